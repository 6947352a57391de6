"""The executor behind `asyncio.to_thread`.

Python joins the threads of a `ThreadPoolExecutor` when it exits, so a policy that is stuck in one
would keep the program from ending.
"""

import functools
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from network.base.threads import fulfil, start_own_thread

_MOST_THREADS = 32


class DaemonExecutor(Executor):
    """Runs jobs in daemon threads, which end when no job is left."""

    def __init__(self) -> None:
        self._queue = deque[tuple[Future[Any], Callable[[], Any]]]()
        self._workers = 0
        self._changed = threading.Condition()

    def submit(self, work: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        job = Future[Any]()
        with self._changed:
            self._queue.append((job, functools.partial(work, *args, **options)))
            if self._workers < _MOST_THREADS:
                start_own_thread(self._serve)
                self._workers += 1
        return job

    def finish(self, seconds: float) -> None:
        """Wait until all jobs are done, but for no longer than this."""
        with self._changed:
            self._changed.wait_for(lambda: not self._workers, seconds)

    def _serve(self) -> None:
        while True:
            with self._changed:
                if not self._queue:
                    self._workers -= 1
                    self._changed.notify_all()
                    return
                job, work = self._queue.popleft()
            fulfil(job, work)
