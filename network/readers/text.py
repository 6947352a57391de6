"""Decoding bytes into text. This handles encodings, line ends and the limit on a file's size."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from network.base import limits
from network.base.errors import InputError, located

PathLike = str | os.PathLike[str]

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w.-]+)", re.IGNORECASE)
# Signs that a file is not Windows-1252: four non-ASCII bytes in a row, as in Cyrillic or Chinese,
# or a pair of bytes that is common in UTF-8, which suggests a damaged UTF-8 file.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5\xe2][\x80-\x9f\xa1-\xbf]")
_CHUNK = 2**20


@dataclass(frozen=True)
class Text:
    """A file's content, kept as UTF-8 because a `str` may take four bytes a character.

    Attributes:
        guessed: Whether the encoding was unknown, so that Windows-1252 was assumed.
    """

    name: str
    data: bytes
    guessed: bool = False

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


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Return the text of a file in UTF-8, UTF-16 or the given encoding, with Unix line ends."""
    name, data = os.fspath(path), read_bytes(Path(path), limits.FILE_BYTES + 1)
    check_size(name, len(data))
    return _as_utf8(name, data, _stated_encoding(data) or encoding or "utf-8").decode()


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


def check_encoding(encoding: str, where: str = "") -> None:
    try:
        b"a".decode(encoding, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"Unknown encoding {encoding!r}{where}. Examples are cp1250 and gbk."
        ) from None


def decode(name: str, data: bytes, encoding: str | None, *, has_names: bool = True) -> Text:
    """Decode a file by the encoding that it states, or else by `encoding`, UTF-8 or Windows-1252.

    Set `has_names` to false for a format whose data are all numbers, such as TNTP. Only its
    comments can have non-ASCII text, so a wrong encoding does no harm and is accepted.
    """
    known = _stated_encoding(data) or encoding
    try:
        return Text(name, _as_utf8(name, data, known or "utf-8"))
    except _UndecodableError as error:
        if not known and not has_names:
            return Text(name, _as_utf8(name, data, "latin-1"))
        if not known and not _NOT_WESTERN.search(data):
            with suppress(_UndecodableError):
                return Text(name, _as_utf8(name, data, "cp1252"), guessed=True)
        raise InputError(f"{error} Save it as UTF-8, or name its --encoding.") from None


def decode_start(name: str, start: bytes, encoding: str | None) -> Text:
    """Decode a file's start, to identify it. Bad bytes are reported later, by `decode`."""
    known = _stated_encoding(start) or encoding
    for attempt in [known] if known else ["utf-8", "cp1252"]:
        with suppress(_UndecodableError):
            return Text(name, _as_utf8(name, start, attempt, whole=False))
    with suppress(UnicodeError):
        start = start.decode(known or "utf-8", "replace").encode()
    return Text(name, _as_utf8(name, start, "utf-8", whole=False))


class _UndecodableError(InputError):
    """The bytes are not valid in the encoding that was tried."""


def _stated_encoding(data: bytes) -> str | None:
    """Return the encoding shown by a byte order mark, UTF-16's zeros or XML, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:400]
    # In UTF-16, every second byte of digits, separators and line ends is zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED.match(start)
    return declared[1].decode() if declared else None


def _as_utf8(name: str, data: bytes, encoding: str, *, whole: bool = True) -> bytes:
    """Convert `data` to UTF-8 with Unix line ends. Unless `whole`, it may end in mid-character."""
    check_encoding(encoding, f" for {name}")
    # The error handler replaces invalid bytes by U+FFFF, which never occurs in real text.
    decoder = codecs.getincrementaldecoder(encoding)("wardrop.flag")
    newlines, out = io.IncrementalNewlineDecoder(decoder, translate=True), io.BytesIO()
    for start in range(0, len(data), _CHUNK):
        last = whole and start + _CHUNK >= len(data)
        try:
            part = newlines.decode(data[start : start + _CHUNK], last)
            encoded = part.replace("\ufeff", "").encode()
        except UnicodeError:
            raise _UndecodableError(f"{name} is not {encoding} text.") from None
        if faults := [at for fault in "\0\uffff" if (at := part.find(fault)) >= 0]:
            line = out.getvalue().count(b"\n") + part.count("\n", 0, min(faults)) + 1
            if "\0" in part:
                raise InputError(
                    f"{name}, line {line}: This is not text, as it has NUL bytes. "
                    "Unpack an archive, and save a spreadsheet as CSV."
                )
            raise _UndecodableError(f"{name}, line {line}: This is not {encoding} text.")
        out.write(encoded)
        check_size(name, out.tell())
    # DOS programs end a file with Ctrl-Z.
    return out.getvalue().removesuffix(b"\x1a")


def _mark_invalid(error: UnicodeError) -> tuple[str, int]:
    """Handle a decoding error by replacing the rest of the chunk with U+FFFF."""
    return "\uffff", len(getattr(error, "object", b""))


codecs.register_error("wardrop.flag", _mark_invalid)
