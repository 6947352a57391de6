"""Choosing the folder in which Numba caches Wardrop's loops.

Numba does not notice when a function or a constant changes that a loop takes from another file. So
the folder is named by a hash of all files that have loops, and any change leads to a new one.
"""

import functools
import hashlib
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
from platformdirs import user_cache_path

from network.base.layout import PACKAGE, own_sources

# These files have the compiler's options, and a named tuple that loops use.
_WITHOUT_LOOPS = ("compiled.py", "graph.py")
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_DIGITS = 12
_FOLDERS_KEPT = 8


@functools.cache
def sources() -> dict[Path, bytes]:
    """Return the files that compiled code depends on, as they were when first asked for."""
    texts = {file: file.read_bytes() for file in sorted(own_sources(), key=str)}
    return {
        file: text
        for file, text in texts.items()
        if b"base.compiled import" in text or file.name in _WITHOUT_LOOPS
    }


@functools.cache
def folder() -> Path | None:
    """Return the folder for this version of the source, or None if it cannot be written."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    # Numba keeps the code of each install apart, so each gets a folder that can go by itself.
    facts = sys.version, numba.__version__, np.__version__, settings, PACKAGE
    digest = hashlib.sha256(b"\0".join([repr(facts).encode(), *sources().values()]))
    users = numba.config.CACHE_DIR
    place = Path(users, "wardrop").absolute() if users else user_cache_path("wardrop", False)
    try:
        (chosen := place / digest.hexdigest()[:_DIGITS]).mkdir(parents=True, exist_ok=True)
        os.utime(chosen)
    except OSError:
        return None
    _remove_old_folders(place)
    return chosen


def _remove_old_folders(place: Path) -> None:
    """Keep only the folders that were last used."""
    with suppress(OSError):  # Another process may be removing them too.
        by_age = sorted(place.glob("[0-9a-f]" * _DIGITS), key=os.path.getmtime, reverse=True)
        for old in by_age[_FOLDERS_KEPT:]:
            shutil.rmtree(old, ignore_errors=True)


def discard_if_edited() -> None:
    """Empty the folder if the source has changed since it was named.

    A module that was imported after the change has put its code under the old source's hash.
    """
    with suppress(OSError):
        if all(file.read_bytes() == text for file, text in sources().items()):
            return
    if chosen := folder():
        shutil.rmtree(chosen, ignore_errors=True)
