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
_IN_USE = (5, 32, 33)
# The seconds to wait between tries. A virus scanner or a backup closes a file within that time.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)


class StoreError(WardropError):
    """Raised when a file cannot be written. The earlier content of the file is unchanged."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an OSError that is raised while `path` is written into a StoreError that names it."""
    try:
        yield
    except OSError as error:
        why = "It is open in another program, or read-only" if _is_in_use(error) else error.strerror
        raise StoreError(f"Cannot write {path}: {why or error}.") from error


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a temporary file, which replaces `path` once it is complete and on the disk.

    If the `with` block fails, `path` stays as it was.
    """
    draft, draft_stays = _draft_of(path), False
    try:
        with writing(path):
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft_stays = not _retry_while_in_use(path, lambda: draft.replace(path))
    finally:
        if not draft_stays:
            with suppress(OSError):
                draft.unlink()
    _sync_folder(path.parent)
    if draft_stays:
        _warn_of_old_content(path, f" The new table is beside it, as {draft.name}.")


def write(path: Path, content: bytes) -> None:
    """Replace or create a file, and its folder if that is missing."""
    with writing(path):
        make_folder(path.parent)
    with replacing(path) as file:
        file.write(content)


def make_folder(folder: Path) -> None:
    """Create a folder and its missing parents, so that a power cut does not take them away."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in missing:
        _sync_folder(each.parent)


def remove(path: Path) -> None:
    """Remove a file and any temporary file left from replacing it. Either may be missing."""
    with writing(path):
        _draft_of(path).unlink(missing_ok=True)
        if not _retry_while_in_use(path, lambda: path.unlink(missing_ok=True)):
            _warn_of_old_content(path)


def can_write(path: Path) -> bool:
    """Return whether `path` can be written.

    For a new file this tries to create one, because Windows reports every folder as writable.
    """
    if path.exists():
        return os.access(path, os.W_OK)
    try:
        _draft_of(path).touch()
        _draft_of(path).unlink()
    except OSError:
        return False
    return True


def _sync_folder(folder: Path) -> None:
    """Flush the folder's list of files to the disk, so that a power cut cannot undo a rename.

    Windows and some network drives cannot do that. Their error is ignored, because the file has
    been renamed anyway.
    """
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _draft_of(path: Path) -> Path:
    """Return the temporary name under which the new content of `path` is written."""
    return path.with_name(f".{path.name}.part")


def _retry_while_in_use(path: Path, change: Callable[[], object]) -> bool:
    """Replace or remove `path` by calling `change`, and try again while a program has it open.

    Returns False if it is a CSV table that stays open. No run reads those back, so work can go on.
    """
    for pause in (*_PAUSES, None):
        try:
            change()
            return True
        except OSError as error:
            if not _is_in_use(error) or (pause is None and path.suffix != ".csv"):
                raise
            time.sleep(pause or 0)
    return False


def _is_in_use(error: OSError) -> bool:
    """Return whether this is the error that Windows gives for a file that is open elsewhere."""
    return getattr(error, "winerror", None) in _IN_USE


def _warn_of_old_content(path: Path, advice: str = "") -> None:
    """Warn that `path` could not be replaced or removed."""
    message = f"{path} is open in another program, or read-only, and keeps its old content."
    warnings.warn(message + advice, stacklevel=1)
