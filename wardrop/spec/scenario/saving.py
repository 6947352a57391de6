"""Turns the description of a run into the scenario that repeats it."""

from wardrop.spec.options import STORED
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario.experiment import Scenario
from wardrop.spec.scenario.inline import scenario_on


def scenario_of(spec: RunSpec, *, in_folder: bool) -> Scenario:
    """Return the run as a scenario with absolute paths, or raise an InputError if none fits it.

    An instance that has no name or file is listed inline. With `in_folder`, the scenario points to
    the copy in the run's own folder instead.
    """
    if isinstance(spec.source, Scenario):
        base = spec.source
    elif spec.source is not None:
        base = Scenario.on(spec.source)
    else:
        base = Scenario.in_folder() if in_folder else scenario_on(spec.instance)
    options = {name: getattr(spec.options, name) for name in STORED}
    return base.with_options(options).for_storing(spec.folder)
