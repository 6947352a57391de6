"""`wardrop switching`."""

from dataclasses import replace
from typing import Annotated

import typer

from network.base.errors import InputError
from wardrop.cli.options import Json, Plot, RunFlags, RunTimeout, Workers, flag, with_flags
from wardrop.cli.terminal import output_aside, say, until_ctrl_c
from wardrop.cli.writable import require_writable
from wardrop.display.progress import waiting


@with_flags
def switching(
    flags: RunFlags,
    steps: Annotated[int, flag("N", "In how many steps the share rises. By default 4.")] = 4,
    seeds: Annotated[int, flag("N", "How many seeds, from --seed on. By default 5.")] = 5,
    workers: Workers = None,
    run_timeout: RunTimeout = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Who gains by switching from the second --policy to the first?"""
    from wardrop.experiments.runner.running import Execution
    from wardrop.experiments.switching import switching_on
    from wardrop.results.rows import as_json_text
    from wardrop.spec.run_spec import RunSpec

    if not flags.policy or len(flags.policy) != 2:
        raise InputError("Give --policy twice: the one to switch to, then the one to switch from.")
    require_writable(plot=plot)
    execution = Execution(workers, run_timeout=run_timeout)
    scenario, (first, second) = replace(flags, policy=None).scenario(), flags.policy
    with output_aside(as_json):
        with waiting("Loading"):
            shared = RunSpec.from_scenario(scenario)
        for note in shared.instance.notes:
            say(note)
        found, interrupted = until_ctrl_c(
            lambda: switching_on(shared, first, second, steps, seeds, execution)
        )
    print(as_json_text({"runs": found.runs}) if as_json else found)
    if interrupted:
        raise typer.Exit(130)
    if all(run["status"] == "failed" for run in found.runs):
        raise typer.Exit(1)
    if plot:
        from wardrop.display.figures.trials import save_plot

        save_plot(found.plot(), plot)
        say(f"Plot: {plot.resolve()}")
