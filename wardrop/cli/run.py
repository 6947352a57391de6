"""`wardrop run` and `wardrop resume`."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from network.base.errors import RunError
from wardrop.cli.explore import FOUND
from wardrop.cli.options import Json, Overwrite, Report, RunFlags, flag, switch, with_flags
from wardrop.cli.terminal import configure_logs, output_aside, say, say_saved
from wardrop.cli.writable import require_writable
from wardrop.display.progress import progress, waiting

if TYPE_CHECKING:
    from billboard.round import Round
    from wardrop.results.stop import Stop
    from wardrop.simulation.result import Result
    from wardrop.simulation.simulation import Simulation
    from wardrop.simulation.stored_run import StoredRun

Every = Annotated[float, flag("SECONDS", "The time between checkpoints, by default 10.")]


@with_flags
def run(
    flags: RunFlags,
    out: Annotated[Path | None, flag("DIR", "Write checkpoints and the result here.")] = None,
    overwrite: Overwrite = False,
    checkpoint_every: Every = 10.0,
    report: Report = None,
    watch: Annotated[list[str] | None, flag("NAME", "An agent for the replay to show.")] = None,
    trace: Annotated[Path | None, flag("FILE", "Write a Chrome trace, for Perfetto.")] = None,
    log: Annotated[str | None, flag("console|json", "Log every event to standard error.")] = None,
    exact: Annotated[bool, switch("--exact", "Compare with the exact equilibrium.")] = False,
    as_json: Json = False,
) -> None:
    """Let the agents route an instance, round by round.

    Of a find that `explore` has saved, the property is checked. If it fails, the exit status is 3.
    """
    from wardrop.display.trace import ChromeTrace, log_events
    from wardrop.results.text import printable
    from wardrop.simulation.simulation import Simulation
    from wardrop.spec.run_spec import RunSpec

    require_writable(report, trace, out)
    if log:
        configure_logs(log)
    scenario, stored, check = flags.scenario(), None, None
    with output_aside(as_json), ExitStack() as files:
        with waiting("Loading"):
            spec = RunSpec.from_scenario(scenario).with_options(watch=watch)
            if out:
                from wardrop.simulation.stored_run import StoredRun

                stored = StoredRun.begun(out, spec, overwrite, checkpoint_every)
            simulation = stored.simulation if stored else Simulation.from_spec(spec)
            if scenario.tables.find:
                from wardrop.exploring.checking import FindCheck

                check = FindCheck(scenario.tables.find, simulation, spec.options)
                simulation.observers.append(check)
        simulation.observers += [log_events] if log else []
        simulation.observers += [files.enter_context(ChromeTrace(trace))] if trace else []
        result, error = _play(simulation, stored, quiet=bool(log))
    failure = check.failure(result) if check and not error else None
    _print_result(result, error, out, report, exact, as_json, with_summary=not check)
    if check:
        ending = failure.words if failure else "no longer fails as the find did"
        (say if as_json else print)(printable(f"The run {ending}."))
    if failure:
        raise typer.Exit(FOUND)


def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `run --out` wrote.")],
    rounds: Annotated[int | None, flag("N", "The new total number of rounds.")] = None,
    time: Annotated[float | None, flag("SECONDS", "The new total simulated time.")] = None,
    checkpoint_every: Every = 10.0,
    as_json: Json = False,
) -> None:
    """Continue a saved run from its checkpoint, as if it had never stopped."""
    from wardrop.simulation.stored_run import StoredRun

    with output_aside(as_json):
        with waiting("Loading"):
            stored = StoredRun.resumed(folder, rounds, time, checkpoint_every=checkpoint_every)
        result, error = _play(stored.simulation, stored, quiet=False)
    _print_result(result, error, folder, None, False, as_json)


def _play(
    simulation: "Simulation", stored: "StoredRun | None", quiet: bool
) -> "tuple[Result, BaseException | None]":
    """Run with a progress bar. Return the result, and the error or Ctrl-C that ended it, if any."""
    from wardrop.simulation.result import Interrupted

    now = simulation.snapshot.number
    total = simulation.stop.rounds if simulation.stop.time is None else None
    bar = nullcontext(None) if quiet else progress("Round", total, now)
    try:
        with bar as show, stored or nullcontext():
            if show and sys.stderr.isatty():
                simulation.observers.append(_progress_observer(show, simulation.stop))
            return simulation.run(), None
    except (Interrupted, RunError) as error:
        return simulation.result(), error


def _progress_observer(show: Callable[[int, str], None], stop: "Stop") -> "Callable[[Round], None]":
    """Return an observer that calls `show` to update the progress bar, at most every 0.1 s."""
    due = 0.0

    def observe(round: "Round") -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + 0.1
            show(round.after.number, f"{stop.gap_words} {stop.gap_of(round.after):.2e}")

    return observe


def _print_result(
    result: "Result",
    error: BaseException | None,
    out: Path | None,
    report: Path | None,
    exact: bool,
    as_json: bool,
    with_summary: bool = True,
) -> None:
    """Print the result and write the replay. Then raise `error`, or exit with 130 after Ctrl-C."""
    distance = {"distance": result.distance()} if exact and not error else {}
    if as_json:
        for note in result.instance.notes:
            say(note)
        if not isinstance(error, Exception):
            print(json.dumps(result.to_dict() | distance))
    elif with_summary and (result.rounds or not error):
        print(result.summary())
        if distance:
            print(
                f"\nΦ is {distance['distance']:.4%} above Φ*, its value at the exact equilibrium."
            )
    if out:
        from wardrop.store.folder import resume_command

        say_saved(out, f" Go on with: {resume_command(out)}" if error else "")
    if report:
        say(f"Replay: {result.report(report).resolve()}")
    if isinstance(error, Exception):
        raise error
    if error:
        if str(error):
            say(str(error))
        raise typer.Exit(130)
