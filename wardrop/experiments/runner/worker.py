"""One worker process: how its parent talks to it, and the loop in which it serves.

The parent writes a pickled job and its time limit to the worker's standard input. The worker writes
the pickled result to its standard output. Under a time limit, two more things can come that way:
a `TimeLeft` before the result, and, in place of the result, the stack with which the process ended.
"""

import functools
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import nullcontext, suppress
from io import BufferedReader
from typing import IO, Any, NamedTuple

from network.base.compiling import compile_in_silence
from network.base.errors import WardropError
from wardrop.experiments.runner.time_limit import is_timeout, place_in, time_limit

_ONE_THREAD = ("WARDROP_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# A worker ends itself when its time is up. If it has not done so this much later, it is killed.
_GRACE_SECONDS = 2.0


class WorkerError(WardropError):
    """A worker has ended during a job.

    Attributes:
        place: Words such as ", at line 3 of mine.py", or "" if the line is not known.
    """

    def __init__(self, message: str, place: str = "") -> None:
        super().__init__(message)
        self.place = place


class OutOfTimeError(WorkerError):
    """A worker was ended because its job had used up its time."""


class TimeLeft(NamedTuple):
    """A worker's message that its job has so many seconds left from now on."""

    seconds: float


class Worker:
    """A process that does one job at a time. It starts when it is needed, also after it died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_killed, self._lock = False, threading.Lock()

    def call(self, job: Callable[[], Any], seconds: float | None) -> Any:
        """Return what `job()` returns in the worker. Raise a WorkerError if that ends first."""
        process, is_overdue = self._started(), threading.Event()
        assert process.stdin
        assert isinstance(process.stdout, BufferedReader)

        def kill_as_overdue() -> None:
            is_overdue.set()
            _kill(process)

        stack, killer = "", None
        try:
            _send((job, seconds), process.stdin)
            while process.stdout.peek(1).startswith(pickle.PROTO):
                if not isinstance(reply := pickle.load(process.stdout), TimeLeft):
                    return reply
                if killer:
                    killer.cancel()
                killer = threading.Timer(reply.seconds + _GRACE_SECONDS, kill_as_overdue)
                killer.name = "wardrop-kill-timer"
                killer.start()
            stack = process.stdout.read().decode("ascii", "replace")
        except (OSError, EOFError, pickle.UnpicklingError):
            pass
        finally:
            if killer:
                killer.cancel()
        self.release()
        if is_overdue.is_set() or is_timeout(stack):
            raise OutOfTimeError(
                f"The worker was stopped at the time limit of {seconds:g} s.", place_in(stack)
            )
        status = process.returncode
        how = f"signal {-status}" if status < 0 else f"exit status {status}"
        raise WorkerError(f"The worker process died, with {how}.", place_in(stack))

    def kill(self) -> None:
        """End the process for good, from any thread. A call that is under way then fails."""
        with self._lock:
            self._is_killed = True
            if self._process:
                _kill(self._process)

    def release(self) -> None:
        """Wait for the process to end, and close its pipes. The next call starts a new one."""
        with self._lock:
            process, self._process = self._process, None
        if process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)  # Its own exit status says more than that of a kill.
            self._clean_up()

    def _started(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_killed:
                raise WorkerError("The worker has been shut down.")
            if not self._process:
                self._process = _spawn()
                self._clean_up = weakref.finalize(self, _kill_and_close, self._process)
            return self._process


def _spawn() -> subprocess.Popen[bytes]:
    """Start a fresh interpreter that finds the modules that this one finds."""
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)  # noqa: PTH100
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": paths},
        # Ctrl-C is for the parent, which then ends its workers. Windows heeds only the flag.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _kill(process: subprocess.Popen[bytes]) -> None:
    """Kill a worker and, except on Windows, the programs that its jobs have started."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)  # It leads a group of its own.
    process.kill()


def _kill_and_close(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        _kill(process)
    process.wait()


def _send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


@functools.cache
def _warm_up() -> None:
    """Play one tiny run, so that the imports that any run needs do not use up a time limit."""
    from wardrop.simulation.running import run

    run("braess", rounds=1)


def serve() -> None:
    """Do each job that comes in, and end as soon as the parent does. A worker runs only this."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    compile_in_silence()
    # The pipes move out of the way, so that a policy can print and cannot read a job.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    jobs: queue.SimpleQueue[tuple[Callable[[], Any], float | None]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(inbox))
        finally:
            os._exit(1)

    def announce(seconds: float) -> None:
        _send(TimeLeft(seconds), outbox)

    # A thread whose name does not begin with "wardrop" would be taken for a policy's own. A
    # deadlock could then not be named at once, because that thread might still end it.
    threading.Thread(target=listen, name="wardrop-inbox", daemon=True).start()
    while True:
        job, seconds = jobs.get()
        if seconds is not None:
            _warm_up()
        with nullcontext() if seconds is None else time_limit(seconds, outbox, announce):
            result = job()
        _send(result, outbox)
