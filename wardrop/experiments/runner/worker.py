"""Workers on this machine: handing one a job, and saying why no reply came."""

import functools
import tempfile
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, TYPE_CHECKING, TypeVar

from network.base.errors import WardropError
from network.base.threads import LONGEST_WAIT, claim_this_thread
from wardrop.experiments.runner.time_limit import is_timeout, place_in, time_limit

if TYPE_CHECKING:
    from pebble import ProcessPool

T = TypeVar("T")

# A worker ends itself when its time is up. If it cannot, as when it is suspended, Pebble ends it
# so many seconds later. Pebble's clock also runs while the worker loads Wardrop and compiles.
GRACE_SECONDS = 600.0
_ROOM_FOR_A_STACK = 2**16


class WorkerError(WardropError):
    """A worker has given no reply to a job.

    Attributes:
        place: Words such as ", at line 3 of mine.py", or "" if the line is not known.
    """

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message)
        self.place = place


class OutOfTimeError(WorkerError):
    """A worker was ended because its job had used up its time."""


class NoWorkerError(WardropError):
    """A worker cannot be started, which is no job's fault."""


class Worker:
    """Does jobs in turn, each within `seconds`, in a process that is started when it is needed."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds, self._is_dismissed = seconds, False
        self._thread = ThreadPoolExecutor(1, initializer=claim_this_thread)
        self._pool: ProcessPool | None = None
        self._stack: IO[bytes] | None = None
        self._started = ExitStack()  # Closing it ends the process.
        weakref.finalize(self, self._started.close)

    def submit(self, job: Callable[[], T]) -> Future[T]:
        """Return the future outcome of `call(job)`."""
        return self._thread.submit(self.call, job)

    def call(self, job: Callable[[], T]) -> T:
        """Return what `job()` returns in the process. Raise a WorkerError if no reply comes."""
        pool = self._pool if self._pool and self._pool.active else self._start()
        arguments = job, self.seconds, self._stack and self._stack.name
        sent: Future[T | WorkerError] = Future()
        with suppress(RuntimeError):  # The process may have died just now.
            sent = pool.schedule(_do, arguments, {}, self.seconds and self.seconds + GRACE_SECONDS)
        while not wait([sent], LONGEST_WAIT).done and pool.active and not self._is_dismissed:
            pass
        if not sent.done() or sent.exception():
            error = self._why_no_reply(sent.exception() if sent.done() else None)
            self._started.close()
            raise error
        if isinstance(result := sent.result(), WorkerError):
            raise result
        return result

    def renew(self) -> None:
        """End the process after the jobs so far. The next job gets a new one."""
        self._thread.submit(self._started.close)

    def dismiss(self) -> None:
        """Begin to end the process for good, busy or not. The jobs that are left fail."""
        self._is_dismissed = True
        self.renew()

    def join(self) -> None:
        """Wait until nothing is left of a dismissed worker."""
        self._thread.shutdown()

    def _start(self) -> "ProcessPool":
        # Runs that need no worker do not wait for Pebble and loky to load.
        from wardrop.experiments.runner.process import pool_of_one

        self._started.close()
        try:
            if self.seconds:
                self._stack = self._started.enter_context(_file_for_a_stack())
            files = [self._stack.name] if self._stack else []
            self._pool, self._process = self._started.enter_context(pool_of_one(files))
        except (OSError, BrokenExecutor) as error:
            raise NoWorkerError(f"Cannot start a worker: {error.__cause__ or error}.") from error
        return self._pool

    def _why_no_reply(self, error: BaseException | None) -> WorkerError:
        stack = self._stack.read().decode("ascii", "replace") if self._stack else ""
        if isinstance(error, TimeoutError) or is_timeout(stack):
            stopped = f"The worker was stopped at the time limit of {self.seconds:g} s."
            return OutOfTimeError(stopped, place_in(stack))
        if (status := self._process.exitcode) is None:
            return WorkerError(f"The worker gave no reply: {error!r}.")
        how = f"signal {-status}" if status < 0 else f"exit status {status}"
        return WorkerError(f"The worker process died, with {how}.", place_in(stack))


@contextmanager
def local_workers(count: int, seconds: float | None = None) -> Iterator[list[Worker]]:
    """Yield workers whose processes end with the block."""
    workers = [Worker(seconds) for _ in range(count)]
    try:
        yield workers
    finally:
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            worker.join()


@contextmanager
def _file_for_a_stack() -> Iterator[IO[bytes]]:
    """Yield a temporary file that has its room already, since the disk may fill up."""
    with tempfile.NamedTemporaryFile(prefix="wardrop-") as file:
        file.write(b" " * _ROOM_FOR_A_STACK)
        file.seek(0)
        yield file


def _do(job: Callable[[], T], seconds: float | None, stack_file: str | None) -> T | WorkerError:
    """Do a job in the worker. No error leaves this, so any from Pebble means a lost process."""
    try:
        if not (seconds and stack_file):
            return job()
        _warm_up()
        with time_limit(seconds, stack_file):
            return job()
    except BaseException as error:
        return WorkerError(f"The worker was interrupted by {type(error).__name__}: {error}")


@functools.cache
def _warm_up() -> None:
    """Play one tiny run, so that the imports that any run needs do not use up a time limit."""
    from wardrop.simulation.running import run

    run("braess", rounds=1)
