"""Telling from its content what a file holds, and choosing among the files of a folder."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from network.base.errors import InputError
from network.readers import geojson, graphml, tntp
from network.readers.files import File, is_spreadsheet, save_as_csv, unpacked
from network.readers.header import Header, find_header
from network.readers.names import Names, plain
from network.readers.text import Text, decode_start

_START_BYTES = 2**18
_ROLE = re.compile("net|network|links?|edges?|trips?|demands?|od|matrix|nodes?")
_RESULTS = {"iterationno", "routekey"}
"""DTALite's results repeat its links and pairs. These columns tell them from its input."""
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
class Known:
    """A file whose start has been looked at.

    Attributes:
        role: "network", "demand", "nodes", "flows" or "units"; None if it is none of these.
        form: "tntp", "graphml", "geojson", or a table's header.
        fault: Why it has no role, if there is more to say.
        columns: The names of its columns or properties.
    """

    file: File
    role: str | None = None
    form: str | Header = ""
    fault: InputError | None = None
    columns: Sequence[str] = ()

    def require(self, role: str) -> "Known":
        name = self.file.name
        if self.role == role:
            return self
        if self.role is None:
            raise self.fault or InputError(
                f"Cannot tell what {name} holds. It should be {_EXPECTED[role]}. "
                "Other column names can be given with --attribute."
            )
        hint = ""
        if {role, self.role} == {"network", "demand"}:
            hint = " Are the network and the trips given the wrong way round?"
        elif (role, self.role) == ("network", "flows") and isinstance(self.form, Header):
            hint = " If it has latencies too, name them with --attribute latency=COLUMN."
        raise InputError(f"{name} holds {_HOLDS[self.role]}, not {_HOLDS[role]}.{hint}")


@dataclass(frozen=True)
class Finder:
    """Looks at files with the user's encoding and column names."""

    encoding: str | None
    names: Names

    def look(self, file: File) -> Known:
        if is_spreadsheet(file):
            return Known(file, fault=save_as_csv(file.name))
        try:
            text = decode_start(file.name, file.read(_START_BYTES), self.encoding)
            if not text.data.strip():
                raise InputError(f"{file.name} is empty.")
            return self._tell(file, text)
        except InputError as error:
            return Known(file, fault=error)

    def _tell(self, file: File, text: Text) -> Known:
        if graphml.is_graphml(text):
            return Known(file, "network", "graphml")
        if geojson.has_points(text):
            return Known(file, "nodes", "geojson", columns=geojson.property_names(text))
        if role := tntp.kind(text):
            return Known(file, role, "tntp")
        if header := find_header(text, self.names):
            return Known(
                file, header.kind.replace("matrix", "demand"), header, columns=header.cells
            )
        return Known(file, tntp.untagged_kind(text), "tntp")

    def among(self, files: Iterable[Known], role: str) -> list[Known]:
        """The outermost files in this role. Archives are opened only if there is no other."""
        found = [known for known in files if known.role == role]
        if not found and role in ("network", "demand"):
            for archive in (known.file for known in files if known.file.name.endswith(".zip")):
                with suppress(InputError):
                    found += [k for k in map(self.look, unpacked(archive)) if k.role == role]
        found = [k for k in found if _RESULTS.isdisjoint(map(plain, k.columns))] or found
        depth = min((known.file.depth for known in found), default=0)
        return [known for known in found if known.file.depth == depth]

    def only(self, files: list[Known], role: str, place: Path) -> Known:
        found = self.among(files, role)
        if len(found) == 1:
            return found[0]
        advice = "Name one with --demand." if role == "demand" else "Name the file itself."
        if found:
            raise InputError(
                f"{place} has several files with {_HOLDS[role]}: {listed(found)}. {advice}"
            )
        cause = likely_fault(files) or f" {advice}"
        raise InputError(f"{place} has no file with {_HOLDS[role]}.{cause}")


def companions(network: Known, others: list[Known], *, alone: bool) -> list[Known]:
    """The files that go with `network` by name, as X_trips with X_net.

    If there is none and it is `alone` in its folder, those that are not named for another.
    """
    subject = _subject(network.file)
    same = [known for known in others if _subject(known.file) == subject]
    if same or not alone:
        return same
    named = subject and _role_word(network.file)
    return [k for k in others if not (named and _subject(k.file) and _role_word(k.file))]


def shares_prefix(network: File, other: File) -> bool:
    """Whether `other` begins like the network's name, as X_tolls does beside X_net."""
    subject = _subject(network)
    return _words(other)[: len(subject)] == subject


def called(name: str, network: File, files: Iterable[Known]) -> Known | None:
    """The file with a fixed name such as settings.csv. Beside X_link, X_settings goes first."""
    suffix, words = Path(name).suffix, re.findall("[a-z]+", Path(name).stem)
    by_words = {(*_words(k.file), Path(k.file.name).suffix.lower()): k for k in files}
    return by_words.get((*_subject(network), *words, suffix)) or by_words.get((*words, suffix))


def is_named_for_nodes(file: File) -> bool:
    return bool(re.fullmatch(r"(?i)(.*[\W_])?nodes?\.(csv|tntp|(geo)?json)", Path(file.name).name))


def listed(files: Iterable[Known]) -> str:
    return ", ".join(Path(known.file.name).name for known in files)


def likely_fault(files: list[Known]) -> str:
    """A sentence to append where a file is missing: what is wrong with one that may be meant."""
    named = [known for known in files if known.fault and _role_word(known.file)]
    sheets = [known for known in files if is_spreadsheet(known.file)]
    return next((f" {known.fault}" for known in named + sheets), "")


def _words(file: File) -> list[str]:
    return re.findall(r"[^\W_]+", Path(file.name).stem.casefold())


def _subject(file: File) -> list[str]:
    return list(takewhile(lambda w: not _ROLE.fullmatch(w) and w != "config", _words(file)))


def _role_word(file: File) -> bool:
    return any(map(_ROLE.fullmatch, _words(file)))
