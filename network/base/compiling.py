"""What happens around Numba's work: a notice, a clock that stops, a lock, and a delay of Ctrl-C.

All of it follows Numba's events. Numba holds its "compiler lock" while it loads a function from the
cache, or compiles and saves it. It takes that lock again for each function that this one calls.
"""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from weakref import WeakSet

from numba.core import event

from network.base import cache
from network.base.errors import is_interruption
from network.base.garbage import no_garbage_collection

_NOTICE = "Wardrop is compiling its loops, which takes some seconds. Later runs use a cache."
_UNCACHED = "Wardrop is compiling its loops. Set NUMBA_CACHE_DIR to a writable folder to keep them."
# Saving takes milliseconds. A process that holds the lock for longer has been suspended.
_LONGEST_SAVE = 10

loops = WeakSet[Any]()
"""Wardrop's own compiled functions."""


class _Clock:
    """Real time, less that in which any thread holds the compiler lock or waits for it."""

    def __init__(self) -> None:
        self._threads, self._lock = 0, threading.Lock()
        # The seconds left out so far, and the reading at which it stands still. It is one value,
        # so that reading the clock needs no lock.
        self._state: tuple[float, float | None] = 0.0, None

    def read(self) -> float:
        left_out, stopped_at = self._state
        return time.perf_counter() - left_out if stopped_at is None else stopped_at

    @contextmanager
    def stopped(self) -> Iterator[None]:
        with self._lock:
            self._threads += 1
            self._state = 0.0, (reading := self.read())
        try:
            yield
        finally:
            with self._lock:
                self._threads -= 1
                if not self._threads:
                    self._state = time.perf_counter() - reading, None


_clock = _Clock()


def work_clock() -> float:
    """Return the seconds on a clock that stands still while Numba compiles or loads code."""
    return _clock.read()


class _Work(threading.local):
    """A thread's work under the compiler lock.

    Attributes:
        levels: For each time that it holds the lock, what to undo when it lets go.
        ctrl_c: The handler and its arguments, for a Ctrl-C that is held back.
    """

    def __init__(self) -> None:
        self.levels: list[ExitStack] = []
        self.ctrl_c: tuple[Any, ...] = ()

    def pass_on_ctrl_c(self) -> None:
        if self.ctrl_c:
            (handler, *arguments), self.ctrl_c = self.ctrl_c, ()
            handler(*arguments)


_work = _Work()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Keep Ctrl-C for the compiler's next pass, or the end of the block.

    LLVM calls back into Python. An exception there is lost, and so is the code that LLVM has made.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def keep(*arguments: object) -> None:
        _work.ctrl_c = handler, *arguments

    signal.signal(signal.SIGINT, keep)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        _work.pass_on_ctrl_c()


class _OnLock(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        undo = ExitStack()
        if not _work.levels:
            undo.enter_context(_ctrl_c_held_back())
            undo.enter_context(_clock.stopped())
            undo.enter_context(no_garbage_collection())
        _work.levels.append(undo)

    def on_end(self, _: object) -> None:
        if _work.levels:  # Another thread may have been compiling when this module was imported.
            _work.levels.pop().close()


class _OnPass(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        _work.pass_on_ctrl_c()

    def on_end(self, _: object) -> None:
        pass


class _OnCompiling(event.Listener):  # type: ignore[misc]
    """Hears of each function that was not in the cache."""

    has_told = False

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in loops and not self.has_told:
            self.has_told = True
            if sys.stderr:
                print(_NOTICE if cache.folder() else _UNCACHED, file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        """Lock the cache until Numba has saved the code, which it does next.

        Two processes that save one loop for different types of arguments could otherwise choose
        the same file, and the index would lead to the wrong code.
        """
        if compilation.data["dispatcher"] in loops and (folder := cache.folder()):
            from filelock import FileLock

            _work.levels[-1].callback(cache.discard_if_edited)
            with suppress(OSError, NotImplementedError):  # Some file systems have no locks.
                _work.levels[-1].enter_context(FileLock(folder / "lock", timeout=_LONGEST_SAVE))


_on_compiling = _OnCompiling()
event.register("numba:compiler_lock", _OnLock())
event.register("numba:run_pass", _OnPass())
event.register("numba:compile", _on_compiling)


def compile_in_silence() -> None:
    """Leave out the notice in this process. This is for workers, which would each repeat it."""
    _on_compiling.has_told = True


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt for the SystemError that Ctrl-C can cause during a compiled call."""
    try:
        yield
    except SystemError as error:
        if is_interruption(error):
            raise KeyboardInterrupt from None
        raise
