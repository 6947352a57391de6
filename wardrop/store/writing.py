"""Replacing and removing files, so that a failure loses nothing."""

import os
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from network.base.errors import WardropError

# Windows neither replaces nor removes a file that a program has open. These are its error codes.
_HELD = (5, 32, 33)
# A virus scanner or a backup lets go within these seconds. A spreadsheet does not.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)


class StoreError(WardropError):
    """A file could not be written. What was there before is untouched."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Word what goes wrong while `path` is written."""
    try:
        yield
    except OSError as error:
        why = "It is open in another program, or read-only" if _is_held(error) else error.strerror
        raise StoreError(f"Cannot write {path}: {why or error}.") from error


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole and on the disk, or not at all."""
    draft, kept = _draft_of(path), False
    try:
        with writing(path):
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            kept = not _change(path, lambda: draft.replace(path))
    finally:
        if not kept:
            with suppress(OSError):
                draft.unlink()
    if kept:
        _warn_of_old(path, f" The new table is beside it, as {draft.name}.")


def remove(path: Path) -> None:
    with writing(path):
        _draft_of(path).unlink(missing_ok=True)
        if not _change(path, lambda: path.unlink(missing_ok=True)):
            _warn_of_old(path)


def can_write(path: Path) -> bool:
    """Found by trying, because on Windows `os.access` calls every folder writable."""
    if path.exists():
        return os.access(path, os.W_OK)
    try:
        _draft_of(path).touch()
        _draft_of(path).unlink()
    except OSError:
        return False
    return True


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def _change(path: Path, change: Callable[[], object]) -> bool:
    """False for a table that stays open elsewhere. Nothing reads it back, so work can go on."""
    pauses = iter(_PAUSES)
    while True:
        try:
            change()
            return True
        except OSError as error:
            if not _is_held(error):
                raise
            if pause := next(pauses, None):
                time.sleep(pause)
            elif path.suffix == ".csv":
                return False
            else:
                raise


def _is_held(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _HELD


def _warn_of_old(path: Path, advice: str = "") -> None:
    message = f"{path} is open in another program, or read-only, and keeps its old content."
    warnings.warn(message + advice, stacklevel=1)
