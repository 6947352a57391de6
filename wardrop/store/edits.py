"""Writing a file again that the user may have edited since, such as a table with a new column."""

import warnings
from pathlib import Path

from wardrop.store.archive import short_hash
from wardrop.store.writing import write, writing

EDITED = "edited"
"""The subfolder for the copies of edited files. Beside a run, one could be taken for its input."""

# A folder's list of the hashes of all that `rewrite` has written there.
_WRITTEN = ".wardrop.written"


def rewrite(file: Path, content: bytes) -> None:
    """Write `content` to `file`. If that has content from anywhere else, first keep a copy."""
    record = file.with_name(_WRITTEN)
    with writing(file):
        written = record.read_bytes() if record.exists() else b""
        found = file.read_bytes() if file.is_file() else content
        if found != content and short_hash(found).encode() not in written:
            keep_copy(file, found, file.parent / EDITED)
        # The hash comes first, so that the file is on record wherever the process is killed.
        if (line := f"{short_hash(content)}\n".encode()) not in written:
            with record.open("ab") as stream:
                stream.write(line)
    write(file, content)


def keep_copy(file: Path, found: bytes, folder: Path) -> None:
    """Save what was `found` in `file` to `folder`, under a name of its own, and warn of that."""
    copy = folder / f"{file.stem}-{short_hash(found)[:8]}{file.suffix}"
    if not copy.exists():
        write(copy, found)
    warnings.warn(f"{file} may have been edited, so it is kept as {copy}.", stacklevel=1)
