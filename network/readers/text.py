"""Bytes into text: the one place that knows of encodings, line ends and the size of a file."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from network import limits
from network.errors import InputError

PathLike = str | os.PathLike[str]

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w.-]+)", re.IGNORECASE)
_CHUNK = 2**20


@dataclass(frozen=True)
class Text:
    """A file's content, kept as UTF-8 because a `str` may take four bytes a character.

    Attributes:
        guessed: Whether nothing told the encoding, so that Windows-1252 was assumed.
    """

    name: str
    data: bytes
    guessed: bool = False

    def lines(self) -> Iterator[str]:
        """The lines, each with its end."""
        limits.check(f"lines in {self.name}", self.data.count(b"\n"), limits.LINES)
        read = partial(io.BytesIO(self.data).readline, limits.LINE_BYTES)
        for number, line in enumerate(iter(read, b""), 1):
            if len(line) == limits.LINE_BYTES:
                raise self.error(number, f"A line must be under {limits.LINE_BYTES:,} bytes long.")
            yield line.decode()

    def error(self, line: int, cause: object) -> InputError:
        return InputError(f"{self.name}, line {line}: {cause}")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file in UTF-8, UTF-16 or the given encoding, with plain line ends."""
    name, data = os.fspath(path), read_bytes(Path(path), limits.FILE_BYTES + 1)
    check_size(name, len(data))
    return decode(name, data, encoding, guess=False).data.decode()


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


def decode(
    name: str, data: bytes, encoding: str | None, *, guess: bool = True, whole: bool = True
) -> Text:
    """What a file says of itself goes before `encoding`, which goes before UTF-8.

    Args:
        guess: Whether to fall back on Windows-1252.
        whole: False if `data` is only the start of a file, and may end within a character.
    """
    known = _marked(data) or encoding
    try:
        return Text(name, _as_utf8(name, data, known or "utf-8", whole))
    except _UndecodableError:
        if known or not guess:
            raise
    return Text(name, _as_utf8(name, data, "cp1252", whole), guessed=True)


class _UndecodableError(InputError):
    pass


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:400]
    # Digits, separators and line ends leave every other byte of UTF-16 empty.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED.match(start)
    return declared[1].decode() if declared else None


def _as_utf8(name: str, data: bytes, encoding: str, whole: bool) -> bytes:
    check_encoding(encoding)
    # U+FFFF is no character, so it can stand for the bytes that the encoding has no place for.
    decoder = codecs.getincrementaldecoder(encoding)("wardrop.flag")
    plain, out = io.IncrementalNewlineDecoder(decoder, translate=True), io.BytesIO()
    for start in range(0, len(data), _CHUNK):
        last = whole and start + _CHUNK >= len(data)
        try:
            part = plain.decode(data[start : start + _CHUNK], last)
            encoded = part.replace("\ufeff", "").encode()
        except UnicodeError:
            raise _UndecodableError(f"{name} is not {encoding} text.") from None
        if "\0" in part:
            raise InputError(f"{name} is not a text file. Unpack it, or save it as CSV.")
        if (bad := part.find("\uffff")) >= 0:
            line = out.getvalue().count(b"\n") + part.count("\n", 0, bad) + 1
            raise _UndecodableError(
                f"{name}, line {line}: This is not {encoding} text. Save the file as UTF-8."
            )
        out.write(encoded)
        check_size(name, out.tell())
    # DOS programs end a file with Ctrl-Z.
    return out.getvalue().removesuffix(b"\x1a")


def _flag(error: UnicodeError) -> tuple[str, int]:
    """Give up on the rest of the chunk at the first fault."""
    return "\uffff", len(getattr(error, "object", b""))


codecs.register_error("wardrop.flag", _flag)
