"""Finding bad input before an experiment spends any time on rounds."""

from billboard.model.selection import select
from wardrop.experiments.runner.running import Execution
from wardrop.results.columns import functions
from wardrop.results.targets import target_function
from wardrop.simulation.assembly import model_and_roster
from wardrop.spec.run_spec import RunSpec


def check(spec: RunSpec, execution: Execution) -> tuple[str, ...]:
    """Raise the InputError that a run would raise for a bad policy, round model or measure.

    This is much quicker than setting up the run, because it builds no DAGs. It returns the name of
    each agent's policy.
    """
    with execution.files_for_checks().in_use():
        _, roster = model_and_roster(spec.instance, spec.options)
        functions("measures", spec.options.measures)
        functions("series", spec.options.series)
        if spec.options.target is not None:
            target_function(spec.options.target)
        if spec.options.watch is not None:
            select(spec.instance, spec.options.watch, 0)
    return roster.names
