"""Worker processes on this machine.

The pools of loky and of the standard library lose all their work when one worker dies, and let a
busy worker outlive a killed parent. The latter also runs the user's script again in each worker.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, Self

from network.base.errors import WardropError

_ONE_THREAD = ("WARDROP_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Pool:
    """Each thread hands its jobs to one process, and starts another if that one dies."""

    def __init__(self, workers: int) -> None:
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="wardrop-sweep")
        self._workers: dict[int, subprocess.Popen[bytes]] = {}
        self._closed, self._guard = False, threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._guard:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            _bury(worker)

    def submit(self, job: Callable[[], Any]) -> Future[Any]:
        return self._threads.submit(self._hand_over, job)

    def _hand_over(self, job: Callable[[], Any]) -> Any:
        thread = threading.get_ident()
        with self._guard:
            if self._closed:
                raise WardropError("The sweep is over.")
            worker = self._workers[thread] = self._workers.get(thread) or _spawn()
        assert worker.stdin and worker.stdout  # noqa: PT018
        try:
            _send(job, worker.stdin)
            return pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with self._guard:
                del self._workers[thread]
            status = _bury(worker)
        how = f"signal {-status}" if status < 0 else f"exit status {status}"
        raise WardropError(f"The worker process died, with {how}.")


def _spawn() -> subprocess.Popen[bytes]:
    """A fresh interpreter that finds the modules that this one finds."""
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


def _bury(worker: subprocess.Popen[bytes]) -> int:
    with suppress(OSError), worker, suppress(subprocess.TimeoutExpired):
        try:
            worker.wait(5)
        finally:
            worker.kill()
    return worker.wait()


def _send(value: object, pipe: IO[bytes]) -> None:
    pickle.dump(value, pipe)
    pipe.flush()


def serve() -> None:
    """A worker's life: do each job that comes in, and end as soon as the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes move out of the way, so that a policy can print and cannot read a job.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    jobs: queue.SimpleQueue[Callable[[], Any]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(inbox))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        _send(jobs.get()(), outbox)
