"""Finding out from its content what a file holds, and choosing among the files of a folder."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from network.base.errors import InputError
from network.readers import geojson, graphml, tntp
from network.readers.files import File, is_spreadsheet, save_as_csv, unpacked
from network.readers.header import Header, find_header
from network.readers.names import Names, normalised
from network.readers.text import EncodingError, Text, decode, preview

_START_BYTES = 2**18
_ROLE_WORD = re.compile("net|network|links?|edges?|trips?|demands?|od|matrix|nodes?")
_INPUT_SUFFIXES = (".csv", ".tsv", ".tntp", ".graphml", ".geojson")
_RESULTS = {"iterationno", "routekey"}
"""Columns that mark DTALite's result files, which otherwise look like links or demand."""
_EXPECTED = {
    "network": "a TNTP network, GraphML, or CSV with a header such as from,to,latency",
    "demand": "TNTP trips, CSV with a header such as origin,destination,demand, "
    "or a matrix with the nodes' names along its top and side",
    "nodes": "a TNTP node file, GeoJSON points, or CSV with a header such as node,x,y",
}
_HOLDS = {
    "network": "a network",
    "demand": "demand",
    "nodes": "nodes",
    "flows": "link flows",
    "units": "units",
}


@dataclass(frozen=True)
class FileInfo:
    """A file, and what its first bytes show it to be.

    Attributes:
        role: "network", "demand", "nodes", "flows" or "units"; None if it is none of these.
        form: "tntp", "graphml", "geojson", or a table's header.
        error: Why it has no role, if that is known.
        columns: The names of its columns or properties.
    """

    file: File
    role: str | None = None
    form: str | Header = ""
    error: InputError | None = None
    columns: Sequence[str] = ()

    def require(self, role: str) -> "FileInfo":
        """Return this file if it has the role, and else raise an error that says what it holds."""
        name = self.file.name
        if self.role == role:
            return self
        if self.role is None:
            raise self.why_unknown(role)
        hint = ""
        if {role, self.role} == {"network", "demand"}:
            hint = " Are the network and the trips given the wrong way round?"
        elif (role, self.role) == ("network", "flows") and isinstance(self.form, Header):
            hint = " If it has latencies too, name them with --attribute latency=COLUMN."
        raise InputError(f"{name} holds {_HOLDS[self.role]}, not {_HOLDS[role]}.{hint}")

    def why_unknown(self, role: str) -> InputError:
        """Return the refusal of a file that should have this role, and has none."""
        return self.error or InputError(
            f"Cannot tell what {self.file.name} holds. It should be {_EXPECTED[role]}. "
            "Other column names can be given with --attribute."
        )


@dataclass(frozen=True)
class Finder:
    """Identifies files, using the encodings and the column names that the user gave."""

    encoding: str | None
    names: Names
    encodings: Mapping[str, str] = field(default_factory=dict)

    def encoding_of(self, file: File) -> str | None:
        return self.encodings.get(Path(file.name).name, self.encoding)

    def inspect(self, file: File) -> FileInfo:
        """Return what a file holds, judged by its start. An error is stored there, not raised."""
        if is_spreadsheet(file):
            return FileInfo(file, error=save_as_csv(file.name))
        try:
            start = file.read(_START_BYTES)
        except InputError as error:
            return FileInfo(file, error=error)
        try:
            info = self._identify(file, preview(file.name, start, self.encoding_of(file)))
        except InputError as error:
            info = FileInfo(file, error=error)
        if info.role is None:  # A wrong encoding is the likeliest cause.
            try:
                decode(file.name, start, self.encoding_of(file), whole=len(start) < _START_BYTES)
            except EncodingError as error:
                return FileInfo(file, error=error)
        return info

    def _identify(self, file: File, text: Text) -> FileInfo:
        """Try each format in turn on the start of a file, and return what the file holds."""
        if not text.data.strip():
            raise InputError(f"{file.name} is empty.")
        if graphml.is_graphml(text):
            return FileInfo(file, "network", "graphml")
        if geojson.has_points(text):
            return FileInfo(file, "nodes", "geojson", columns=geojson.property_names(text))
        if role := tntp.kind(text):
            return FileInfo(file, role, "tntp")
        if header := find_header(text, self.names):
            return FileInfo(
                file, header.kind.replace("matrix", "demand"), header, columns=header.cells
            )
        return FileInfo(file, tntp.untagged_kind(text), "tntp")

    def with_role(self, files: Iterable[FileInfo], role: str) -> list[FileInfo]:
        """Return the files with this role. In an archive, only the least deeply nested count.

        If no network or demand is found, the zip files among `files` are searched too.
        """
        found = [info for info in files if info.role == role]
        if not found and role in ("network", "demand"):
            for archive in (info.file for info in files if info.file.name.endswith(".zip")):
                with suppress(InputError):
                    found += [k for k in map(self.inspect, unpacked(archive)) if k.role == role]
        found = [k for k in found if _RESULTS.isdisjoint(map(normalised, k.columns))] or found
        depth = min((info.file.depth for info in found), default=0)
        return [info for info in found if info.file.depth == depth]

    def only_with_role(self, files: list[FileInfo], role: str, place: Path) -> FileInfo:
        """Return the one file with this role. `place` names their folder in an error."""
        found = self.with_role(files, role)
        if len(found) == 1:
            return found[0]
        advice = "Name one with --demand." if role == "demand" else "Name the file itself."
        if found:
            raise InputError(
                f"{place} has several files with {_HOLDS[role]}: {file_names(found)}. {advice}"
            )
        cause = likely_error(files, role) or f" {advice}"
        raise InputError(f"{place} has no file with {_HOLDS[role]}.{cause}")


def companions(network: FileInfo, others: list[FileInfo], *, alone: bool) -> list[FileInfo]:
    """Return the files that belong to `network` by their names, as X_trips belongs to X_net.

    If there are none, and it is the only network in its folder (`alone`), return all files that are
    not named for another network.
    """
    prefix = name_prefix(network.file)
    same = [info for info in others if name_prefix(info.file) == prefix]
    if same or not alone:
        return same
    named = prefix and _has_role_word(network.file)
    return [k for k in others if not (named and name_prefix(k.file) and _has_role_word(k.file))]


def is_named_for_nodes(file: File) -> bool:
    """Return whether the file has a name such as node.csv or X_nodes.tntp."""
    return bool(re.fullmatch(r"(?i)(.*[\W_])?nodes?\.(csv|tntp|(geo)?json)", Path(file.name).name))


def file_names(files: Iterable[FileInfo]) -> str:
    return ", ".join(Path(info.file.name).name for info in files)


def likely_error(files: list[FileInfo], role: str) -> str:
    """Return what is wrong with a file that may have been meant for `role`, to append, or ""."""
    unknown = [info for info in files if info.role is None]
    inputs = [info for info in unknown if info.file.name.lower().endswith(_INPUT_SUFFIXES)]
    suspects = [
        *(info for info in unknown if info.error and _has_role_word(info.file)),
        *(info for info in unknown if is_spreadsheet(info.file)),
        *(info for info in inputs if info.error),
        *(info for info in inputs if _has_role_word(info.file)),
    ]
    return next((f" {info.why_unknown(role)}" for info in suspects), "")


def name_words(file: File) -> list[str]:
    """Return the words of a file's name in lower case, without its suffix."""
    return re.findall(r"[^\W_]+", Path(file.name).stem.casefold())


def name_prefix(file: File) -> list[str]:
    """Return the words of a file's name before one such as net or trips: ["x"] for X_net.csv."""
    return list(
        takewhile(lambda w: not _ROLE_WORD.fullmatch(w) and w != "config", name_words(file))
    )


def _has_role_word(file: File) -> bool:
    return any(map(_ROLE_WORD.fullmatch, name_words(file)))
