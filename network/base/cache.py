"""Choosing the folder in which Numba caches Wardrop's loops.

Numba does not notice when a function or a constant changes that a loop takes from another file. So
the folder is named by a hash of all files that have loops, and any change leads to a new one.
"""

import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np

from network.base.layout import PACKAGE, own_sources

# These files have the compiler's options, and a named tuple that loops use.
_WITHOUT_LOOPS = ("compiled.py", "graph.py")
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_DIGITS = 12
_FOLDERS_KEPT = 8
# Numba fails if it cannot save. So a folder needs this many free bytes, and must allow Numba's
# longest path within it, though Windows limits a whole path to 260 characters.
_ROOM, _LONGEST_PATH = 50_000_000, 140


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
    """Return the folder for this version of the source, or None if none can be written."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    # Numba keeps the code of each install apart, so each gets a folder that can go by itself.
    facts = sys.version, numba.__version__, np.__version__, settings, PACKAGE
    digest = hashlib.sha256(b"\0".join([repr(facts).encode(), *sources().values()]))
    for place in _places():
        with suppress(OSError):
            (chosen := place / digest.hexdigest()[:_DIGITS]).mkdir(parents=True, exist_ok=True)
            tempfile.NamedTemporaryFile(dir=chosen, prefix="x" * _LONGEST_PATH).close()
            if shutil.disk_usage(chosen).free >= _ROOM:
                _remove_old_folders(place)
                _remove_empty_files(chosen)
                return chosen
    return None


def _places() -> Iterator[Path]:
    """Yield the places for the folder, the best first."""
    if users := numba.config.CACHE_DIR:
        yield Path(users, "wardrop").absolute()
        return
    # Left inside the package, files would outlast `pip uninstall`, and `import wardrop` would work.
    yield PACKAGE.parent / "__pycache__" / "wardrop"
    from platformdirs import user_cache_path

    with suppress(RuntimeError):  # There may be no home.
        if (home := user_cache_path("wardrop", appauthor=False)).is_absolute():
            yield home


def _remove_old_folders(place: Path) -> None:
    """Keep only the folders that were last used. Each process writes to its own as it starts."""
    with suppress(OSError):  # Another process may be removing them too.
        by_age = sorted(place.glob("[0-9a-f]" * _DIGITS), key=os.path.getmtime, reverse=True)
        for old in by_age[_FOLDERS_KEPT:]:
            shutil.rmtree(old, ignore_errors=True)


def _remove_empty_files(chosen: Path) -> None:
    """Remove what a power cut has left of Numba's files, which it would fail to load."""
    with suppress(OSError):
        for file in chosen.glob("*/*.nb[ic]"):
            if not file.stat().st_size:
                file.unlink()


def discard_if_edited() -> None:
    """Empty the folder if the source has changed since it was named.

    A module that was imported after the change has put its code under the old source's hash.
    """
    with suppress(OSError):
        if all(file.read_bytes() == text for file, text in sources().items()):
            return
    if chosen := folder():
        shutil.rmtree(chosen, ignore_errors=True)
