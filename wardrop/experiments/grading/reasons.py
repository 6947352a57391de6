"""The sentence that tells a student why a run has failed.

It has the verdict and the cause that the run's summary gives. It lacks the summary's advice, which
is to change the run or to choose a built-in policy, since a student may do neither.
"""

from network.base.errors import InputError, WardropError, users_frames
from wardrop.experiments.grading.guards import MEMORY_GB
from wardrop.experiments.runner.worker import OutOfTimeError, WorkerError
from wardrop.results.causes import cause, reason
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
    stop, figure = run.stop, ""
    if stop.gap is not None and (gap := getattr(run, stop.gap_name)) > stop.gap:
        figure = f"After {counted(run.rounds, 'round')} the gap is {gap:.3g}, above {stop.gap:g}."
    elif run.met_since is None:
        figure = f"After {counted(run.rounds, 'round')} it misses {stop.in_words()}."
    return " ".join(filter(None, [reason(run), figure, cause(run)]))


def why_it_raised(error: BaseException, file: str) -> str:
    """Return what went wrong as the student's `file` was loaded or played, with its line."""
    raised = _cause_of(error)
    if isinstance(raised, SyntaxError) and raised.filename == file:
        place = f" at line {raised.lineno}" if raised.lineno else ""
        return shortened(f"{file} has a syntax error{place}: {raised.msg}.")
    what = str(error) if isinstance(error, WardropError) else f"It raised {error!r}."
    lines = [frame.lineno for frame in users_frames(raised) if frame.filename == file]
    hint = next((hint for kind, hint in _HINTS.items() if isinstance(raised, kind)), "")
    if isinstance(raised, InputError) and not lines:  # The file has loaded, but has no such policy.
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
