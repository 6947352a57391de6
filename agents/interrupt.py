"""Ctrl-C: let the round end if it is about to, and otherwise cut it short."""

import signal
import threading
from types import FrameType
from typing import Any, Self

from agents.engine import Engine

_GRACE = 0.3


class CtrlC:
    """While in use, Ctrl-C sets `pressed`, and 0.3 seconds later aborts the engine's round.

    A KeyboardInterrupt at just any point could leave the event loop half updated, and a run that
    could not be resumed from its last round.
    """

    def __init__(self, engine: Engine) -> None:
        self.pressed = False
        self._engine = engine
        self._usual: Any = None
        self._again = threading.Timer(_GRACE, _press_again)

    def __enter__(self) -> Self:
        in_charge = threading.current_thread() is threading.main_thread()
        if in_charge and callable(signal.getsignal(signal.SIGINT)):
            self._usual = signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        self._again.cancel()
        if self._again.is_alive():
            self._again.join()
        if self._usual:
            signal.signal(signal.SIGINT, self._usual)

    def _handle(self, _: int, frame: FrameType | None) -> None:
        if self.pressed:
            self._again.cancel()
            signal.signal(signal.SIGINT, self._usual)
            if not self._engine.abort(frame):
                raise KeyboardInterrupt
        else:
            self.pressed = True
            self._again.start()


def _press_again() -> None:
    if hasattr(signal, "pthread_kill"):  # Unlike raise_signal, this also ends a time.sleep.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)
