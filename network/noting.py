"""Giving an instance's notes as warnings that point at the user's line."""

import inspect
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile

from network.base.errors import InputWarning
from network.base.layout import own_file

_given = ContextVar[set[str]]("notes that were given as warnings")


def warn_of(notes: Iterable[str]) -> None:
    """Give each note as a warning, at the line that called Wardrop."""
    given = _given.get(set())
    for note in notes:
        if note not in given:
            given.add(note)
            warnings.warn(note, InputWarning, stacklevel=_own_frames())


@contextmanager
def each_note_once() -> Iterator[None]:
    """Within the block, give a note only once, even if several instances have it."""
    token = _given.set(set())
    try:
        yield
    finally:
        _given.reset(token)


def _own_frames() -> int:
    """Return how many of the innermost frames are Wardrop's, this one included."""
    frames = traceback.walk_stack(inspect.currentframe())
    return len(list(takewhile(own_file, (frame.f_code.co_filename for frame, _ in frames))))
