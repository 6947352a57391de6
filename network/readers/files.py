"""The files at a path, which may be a file, a folder or a zip archive."""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath

from network.base import limits
from network.base.errors import InputError
from network.readers.text import check_size, read_bytes, unreadable

_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)


@dataclass(frozen=True)
class File:
    """A file that is not read yet.

    Attributes:
        read: A function that takes a size, and returns at most that many bytes from the start.
        depth: How many folders of an archive it lies within.
    """

    name: str
    read: Callable[[int], bytes]
    depth: int = 0

    def whole(self) -> bytes:
        """Return all bytes of the file. Raise an error if it is larger than the limit."""
        data = self.read(limits.FILE_BYTES + 1)
        check_size(self.name, len(data))
        return data


def open_path(path: Path) -> File | list[File]:
    """Return the file at `path`, or the list of its files if it is a folder or a zip archive."""
    try:
        if path.is_dir():
            return in_folder(path)
    except OSError as error:
        raise unreadable(str(path), error) from None
    # Read all of it now and keep it, because the path may be a pipe, which can be read only once.
    data = File(str(path), partial(read_bytes, path)).whole()
    file = File(str(path), lambda size: data[:size])
    if is_spreadsheet(file):
        raise save_as_csv(str(path))
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return list(_in_archive(str(path), data))
    return file


def in_folder(folder: Path) -> list[File]:
    """Return a folder's files in the order of their names, without hidden and backup files."""
    paths = sorted(path for path in folder.iterdir() if not _hidden(path.name) and path.is_file())
    limits.check(f"files in {folder}", len(paths), limits.FILES)
    return [File(str(path), partial(read_bytes, path)) for path in paths]


def files_around(path: Path) -> list[File]:
    """Return the files in or beside `path` that reading it may look into, as far as they open.

    A pipe is left out, because it can be read only once.
    """
    files: list[File] = []
    with suppress(InputError, OSError):
        if path.is_dir() or path.is_file():
            opened = open_path(path)
            if not isinstance(opened, File):
                return opened
            files.append(opened)
            files += in_folder(path.parent)
    return files


def is_spreadsheet(file: File) -> bool:
    """Return whether a file has both the suffix and the first bytes of a spreadsheet.

    The suffix is not enough, because some programs save plain text under a name such as links.xls.
    """
    if Path(file.name).suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"):
        with suppress(InputError):
            return file.read(2) in (b"PK", b"\xd0\xcf")
    return False


def save_as_csv(name: str) -> InputError:
    return InputError(
        f"{name} is a spreadsheet or a similar document. Save each table as CSV first."
    )


def unpacked(file: File) -> list[File]:
    """Return the files in a zip archive."""
    return list(_in_archive(file.name, file.whole()))


def _in_archive(name: str, data: bytes) -> Iterator[File]:
    """Yield the files in a zip archive, without folders and hidden files."""
    # Count the entries before opening the archive, because opening takes memory for each of them.
    limits.check(f"files in {name}", data.count(b"PK\x01\x02"), limits.FILES)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except _ZIP_ERRORS as error:
        raise unreadable(name, error) from None
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise save_as_csv(name)
    for member in archive.infolist():
        parts = PurePosixPath(member.filename).parts
        if parts and not member.is_dir() and not any(map(_hidden, parts)):
            label = f"{name}/{member.filename}"
            yield File(label, partial(_read_member, archive, member, label), len(parts) - 1)


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, size: int) -> bytes:
    """Return at most `size` unpacked bytes from the start of a file in an archive."""
    # With other compression methods, zipfile cannot limit how much it unpacks at once.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is packed by an unusual method. Unpack the archive first.")
    if member.flag_bits & 1:
        raise InputError(f"{name} is locked by a password. Unpack the archive first.")
    try:
        with archive.open(member) as stream:
            return stream.read(size)
    except _ZIP_ERRORS as error:
        raise unreadable(name, error) from None


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name.endswith(("~", ".bak"))
