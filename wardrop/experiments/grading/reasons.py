"""The sentence that tells a student why a run has failed.

A run's own summary also gives a cause, but its advice is to change the run or to choose a built-in
policy, which a student may not do.
"""

import numpy as np

from network.base.errors import InputError, WardropError, users_frames
from wardrop.experiments.grading.guards import MEMORY_GB
from wardrop.experiments.runner.worker import OutOfTimeError, WorkerError
from wardrop.results.outcome import Outcome
from wardrop.results.text import counted

_LONGEST = 400
_HINTS: dict[type[BaseException], str] = {
    EOFError: " Nobody can answer input() while a file is graded.",
    ModuleNotFoundError: " A submission can import installed packages, but no file beside it.",
    MemoryError: f" A submission may use {MEMORY_GB} GB of memory.",
}


def why_it_missed(run: Outcome) -> str:
    """Return why a run that was played to its end has not passed."""
    if run.status == "stalled":
        return run.stall
    if run.frozen:
        agent, why = next(iter(run.frozen.items()))
        return shortened(f"Agent {agent} was frozen: {why}")
    if not run.posts and run.tally.silent.any():
        return "Nothing was posted, because the policy returned None. Does it lack a `return`?"
    stop, rounds = run.stop, counted(run.rounds, "round")
    if run.met_since is not None:
        how_long = f"for {counted(stop.hold, 'round')}" if stop.hold else "long enough"
        return (
            f"It met the target from round {run.met_since:,} on, which was too late to hold it "
            f"{how_long} within {rounds}."
        )
    gaps = run.history[stop.gap_name]
    if stop.gap is None or gaps[-1] <= stop.gap:
        return f"After {rounds} it misses the target{f' {stop.target}' if stop.target else ''}."
    return f"After {rounds} the gap is {gaps[-1]:.3g}, above {stop.gap:g}, {_trend(run)}."


def _trend(run: Outcome) -> str:
    """Return words on how the flow moved in the last quarter of the run.

    The potential is lowest at the equilibrium, so a step that raises it has gone the wrong way.
    """
    potential = run.history["potential"]
    steps = np.diff(potential[-max(len(potential) // 4, 5) :])
    rises, falls = steps[steps > 0].sum(), -steps[steps < 0].sum()
    if rises + falls <= 1e-12 * run.potential:
        # Flow that swings between two states that are equally bad leaves the potential as it is.
        moves = any(not np.allclose(*frame["flow"]) for frame in run.recording["frames"][-5:])
        return "and the flow swings back and forth" if moves else "and it no longer changes"
    if falls < 0.1 * rises:
        return "and the flow is moving away from the equilibrium"
    if rises > 0.3 * falls:
        return "and the flow swings back and forth"
    return "and the flow is settling too slowly"


def why_it_raised(error: BaseException, file: str) -> str:
    """Return what went wrong as the student's `file` was loaded or played, with its line."""
    cause = _cause_of(error)
    if isinstance(cause, SyntaxError) and cause.filename == file:
        place = f" at line {cause.lineno}" if cause.lineno else ""
        return shortened(f"{file} has a syntax error{place}: {cause.msg}.")
    what = str(error) if isinstance(error, WardropError) else f"It raised {error!r}."
    lines = [frame.lineno for frame in users_frames(cause) if frame.filename == file]
    hint = next((hint for kind, hint in _HINTS.items() if isinstance(cause, kind)), "")
    if isinstance(cause, InputError) and not lines:  # The file has loaded, but has no such policy.
        hint = " The file needs a function that begins with `def policy(view):`."
    return shortened(what) + (f" See line {lines[-1]}." if lines else "") + hint


def may_be_the_machines_fault(error: BaseException) -> bool:
    """Return whether the same file might not raise this again, as after a package is installed."""
    return isinstance(_cause_of(error), ImportError | MemoryError | OSError)


def _cause_of(error: BaseException) -> BaseException:
    """Return the error that the student's code raised, which Wardrop wraps in one of its own."""
    return error.__cause__ if isinstance(error, WardropError) and error.__cause__ else error


def why_it_ended(error: BaseException, run_timeout: float | None) -> str:
    """Return why the process that played a run gave no reply."""
    if isinstance(error, OutOfTimeError):
        return f"It was stopped at the time limit of {run_timeout:g} s{error.place}."
    if isinstance(error, WorkerError):
        return f"{str(error).removesuffix('.')}{error.place}."
    return shortened(f"Its process gave a reply that cannot be read: {error!r}.")


def shortened(text: str) -> str:
    """Return the text, cut off if a student's error has made it very long."""
    return text if len(text) <= _LONGEST else text[:_LONGEST] + "…"
