"""Telling Wardrop's own output files from a user's files, which must never be replaced."""

from contextlib import suppress
from pathlib import Path

from network.base.errors import InputError

FIND_MARK = b"# Found by wardrop explore."

# For each kind of output, bytes that Wardrop writes near the start of the file.
_MARKS = {
    "find": FIND_MARK,
    "plot": b"Wardrop plot",
    "series": b"round,series,of,value\r\n",
    "replay": b"<title>Wardrop replay</title>",
    "trace": b'"format": "wardrop-trace"',
}


def is_ours(file: Path, kind: str) -> bool:
    """Return whether `file` is an output of Wardrop of this `kind`, a key of `_MARKS`."""
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return _MARKS[kind] in stream.read(512)
    return False


def require_replaceable(file: Path, kind: str) -> None:
    """Raise an InputError unless an output of this `kind` may be written to `file`.

    It may if the file is missing, empty or an earlier output of that kind. A trace is written as a
    stream, so it may also go to a pipe or a device.
    """
    harmless = not file.stat().st_size if file.is_file() else kind == "trace" or not file.exists()
    if not (harmless or is_ours(file, kind)):
        raise InputError(f"{file} exists and is not a Wardrop {kind}. Choose another name.")
