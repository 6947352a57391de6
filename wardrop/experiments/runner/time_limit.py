"""Ending a worker whose job takes too long, and finding the line that it was at.

The standard library's `faulthandler` does the ending. Its timer is a C thread that does not need
the GIL, so it also works during a call into C that never returns. It writes the stack, and then
ends the process.
"""

import faulthandler
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import IO

from numba.core import event

from network.base.layout import is_users

_LOOK_EVERY = 0.05
_FRAME = re.compile(r'^  File "(.*)", line (\d+) in (.*?)\r?$', re.MULTILINE)
_ESCAPED_LETTER = re.compile(r"\\(x[89a-f][0-9a-f]|u[0-9a-f]{4}|U[0-9a-f]{8})")


class _Compiler(event.Listener):  # type: ignore[misc]
    """`depth` is above 0 while Numba compiles a loop, or loads one from the cache."""

    depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1


@contextmanager
def time_limit(
    seconds: float, report: IO[bytes], announce: Callable[[float], None]
) -> Iterator[None]:
    """End this process if the block takes too long or crashes, with its stack in `report`.

    The time in which loops are compiled or loaded does not count. `announce` is told the seconds
    that are left, at the start and whenever the end is put off.
    """
    is_over, compiler = threading.Event(), _Compiler()

    def end_in(left: float) -> None:
        announce(left)
        faulthandler.dump_traceback_later(left, exit=True, file=report)

    def allow_for_compiling() -> None:
        left, last = seconds, monotonic()
        while not is_over.wait(_LOOK_EVERY):
            now = monotonic()
            if compiler.depth > 0:
                end_in(max(left, 1.0))  # The compiler may keep this thread waiting for a moment.
            else:
                left -= now - last
            last = now

    faulthandler.enable(report)
    end_in(seconds)
    watcher = threading.Thread(target=allow_for_compiling, name="wardrop-time-limit", daemon=True)
    watcher.start()
    try:
        with event.install_listener("numba:compiler_lock", compiler):
            yield
    finally:
        is_over.set()
        watcher.join()
        faulthandler.cancel_dump_traceback_later()
        faulthandler.disable()


def is_timeout(stack: str) -> bool:
    """Return whether a stack was written because the time was up, and not because of a crash."""
    return stack.startswith("Timeout")


def place_in(stack: str) -> str:
    """Return words such as ", at line 3 of mine.py" for the user's innermost line, if any."""
    # The main thread comes last, and each thread has its innermost call first.
    for thread in reversed(re.split(r"\n\s*\n", stack)):
        for escaped, line, function in _FRAME.findall(thread):
            file = _ESCAPED_LETTER.sub(lambda match: chr(int(match[1][1:], 16)), escaped)
            is_generated = file == "<string>" and function.startswith(("<module>", "__"))
            if is_users(file) and not (is_generated or file.startswith("<frozen")):
                return f", at line {line} of {file}"
    return ""
