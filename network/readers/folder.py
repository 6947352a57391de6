"""The network among the files at a path, and the demand and other tables that go with it."""

from collections.abc import Collection
from functools import cached_property
from pathlib import Path

from network.base.errors import InputError
from network.readers.files import File, in_folder, open_path
from network.readers.finding import (
    FileInfo,
    Finder,
    companions,
    file_names,
    likely_error,
    name_prefix,
    name_words,
)
from network.readers.notes import Notes

_DATA_SUFFIXES = (".csv", ".tsv", ".tntp", ".yml", ".yaml")


def inspect_all(finder: Finder, files: list[File], passed_over: Collection[Path]) -> list[FileInfo]:
    """Return what each file holds, for all files that are not in `passed_over`."""
    return [finder.inspect(file) for file in files if Path(file.name) not in passed_over]


def named_file(finder: Finder, path: Path, role: str) -> FileInfo:
    """Return the file that an option such as --demand names. It must have this role.

    If the option names a folder or an archive, return the only file in it that has the role.
    """
    opened = open_path(path)
    if isinstance(opened, File):
        return finder.inspect(opened).require(role)
    return finder.only_with_role([finder.inspect(file) for file in opened], role, path)


class InputFiles:
    """The network file at a path, and the other files in its folder or archive."""

    def __init__(self, finder: Finder, path: Path, passed_over: Collection[Path]) -> None:
        self._finder, self._path, self._passed_over = finder, path, passed_over
        opened = open_path(path)
        self._is_folder = not isinstance(opened, File)
        if isinstance(opened, File):
            self.network = finder.inspect(opened).require("network")
        else:
            self.folder = inspect_all(finder, opened, passed_over)
            self.network = finder.only_with_role(self.folder, "network", path)

    @cached_property
    def folder(self) -> list[FileInfo]:
        """All files beside the network."""
        try:
            return inspect_all(self._finder, in_folder(self._path.parent), self._passed_over)
        except (InputError, OSError):
            return []

    @cached_property
    def siblings(self) -> list[FileInfo]:
        """The files in the network's own folder, without those in other folders of an archive."""
        folder = Path(self.network.file.name).parent
        return [info for info in self.folder if Path(info.file.name).parent == folder]

    def extras(self, *, any_name: bool) -> list[FileInfo]:
        """Return the node files and unidentified data files that belong to the network.

        Beside X_net, these are the files whose names begin with X. With `any_name`, or if the user
        named the folder, they are all such files.
        """
        prefix = [] if any_name or self._is_folder else name_prefix(self.network.file)
        return [
            info
            for info in self.siblings
            if info.role in (None, "nodes")
            and info.file.name.lower().endswith(_DATA_SUFFIXES)
            and name_words(info.file)[: len(prefix)] == prefix
        ]

    def called(self, name: str) -> FileInfo | None:
        """Return the file with a name such as settings.csv. Beside X_link, X_settings wins."""
        by_name = {Path(info.file.name).name.casefold(): info for info in self.siblings}
        return by_name.get("_".join([*name_prefix(self.network.file), name])) or by_name.get(name)

    def files(self, role: str | None) -> list[FileInfo]:
        """Return the network's files with this role. For None, return the unidentified ones."""
        unknown = [info for info in self.folder if info.role is None]
        found = [info for info in self.folder if info.role == role]
        if not self._is_folder:
            alone = sum(info.role == "network" for info in self.folder) == 1
            found = companions(self.network, found, alone=alone)
            unknown = companions(self.network, unknown, alone=False)
        return self._finder.with_role(found + unknown, role) if role else unknown

    def demand(self, notes: Notes) -> FileInfo:
        """Return the network's demand file. Raise an error unless there is exactly one."""
        if self._is_folder:
            return self._finder.only_with_role(self.folder, "demand", self._path)
        found = self.files("demand")
        if len(found) != 1:
            choice = f" It could be any of {file_names(found)}." if found else ""
            choice = choice or likely_error(self.files(None), "demand")
            raise InputError(f"{self._path} has no demand. Name its file with --demand.{choice}")
        notes.add(f"The demand is read from {found[0].file.name}.")
        return found[0]
