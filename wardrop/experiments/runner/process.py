"""Starting and ending a worker process, which is the only one in a pool of Pebble's.

Workers do not share a pool. They would share its pipe and its lock, so one that was killed in the
middle of a message would stop them all. The context is loky's, because the standard library's run
the user's script again, or fork a process that has threads.
"""

import io
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from multiprocessing import resource_tracker
from multiprocessing.process import BaseProcess
from typing import Any

from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess
from pebble import ProcessPool

from network.base.compiling import compile_in_silence
from network.base.threads import claiming_new_daemons
from wardrop.experiments.runner import guard

_ONE_THREAD = ("WARDROP_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_SAFE_PATH = "PYTHONSAFEPATH"

_starting = threading.Lock()


@contextmanager
def pool_of_one(files: Sequence[str]) -> Iterator[tuple[ProcessPool, BaseProcess]]:
    """Yield a pool and its process, which is killed after the block, busy or not.

    If this process is killed first, the worker and `files` go with it.
    """
    context, paths = _Context(), [os.path.abspath(path) for path in sys.path]  # noqa: PTH100
    with ExitStack() as end:
        with _starting:
            settings = paths, os.environ.get(_SAFE_PATH)
            pool = ProcessPool(1, initializer=_prepare, initargs=settings, context=context)
            end.callback(pool.join)
            end.callback(pool.stop)
            with _fit_to_start(), claiming_new_daemons():
                _ = pool.active  # Asking starts the process, and the pool's threads.
        its_guard = subprocess.Popen(
            [sys.executable, "-I", "-S", guard.__file__, str(context.process.pid), *files],
            stdin=subprocess.PIPE,
            # Ctrl-C must not reach it. Windows heeds only the flag.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        end.callback(its_guard.communicate, b"kill")
        yield pool, context.process


class _Context(LokyContext):  # type: ignore[misc]
    """Makes one process, and no second.

    Pebble would start another for a dead one, without a guard. And it would wait for ever for a job
    that has called `os._exit(0)`. This way it fails the job.
    """

    process: LokyProcess = None

    def Process(self, **arguments: Any) -> LokyProcess:  # noqa: N802
        if self.process:
            raise OSError("The worker has ended")
        self.process = _Daemon(**arguments, env=dict.fromkeys(_ONE_THREAD, "1"))
        return self.process


class _Daemon(LokyProcess):  # type: ignore[misc]
    """A process for which its parent does not wait at its exit, and that is deaf to Ctrl-C."""

    def start(self) -> None:
        self.daemon = True
        with ExitStack() as undo:
            if sys.platform != "win32":  # It inherits the mask, which covers it while it loads.
                resource_tracker.ensure_running()  # Started later, this would lift the mask.
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            super().start()


@contextmanager
def _fit_to_start() -> Iterator[None]:
    """Within the block, loky can start a process and its own helpers."""
    with ExitStack() as undo:
        # They must not import a file such as a student's random.py from the working folder.
        if not os.environ.get(_SAFE_PATH):
            os.environ[_SAFE_PATH] = "1"
            undo.callback(os.environ.pop, _SAFE_PATH)
        # A worker of Dask's is a daemon, which may have no children as nobody would end them.
        this = multiprocessing.current_process()
        undo.callback(setattr, this, "daemon", this.daemon)
        this.daemon = False
        # If a standard stream is closed, no pipe may take its number, and loky cannot flush it.
        for _ in range(3):
            undo.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        if sys.stdout is None:
            undo.enter_context(redirect_stdout(io.StringIO()))
        yield


def _prepare(paths: list[str], safe_path: str | None) -> None:
    """Set up a new worker, from inside."""
    if sys.platform != "win32":
        os.setsid()
    compile_in_silence()
    # A policy may import modules and start programs as it could in the parent.
    sys.path[:] = paths
    multiprocessing.current_process().daemon = False
    if not safe_path:
        del os.environ[_SAFE_PATH]
    # It reads nothing, and what it prints does not get into a table or into JSON.
    with suppress(OSError):  # Under a window, there may be no such streams.
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
    sys.stdout = sys.stderr
