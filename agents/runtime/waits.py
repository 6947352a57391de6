"""What a suspended policy is waiting for, and at which line of the user's code.

A suspended call is a chain of coroutines, each of which awaits the next. Following that chain gives
the user's innermost line, and the method of asyncio, such as `Lock.acquire`, that the line awaits.
"""

import asyncio
import functools
import re
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import FrameType
from typing import NamedTuple

from network.base.layout import is_users
from network.base.words import listed

SLEEPS, _FOR_A_LOCK, _UNKNOWN = "sleeps", "waits for a lock", "waits"
_WAITS = {
    asyncio.sleep.__code__: SLEEPS,
    asyncio.Lock.acquire.__code__: _FOR_A_LOCK,
    asyncio.Semaphore.acquire.__code__: "waits for a semaphore",
    asyncio.Condition.wait.__code__: "waits for a condition",
    asyncio.Barrier.wait.__code__: "waits at an asyncio.Barrier",
    asyncio.Event.wait.__code__: "waits for an event",
    asyncio.Queue.get.__code__: "waits for an item in a queue",
    asyncio.Queue.put.__code__: "waits for room in a queue",
}
# The threads of a notebook or a progress bar know nothing of the policies.
_CONSOLES = ("ipykernel.", "IPython.", "rich.")
# The names of Wardrop's threads, of those of `asyncio.to_thread`, and of two more of a notebook.
_KNOWN_NAMES = re.compile(r"wardrop|asyncio_|IOPub$|.*\(_watch_pipe_fd\)$")
_MOST_LISTED = 6


class Wait(NamedTuple):
    """What a suspended call does, as in "waits for a lock", and where, as in "mine.py:7"."""

    activity: str
    place: str

    @property
    def is_sleep(self) -> bool:
        return self.activity == SLEEPS

    @property
    def is_for_a_lock(self) -> bool:
        return self.activity == _FOR_A_LOCK

    @property
    def is_unknown(self) -> bool:
        """Whether it awaits a future, which may stand for other tasks or for a thread."""
        return self.activity == _UNKNOWN

    def __str__(self) -> str:
        return f"{self.activity} at {self.place}" if self.place else self.activity


def wait_of(call: object) -> Wait:
    """Return what a suspended coroutine is waiting for. The place is empty if it is not known."""
    place = ""
    for frame in _frames(call):
        if activity := _WAITS.get(frame.f_code):
            return Wait(activity, place)
        if name := _users_file_name(frame.f_code.co_filename):
            place = f"{name}:{frame.f_lineno}"
    return Wait(_UNKNOWN, place)


@functools.cache
def _users_file_name(file: str) -> str | None:
    """Return the name of a file without its folder, or None if the file is not the user's."""
    return Path(file).name if is_users(file) else None


def _frames(call: object) -> Iterator[FrameType]:
    """Yield the frame of a suspended coroutine or generator, and then those that it awaits."""
    while frame := getattr(call, "cr_frame", None) or getattr(call, "gi_frame", None):
        yield frame
        call = getattr(call, "cr_await", None) or getattr(call, "gi_yieldfrom", None)


def who_waits(waits: Iterable[tuple[str, Wait | str]]) -> str:
    """Return a clause such as "a waits for a lock at mine.py:7, and b sleeps at mine.py:9"."""
    clauses = [f"{name} {wait}" for name, wait in waits]
    if len(clauses) > _MOST_LISTED:
        clauses[_MOST_LISTED - 1 :] = [f"{len(clauses) - _MOST_LISTED + 1:,} more wait"]
    return listed(clauses, ", and ")


def _is_known(thread: threading.Thread) -> bool:
    """Return whether a thread is Wardrop's, a console's, or one of `asyncio.to_thread`.

    Any other thread might wake a policy at a moment that the event loop cannot foresee.
    """
    is_consoles = type(thread).__module__.startswith(_CONSOLES)
    return is_consoles or bool(_KNOWN_NAMES.match(thread.name))


def unknown_threads() -> set[threading.Thread]:
    """Return the threads, apart from this one, that are not known."""
    others = set(threading.enumerate()) - {threading.current_thread()}
    return {thread for thread in others if not _is_known(thread)}


def is_this_thread_known() -> bool:
    """Return whether the calling thread is known.

    `threading.current_thread` would add a thread of a compiled library to the list for good.
    """
    return any(t.ident == threading.get_ident() and _is_known(t) for t in threading.enumerate())
