"""Ending a worker whose job takes too long, and finding the line that it was at.

The standard library's `faulthandler` does the ending. Its timer is a C thread that does not need
the GIL, so it also works during a call into C that never returns. It writes the stack, and then
ends the process.
"""

import faulthandler
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

from numba.core import event

from network.base.compiling import loops
from network.base.layout import is_users

_FRAME = re.compile(r'^  File "(.*)", line (\d+) in (.*?)\r?$', re.MULTILINE)
_ESCAPED_LETTER = re.compile(r"\\(x[89a-f][0-9a-f]|u[0-9a-f]{4}|U[0-9a-f]{8})")


class _Timer(event.Listener):  # type: ignore[misc]
    """Counts down, except while Numba compiles one of Wardrop's own loops.

    There are only so many of those. The user's functions count, as a policy can make new ones
    without end. Numba compiles in one thread at a time, and a callee within its caller.
    """

    def __init__(self, seconds: float, report: int) -> None:
        self._left, self._report, self._depth = seconds, report, 0
        self._go_on()

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in loops:
            self._depth += 1
            if self._depth == 1:
                faulthandler.cancel_dump_traceback_later()
                self._left -= monotonic() - self._since

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] in loops:
            self._depth -= 1
            if self._depth == 0:
                self._go_on()

    def _go_on(self) -> None:
        self._since = monotonic()
        faulthandler.dump_traceback_later(max(self._left, 1e-3), exit=True, file=self._report)


@contextmanager
def time_limit(seconds: float, stack_file: str) -> Iterator[None]:
    """End this process if the block takes too long or crashes, with its stack in the file."""
    # Windows lets a temporary file be opened a second time only with this flag.
    report = os.open(stack_file, os.O_WRONLY | getattr(os, "O_TEMPORARY", 0))
    faulthandler.enable(report)
    try:
        with event.install_listener("numba:compile", _Timer(seconds, report)):
            yield
    finally:
        faulthandler.cancel_dump_traceback_later()
        faulthandler.disable()
        os.close(report)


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
