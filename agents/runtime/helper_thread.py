"""A thread that runs jobs one after the other, and may be given a job by a finalizer.

The garbage collector can close a simulation at any moment, even in the middle of some executor's
`submit`. That method holds a lock which all executors share, so a second `submit` would wait for
ever. A `SimpleQueue` is made to be safe in that case.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue

from network.base.threads import fulfil, own_threads

_Job = tuple[Callable[[], None], Future[None]]


class HelperThread:
    """Runs the jobs in the order in which they are submitted. It starts with the first."""

    def __init__(self) -> None:
        self._jobs = SimpleQueue[_Job | None]()
        self._thread: threading.Thread | None = None

    def submit(self, work: Callable[[], None]) -> Future[None]:
        """Return a future that is done when `work` has been called."""
        self._jobs.put((work, done := Future[None]()))
        if self._thread is None:
            self._thread = threading.Thread(target=self._serve, name="wardrop-loop", daemon=True)
            own_threads.add(self._thread)
            self._thread.start()
        return done

    def close(self) -> None:
        """End the thread once its jobs are done, and wait for that."""
        self._jobs.put(None)
        if self._thread and self._thread.ident != threading.get_ident():
            self._thread.join()

    def _serve(self) -> None:
        while _run(self._jobs.get()):
            pass


def _run(job: _Job | None) -> bool:
    """Run a job unless it has been cancelled, and return whether more may follow."""
    if job:
        work, done = job
        fulfil(done, work)
    return job is not None
