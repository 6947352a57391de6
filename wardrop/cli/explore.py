"""The command `wardrop explore`, which searches for faults that break a policy."""

import json
from pathlib import Path
from typing import Annotated

import typer

from wardrop.cli.options import Json, Report, RunFlags, flag, with_flags
from wardrop.cli.terminal import output_aside, say
from wardrop.cli.writable import require_writable
from wardrop.display.progress import waiting

FOUND = 3
"""The exit status if the search has found a failure."""


@with_flags
def explore(
    flags: RunFlags,
    max_delay: Annotated[int, flag("K", "The longest delay to try, in rounds.")] = 0,
    max_skips: Annotated[int, flag("N", "The most turns of an agent to skip in a row.")] = 0,
    max_losses: Annotated[int, flag("N", "The most posts of an agent to lose in a row.")] = 0,
    crashes: Annotated[int, flag("N", "The most crashes to cause. Each agent recovers.")] = 0,
    max_think: Annotated[float, flag("SECONDS", "The longest think time to try.")] = 0,
    interleavings: Annotated[
        bool, typer.Option("--interleavings", help="Try other orders of the tasks at each await.")
    ] = False,
    property: Annotated[
        str,
        flag(
            "WHAT",
            "What must hold: converges (the default), potential (it never rises), no-error, or "
            "your function FILE.py:NAME.",
        ),
    ] = "converges",
    budget: Annotated[
        int | None, flag("ROUNDS", "How many rounds to search for, by default 40,000.")
    ] = None,
    workers: Annotated[int, flag("N", "How many processes share the work.")] = 1,
    out: Annotated[
        Path | None, flag("FILE.toml", "Save a scenario that repeats the failure.")
    ] = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Search for a schedule of faults that breaks a policy, and simplify it.

    For the property converges, the run with no faults must reach --target or --gap (by default
    1e-3) within --rounds (by default 1,000). The exit status is 3 if a failure is found, and 0 if
    none is.
    """
    from wardrop.exploring.exploring import BUDGET, search_in
    from wardrop.exploring.faults import Powers
    from wardrop.simulation.result import Interrupted
    from wardrop.spec.run_spec import RunSpec

    require_writable(report)
    scenario = flags.scenario()
    powers = Powers(max_delay, max_skips, max_losses, crashes, max_think, interleavings)
    budget = BUDGET if budget is None else budget
    with output_aside(as_json):
        with waiting("Loading"):
            spec = RunSpec.from_scenario(scenario)
        for note in spec.instance.notes:
            say(note)
        try:
            outcome = search_in(spec, powers, property, budget, workers, out)
        except Interrupted as interruption:
            outcome = interruption.result
    print(json.dumps(outcome.to_dict()) if as_json else outcome)
    if outcome.found and out:
        say(f"Scenario: {out.resolve()}")
    if outcome.found and report and not outcome.interrupted:
        with output_aside(as_json):
            say(f"Replay: {outcome.run().report(report).resolve()}")
    if outcome.interrupted or outcome.found:
        raise typer.Exit(130 if outcome.interrupted else FOUND)
