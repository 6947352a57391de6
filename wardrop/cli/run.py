"""`wardrop run` and `wardrop resume`."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from network.base.errors import InputError
from wardrop.cli.options import Json, Overwrite, Report, RunFlags, flag, switch, with_flags
from wardrop.cli.terminal import configure_logs, output_aside, say, say_saved
from wardrop.progress import progress, waiting

if TYPE_CHECKING:
    from billboard.round import Round
    from wardrop.result import Result
    from wardrop.simulation import Simulation
    from wardrop.stored_run import StoredRun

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
    exact: Annotated[bool, switch("--exact", "Also report the distance from Φ*.")] = False,
    as_json: Json = False,
) -> None:
    """Let the agents route an instance, round by round."""
    from wardrop.results.trace import ChromeTrace, log_events
    from wardrop.simulation import Simulation

    require_writable(report, trace, out)
    if log:
        configure_logs(log)
    scenario, stored = flags.scenario(), None
    with output_aside(as_json), ExitStack() as files:
        with waiting("Loading"):
            instance = scenario.instance.build()
            if out:
                from wardrop.stored_run import StoredRun

                stored = StoredRun.begun(
                    out,
                    scenario,
                    instance,
                    overwrite,
                    checkpoint_every=checkpoint_every,
                    watch=watch,
                )
                simulation = stored.simulation
            else:
                simulation = Simulation(instance, **scenario.options(), watch=watch)
        simulation.observers += [log_events] if log else []
        simulation.observers += [files.enter_context(ChromeTrace(trace))] if trace else []
        result, trouble = _play(simulation, stored, quiet=bool(log))
    _conclude(result, trouble, out, report, exact, as_json)


def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `run --out` wrote.")],
    rounds: Annotated[int | None, flag("N", "A new number of rounds, in all.")] = None,
    time: Annotated[float | None, flag("SECONDS", "A new simulated time, in all.")] = None,
    checkpoint_every: Every = 10.0,
    as_json: Json = False,
) -> None:
    """Go on from a checkpoint, to the very result of an unbroken run."""
    from wardrop.stored_run import StoredRun

    with output_aside(as_json):
        with waiting("Loading"):
            stored = StoredRun.resumed(folder, rounds, time, checkpoint_every=checkpoint_every)
        result, trouble = _play(stored.simulation, stored, quiet=False)
    _conclude(result, trouble, folder, None, False, as_json)


def require_writable(
    report: Path | None,
    trace: Path | None = None,
    out: Path | None = None,
    plot: Path | None = None,
) -> None:
    """Find out before the run, and not after it. The folder `out` may be yet to be made."""
    if not (report or trace or plot):
        return
    from wardrop.store.folder import RUN_FILES
    from wardrop.store.outputs import require_replaceable
    from wardrop.store.writing import can_write

    if plot and plot.suffix.lower() != ".png":
        raise InputError(f"A plot is a PNG picture, so call it {plot.stem}.png.")
    folders = [out.resolve(), *out.resolve().parents] if out else []
    taken = {*folders, *(folder / name for folder in folders[:1] for name in RUN_FILES)}
    for kind, file in (("replay", report), ("trace", trace), ("plot", plot)):
        if file is None:
            continue
        coming = not file.parent.exists() and file.parent.resolve() in folders
        if file.is_dir() or not (coming or can_write(file)):
            raise InputError(f"Cannot write the file {file}: check its folder and permissions.")
        if _on_disk(file) in map(_on_disk, taken):
            raise InputError(f"{file} would be written twice. Give the {kind} a name of its own.")
        taken.add(file)
        require_replaceable(file, kind)


def _on_disk(file: Path) -> str:
    """The disks of Windows and macOS take A.html and a.html for one file."""
    name = str(file.resolve())
    return name.casefold() if sys.platform in ("win32", "darwin") else name


def _play(
    simulation: "Simulation", stored: "StoredRun | None", quiet: bool
) -> "tuple[Result, BaseException | None]":
    from network.base.errors import RunError
    from wardrop.result import Interrupted

    now = simulation.snapshot.number
    total = simulation.stop.rounds if simulation.stop.time is None else None
    bar = nullcontext(None) if quiet else progress("Round", total, now)
    try:
        with bar as show, stored or nullcontext():
            simulation.observers += [_ten_a_second(show)] if show and sys.stderr.isatty() else []
            return simulation.run(), None
    except (Interrupted, RunError) as trouble:
        return simulation.result(), trouble


def _ten_a_second(show: Callable[[int, str], None]) -> "Callable[[Round], None]":
    due = 0.0

    def observe(round: "Round") -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + 0.1
            show(round.after.number, f"DAG gap {round.after.dag_gap:.2e}")

    return observe


def _conclude(
    result: "Result",
    trouble: BaseException | None,
    out: Path | None,
    report: Path | None,
    exact: bool,
    as_json: bool,
) -> None:
    distance = {"distance": result.distance()} if exact and not trouble else {}
    if as_json:
        for note in result.instance.notes:
            say(note)
        if not isinstance(trouble, Exception):
            print(json.dumps(result.to_dict() | distance))
    elif result.rounds or not trouble:
        print(result.summary())
        if distance:
            print(
                f"\nΦ is {distance['distance']:.4%} above Φ*, its value at the exact equilibrium."
            )
    if out:
        from wardrop.store.folder import resume_command

        say_saved(out, f" Go on with: {resume_command(out)}" if trouble else "")
    if report:
        say(f"Replay: {result.report(report).resolve()}")
    if isinstance(trouble, Exception):
        raise trouble
    if trouble:
        if str(trouble):
            say(str(trouble))
        raise typer.Exit(130)
