"""A pool of worker processes on this machine.

The pools of loky and of the standard library lose all their work when one worker dies, and let a
busy worker outlive a killed parent. The latter also runs the user's script again in each worker.
"""

import queue
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

from network.base.threads import claim_this_thread
from wardrop.experiments.runner.worker import Worker


class Pool:
    """Hands jobs to worker processes, with a thread that waits for each. Use it in a `with`."""

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers, "wardrop-pool", initializer=claim_this_thread)
        self._workers = [Worker() for _ in range(workers)]
        # The worker that was used last is used next, so that no more are started than needed.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End all workers, busy or not. Closing a pool again does nothing."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown()
        for worker in self._workers:
            worker.release()

    def submit(self, job: Callable[[], Any], time_limit: float | None = None) -> Future[Any]:
        """Return the future result of `job()`, which fails with a WorkerError if no reply comes."""
        return self._threads.submit(self._call, job, time_limit)

    def _call(self, job: Callable[[], Any], time_limit: float | None) -> Any:
        worker = self._idle.get()
        try:
            return worker.call(job, time_limit)
        finally:
            self._idle.put(worker)
