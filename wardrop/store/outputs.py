"""Files that may meet one of the user's under the same name, and must not replace it."""

from contextlib import suppress
from pathlib import Path

from network.base.errors import InputError

FIND_MARK = b"# Found by wardrop explore."

_MARKS = {
    "find": FIND_MARK,
    "plot": b"Wardrop plot",
    "series": b"round,series,of,value\r\n",
    "replay": b"<title>Wardrop replay</title>",
    "trace": b'"format": "wardrop-trace"',
}


def is_ours(file: Path, kind: str) -> bool:
    """Whether Wardrop wrote this file as one of the kinds in `_MARKS`."""
    with suppress(OSError):
        if file.is_file():
            with file.open("rb") as stream:
                return _MARKS[kind] in stream.read(512)
    return False


def require_replaceable(file: Path, kind: str) -> None:
    """An empty file has nothing to lose. A trace is streamed, so it may also go into a pipe."""
    harmless = not file.stat().st_size if file.is_file() else kind == "trace" or not file.exists()
    if not (harmless or is_ours(file, kind)):
        raise InputError(f"{file} exists and is not a Wardrop {kind}. Choose another name.")
