"""What a suspended policy is waiting for, and at which line of the user's code.

A suspended call is a chain of coroutines, each of which awaits the next. Following that chain gives
the user's innermost line, and the method of asyncio, such as `Lock.acquire`, that the line awaits.
Both are only for the reader: no decision depends on them.
"""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from network.base.layout import is_users
from network.base.words import listed

SLEEPS, WAITS = "sleeps", "waits"
_WITH_A_TIMER = " while a timer runs"
_ACTIVITIES = {
    "sleep": SLEEPS,
    "Lock.acquire": "waits for a lock",
    "Semaphore.acquire": "waits for a semaphore",
    "Condition.wait": "waits for a condition",
    "Barrier.wait": "waits at an asyncio.Barrier",
    "Event.wait": "waits for an event",
    "Queue.get": "waits for an item in a queue",
    "Queue.put": "waits for room in a queue",
    "to_thread": "waits for a thread",
}
_MOST_LISTED = 6


class Wait(NamedTuple):
    """What a suspended call does, as in "waits for a lock", and where, as in "mine.py:7".

    Attributes:
        is_sleep: Whether the call, or a task that it has started, is in a sleep that will end.
        has_timer: Whether any timer is running that may end the wait.
    """

    activity: str
    place: str
    is_sleep: bool = False
    has_timer: bool = False

    def __str__(self) -> str:
        words = f"{self.activity} at {self.place}" if self.place else self.activity
        return words + _WITH_A_TIMER if self.has_timer and self.activity != SLEEPS else words


def tells_of_a_timer(words: str) -> bool:
    """Return whether the words for a wait, as a result stores them, say that it may yet end."""
    return words.startswith(SLEEPS) or _WITH_A_TIMER in words


def wait_of(call: object) -> Wait:
    """Return what a suspended coroutine is waiting for. The place is empty if it is not known."""
    place = ""
    while frame := getattr(call, "cr_frame", None) or getattr(call, "gi_frame", None):
        if name := _users_file_name(frame.f_code.co_filename):
            place = f"{name}:{frame.f_lineno}"
        elif activity := _ACTIVITIES.get(getattr(call, "__qualname__", "")):
            return Wait(activity, place)
        call = getattr(call, "cr_await", None) or getattr(call, "gi_yieldfrom", None)
    return Wait(WAITS, place)


@functools.cache
def _users_file_name(file: str) -> str | None:
    """Return the name of a file without its folder, or None if the file is not the user's."""
    return Path(file).name if is_users(file) else None


def who_waits(waits: Iterable[tuple[str, Wait | str]]) -> str:
    """Return a clause such as "a waits for a lock at mine.py:7, and b sleeps at mine.py:9"."""
    clauses = [f"{name} {wait}" for name, wait in waits]
    if len(clauses) > _MOST_LISTED:
        clauses[_MOST_LISTED - 1 :] = [f"{len(clauses) - _MOST_LISTED + 1:,} more wait"]
    return listed(clauses, ", and ")
