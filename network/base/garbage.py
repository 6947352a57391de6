"""Pausing the garbage collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """While many objects are made at once, it would search the whole heap again and again."""
    if not gc.isenabled():  # Another thread may be about to enable it, and that must last.
        yield
        return
    try:
        gc.disable()
        yield
    finally:
        gc.enable()
