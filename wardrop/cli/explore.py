"""`wardrop explore`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from wardrop.cli.options import Json, Report, RunFlags, flag, with_flags
from wardrop.cli.terminal import output_aside, say
from wardrop.cli.writable import require_writable
from wardrop.display.progress import waiting

FOUND = 3
"""The exit status after a find."""


@with_flags
def explore(
    flags: RunFlags,
    max_delay: Annotated[int, flag("K", "The longest delay that the adversary may cause.")] = 0,
    max_skips: Annotated[int, flag("N", "The most turns in a row that it may skip.")] = 0,
    max_losses: Annotated[int, flag("N", "The most posts in a row that it may lose.")] = 0,
    crashes: Annotated[int, flag("N", "How often it may take an agent down for a while.")] = 0,
    max_think: Annotated[float, flag("SECONDS", "The longest think time that it may choose.")] = 0,
    interleavings: Annotated[
        bool, typer.Option("--interleavings", help="It may hold a task back at any await.")
    ] = False,
    property: Annotated[
        str, flag("WHAT", "converges (the default), potential, no-error, or FILE.py:NAME.")
    ] = "converges",
    budget: Annotated[int | None, flag("ROUNDS", "How many to play. By default 40,000.")] = None,
    workers: Annotated[int, flag("N", "How many processes share the work.")] = 1,
    out: Annotated[Path | None, flag("FILE.toml", "Write the find as a scenario.")] = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Search for a schedule of faults that breaks a policy, and shrink it.

    With no faults, the run must reach --target or --gap (by default 1e-3) within --rounds (by
    default 1,000). The exit status is 3 after a find, and 0 without one.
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
