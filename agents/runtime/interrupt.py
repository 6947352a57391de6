"""Ctrl-C: let the round end if it is about to, and otherwise cut it short."""

import signal
import threading
from typing import Any, Self

from agents.runtime.engine import Engine

_GRACE, _PATIENCE = 0.3, 0.1


class CtrlC:
    """While in use, Ctrl-C sets `pressed`, and 0.3 seconds later aborts the engine's round.

    A KeyboardInterrupt at just any point could leave the event loop half updated, and a run that
    could not be resumed from its last round.
    """

    def __init__(self, engine: Engine) -> None:
        self.pressed = False
        self._engine = engine
        self._usual: Any = None
        self._timers: list[threading.Timer] = []

    def __enter__(self) -> Self:
        in_charge = threading.current_thread() is threading.main_thread()
        if in_charge and callable(signal.getsignal(signal.SIGINT)):
            self._usual = signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for timer in self._timers:
            timer.cancel()
            timer.join()
        if self._usual:
            signal.signal(signal.SIGINT, self._usual)

    def _handle(self, *_: object) -> None:
        again, self.pressed = self.pressed, True
        if again:
            self._timers[-1].cancel()
            must_raise = not self._engine.abort()
            if must_raise or len(self._timers) == 2:
                signal.signal(signal.SIGINT, self._usual)
                if must_raise:
                    raise KeyboardInterrupt
                return
        # The engine is asked twice, so that it can tell whether a policy is stuck.
        timer = threading.Timer(_PATIENCE if again else _GRACE, press_ctrl_c)
        timer.start()
        self._timers.append(timer)


def press_ctrl_c() -> None:
    """Interrupt the main thread, from any thread."""
    if hasattr(signal, "pthread_kill"):  # Unlike raise_signal, this also ends a time.sleep.
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
    else:
        signal.raise_signal(signal.SIGINT)
