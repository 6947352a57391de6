"""One run on its way to a worker, and its row on the way back."""

import pickle
import platform
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import cloudpickle

from network.base.errors import InputError, WardropError, is_interruption
from wardrop.experiments.runner.worker import Worker
from wardrop.results.rows import Row, failure
from wardrop.spec.pickling import pickle_run
from wardrop.spec.run_spec import RunSpec
from wardrop.version import __version__

Play = Callable[[RunSpec], Row]
ErrorTypes = tuple[type[BaseException], ...]

ANY_ERROR: ErrorTypes = (Exception, SystemExit)

# Functions are sent as bytecode, which can crash any other version of Python.
_PYTHON = f"{platform.python_implementation()} {'.'.join(platform.python_version_tuple()[:2])}"
_VERSION = f"Wardrop {__version__} on {_PYTHON}"

_this_thread = threading.local()


def row_of(spec: RunSpec, play: Play, tolerate: ErrorTypes) -> Row:
    """Return the figures of a run, or the row of a failed run if it raises a tolerated error."""
    try:
        return play(spec)
    except tolerate as error:
        if is_interruption(error):
            raise
        return failure(error)


@dataclass(frozen=True, eq=False)
class Task:
    """A run as plain bytes, so that any executor can send it. Calling it plays the run.

    Attributes:
        data: The pickled spec, with the function that plays it and the errors to tolerate.
        seed: It replaces the seed in `data`, which runs that differ in nothing else can share.
        version: That of Wardrop and of Python that made the task.
    """

    data: bytes
    seed: int
    run_timeout: float | None
    version: str = _VERSION

    def __call__(self) -> bytes:
        """Do what `play` does, on an executor that is not ours and so cannot stop a call."""
        return self.play() if self.run_timeout is None else self.play_apart()

    def play_apart(self) -> bytes:
        """Do what `play` does, within any time limit, in a process that this thread keeps."""
        if not hasattr(_this_thread, "worker") or _this_thread.worker.seconds != self.run_timeout:
            _this_thread.worker = Worker(self.run_timeout)
        reply: bytes = _this_thread.worker.call(self.play)
        return reply

    def play(self) -> bytes:
        """Play the run, and return the pickle of its row or of an error that is not tolerated."""
        if self.version != _VERSION:
            differ = f"A worker has {_VERSION}, but the runs come from {self.version}."
            return pickle.dumps(InputError(f"{differ} Install the same versions everywhere."))
        try:
            spec, play, tolerate = pickle.loads(self.data)
        except ANY_ERROR as error:
            return pickle.dumps(failure(error))
        try:
            row = row_of(spec.with_options(seed=self.seed), play, tolerate)
            return bytes(cloudpickle.dumps(row))
        except ANY_ERROR as error:
            return _pickled_error(error)


def as_tasks(
    specs: Iterable[RunSpec], play: Play, tolerate: ErrorTypes, run_timeout: float | None
) -> Iterator[Task]:
    """Yield a task for each spec. Neighbours that differ only in the seed are pickled once."""
    last, data = None, b""
    for spec in specs:
        if last is None or not _same_but_for_the_seed(last, spec):
            last, data = spec, pickle_run(spec, play, tolerate)
        yield Task(data, spec.options.seed, run_timeout)


def _same_but_for_the_seed(a: RunSpec, b: RunSpec) -> bool:
    """Return whether two specs hold the very same objects, apart from the seed.

    This compares with `is`, because the == of a user's object may mean anything.
    """
    options = vars(a.options).items()
    return (
        a.instance is b.instance
        and a.code is b.code
        and all(value is getattr(b.options, name) for name, value in options if name != "seed")
    )


def _pickled_error(error: BaseException) -> bytes:
    """Return the pickle of an error, or of its text if the error cannot be unpickled."""
    try:
        pickle.loads(data := cloudpickle.dumps(error))
    except Exception:
        data = pickle.dumps(WardropError(failure(error)["error"]))
    return bytes(data)
