"""Decoding bytes into text. This handles encodings, line ends and the limit on a file's size."""

import codecs
import io
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from network.base import limits
from network.base.errors import DoubtError, InputError, located

PathLike = str | os.PathLike[str]


class EncodingError(DoubtError):
    """A file is not text in the encoding that it was read in. `fault` says where."""

    def __init__(self, fault: str, example: str = "cp1252") -> None:
        advice = (
            f"Save all input files as UTF-8, or name their encoding, as in --encoding {example}."
        )
        super().__init__(f"{fault} {advice}", {"encoding": example})
        self.fault, self.args = fault, (fault, example)


@dataclass(frozen=True)
class Text:
    """A file's content, kept as UTF-8 because a `str` may take four bytes a character."""

    name: str
    data: bytes

    def lines(self) -> Iterator[str]:
        """Yield the lines, each with its newline."""
        limits.check(f"lines in {self.name}", self.data.count(b"\n"), limits.LINES)
        read = partial(io.BytesIO(self.data).readline, limits.LINE_BYTES)
        for number, line in enumerate(iter(read, b""), 1):
            if len(line) == limits.LINE_BYTES:
                raise self.error(number, f"A line must be under {limits.LINE_BYTES:,} bytes long.")
            yield line.decode()

    def error(self, line: int, cause: object) -> InputError:
        """Return an InputError that names this file, the line and the cause."""
        return located(f"{self.name}, line {line}", cause)


def read_text(path: PathLike) -> str:
    """Return the text of a file that must be UTF-8, such as a scenario, with Unix line ends."""
    name, data = os.fspath(path), read_bytes(Path(path), limits.FILE_BYTES + 1)
    check_size(name, len(data))
    try:
        return decode(name, data, None).data.decode()
    except EncodingError as error:
        raise InputError(f"{error.fault} Save it as UTF-8.") from None


def read_bytes(path: Path, at_most: int) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(at_most)
    except (OSError, ValueError) as error:
        raise unreadable(str(path), error) from None


def unreadable(name: str, error: Exception) -> InputError:
    return InputError(f"Cannot read {name}: {getattr(error, 'strerror', None) or error}.")


def check_size(name: str, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"{name} is larger than the limit of {limits.FILE_BYTES / 2**20:g} MiB.")


def check_encoding(encoding: str) -> None:
    try:
        b"a".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(f"Unknown encoding {encoding!r}. Examples are cp1250 and gbk.") from None


def decode(name: str, data: bytes, encoding: str | None, *, whole: bool = True) -> Text:
    """Decode a file as `encoding`, by default UTF-8. Unless `whole`, it may end mid-character."""
    encoding = codecs.lookup(encoding or "utf-8").name
    if data.startswith(codecs.BOM_UTF8) and not encoding.startswith("utf-8"):
        raise EncodingError(f"{name} is marked as UTF-8, and is not {encoding} text.", "utf-8")
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, whole)
        if "\0" not in text:
            return _tidied(name, text)
    except UnicodeError as error:
        if b"\0" not in data:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise EncodingError(f"{name}, line {line}: This is not {encoding} text.") from None
    line = data.count(b"\n", 0, data.find(b"\0")) + 1
    raise EncodingError(
        f"{name}, line {line}: This is not {encoding} text. It has NUL bytes, as UTF-16 does, "
        "or a packed file.",
        "utf-16",
    )


def preview(name: str, start: bytes, encoding: str | None) -> Text:
    """Return enough of a file's start to tell what it holds, even if `decode` will refuse it."""
    return _tidied(name, start.decode(encoding or "utf-8", "replace"))


def _tidied(name: str, text: str) -> Text:
    """Return the text with Unix line ends, and without byte order marks or DOS's final Ctrl-Z."""
    data = text.encode(errors="replace").replace(codecs.BOM_UTF8, b"").removesuffix(b"\x1a")
    check_size(name, len(data))
    return Text(name, data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
