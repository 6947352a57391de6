"""Telling the user that loops are being compiled, which can take some seconds."""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_compilers: set[int] = set()


def is_compiling() -> bool:
    """Return whether any thread is compiling. The progress display in a terminal shows this."""
    return bool(_compilers)


@contextmanager
def compiling() -> Iterator[None]:
    """Mark this thread as compiling within the block. In a notebook, also print a message once."""
    if "ipykernel" in sys.modules:
        _tell_the_notebook()
    _compilers.add(threading.get_ident())
    try:
        yield
    finally:
        _compilers.discard(threading.get_ident())


@functools.cache
def _tell_the_notebook() -> None:
    print("Wardrop is compiling its loops. Later runs load them from a cache.", flush=True)
