"""From paths to an instance: find the files, and hand each to the reader of its format."""

from collections.abc import Collection, Mapping
from functools import cache, cached_property
from pathlib import Path

from network.base.errors import InputError
from network.graph import Network
from network.instance import Instance
from network.readers import geojson, gmns, graphml, tables, tntp
from network.readers.costs import Costs
from network.readers.dialects import GMNS, PATH4GMNS, SPELLINGS
from network.readers.files import File, in_folder, open_path
from network.readers.header import Header
from network.readers.kinds import (
    Finder,
    Known,
    companions,
    is_named_for_nodes,
    likely_fault,
    listed,
)
from network.readers.names import ROUTING, Names, dialect_of, plain
from network.readers.notes import Notes
from network.readers.places import with_places
from network.readers.text import PathLike, Text, check_encoding, decode
from network.readers.trips import Trips
from network.readers.zones import Zones


def read_instance(
    path: PathLike,
    *,
    demand: PathLike | None = None,
    nodes: PathLike | None = None,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    drop_unreachable: bool = False,
    encoding: str | None = None,
    attributes: Mapping[str, str] | None = None,
    passed_over: Collection[Path] = (),
) -> Instance:
    """Read a network and its demand. What was assumed or left out is in the instance's `notes`.

    Args:
        path: A network in TNTP, CSV or GraphML, or a folder or zip archive that has one.
        demand: TNTP trips or CSV. By default, the file that is found with the network.
        nodes: The nodes' coordinates and zones, in TNTP, CSV or GeoJSON. Found likewise.
        toll_weight, distance_weight: The latency that a unit of toll or of length adds.
        drop_unreachable: Leave out pairs that no path joins, in place of refusing them.
        encoding: That of files which do not state theirs.
        attributes: Column or attribute names, such as {"latency": "delay"}.
        passed_over: Files in the network's folder that are no input, whatever they look like.
    """
    if encoding is not None:
        check_encoding(encoding)
    finder, costs = Finder(encoding, Names(attributes)), Costs(toll_weight, distance_weight)
    reader, place = _Reader(finder, costs), Path(path)
    around = _Surroundings(finder, place, passed_over)
    # The demand comes first, as it may hold the weights and show what nodes are called.
    trips = reader.trips(
        around.demand(costs.notes) if demand is None else _named(finder, Path(demand), "demand")
    )
    network, zones = reader.network(around, trips)
    if nodes is not None:
        network, zones = reader.places(_named(finder, Path(nodes), "nodes"), network, zones)
    else:
        network, zones = reader.places_nearby(around, network, zones, by_zone=trips.by_zone)
    if network.positions is None and finder.names.chosen.keys() & {"x", "y"}:
        raise InputError("No node has the coordinates that --attribute names. Give --nodes.")
    name = place.resolve().name if place.is_dir() else place.stem
    return trips.instance(name, network, zones, costs.notes, drop_unreachable)


def holds_input(folder: Path, passed_over: Collection[Path]) -> bool:
    """Whether there is a network or demand among the folder's other files."""
    finder = Finder(None, Names())
    files = _looked_at(finder, in_folder(folder), passed_over)
    return any(known.role == "demand" for known in files) or bool(finder.among(files, "network"))


def _looked_at(finder: Finder, files: list[File], passed_over: Collection[Path]) -> list[Known]:
    return [finder.look(file) for file in files if Path(file.name) not in passed_over]


def _named(finder: Finder, path: Path, role: str) -> Known:
    opened = open_path(path)
    if isinstance(opened, File):
        return finder.look(opened).require(role)
    return finder.only([finder.look(file) for file in opened], role, path)


class _Surroundings:
    """The network at a path, and the files that come with it."""

    def __init__(self, finder: Finder, path: Path, passed_over: Collection[Path]) -> None:
        self._finder, self._path, self._passed_over = finder, path, passed_over
        opened = open_path(path)
        self._whole = not isinstance(opened, File)
        if isinstance(opened, File):
            self.network = finder.look(opened).require("network")
        else:
            self.folder = _looked_at(finder, opened, passed_over)
            self.network = finder.only(self.folder, "network", path)

    @cached_property
    def folder(self) -> list[Known]:
        """All files beside the network."""
        try:
            return _looked_at(self._finder, in_folder(self._path.parent), self._passed_over)
        except (InputError, OSError):
            return []

    def files(self, role: str | None) -> list[Known]:
        """Those in this role that go with the network. Those in none may be archives."""
        unknown = [known for known in self.folder if known.role is None]
        found = [known for known in self.folder if known.role == role]
        if not self._whole:
            alone = sum(known.role == "network" for known in self.folder) == 1
            found = companions(self.network, found, alone=alone)
            unknown = companions(self.network, unknown, alone=False)
        return self._finder.among(found + unknown, role) if role else unknown

    def demand(self, notes: Notes) -> Known:
        if self._whole:
            return self._finder.only(self.folder, "demand", self._path)
        found = self.files("demand")
        if len(found) != 1:
            choice = f" It could be any of {listed(found)}." if found else ""
            choice = choice or likely_fault(self.files(None))
            raise InputError(f"{self._path} has no demand. Name its file with --demand.{choice}")
        notes.add(f"The demand is read from {found[0].file.name}.")
        return found[0]


class _Reader:
    """Reads files whose kind is known."""

    def __init__(self, finder: Finder, costs: Costs) -> None:
        self._encoding, self._names = finder.encoding, finder.names
        self._costs, self._notes = costs, costs.notes

    def trips(self, known: Known) -> Trips:
        text = self._text(known)
        if not isinstance(known.form, Header):
            return tntp.read_trips(text)
        if known.form.kind == "matrix":
            return tables.read_matrix(text, known.form)
        return tables.read_pairs(text, known.form, self._names)

    def network(self, around: _Surroundings, trips: Trips) -> tuple[Network, Zones]:
        text, form, costs = self._text(around.network), around.network.form, self._costs
        # As in tap-b, the weights in the trips go before those in the network.
        costs.take_weights(trips.tags)
        if form == "graphml":
            return graphml.read_network(text, self._names, costs, trips.numbers.by_name)
        if isinstance(form, Header):
            if dialect_of(form.cells) in (GMNS, PATH4GMNS):
                gmns.check_other_files((known.file for known in around.folder), self._notes)
                trips.expect_zones()
                costs.minutes = cache(lambda: self._minutes(around.files("units")))
            return tables.read_network(text, form, self._names, costs), {}
        if self._names.chosen_for_links():
            self._notes.add("A TNTP network's columns go by position, not by --attribute.")
        return tntp.read_network(text, costs), {}

    def places(self, known: Known, network: Network, zones: Zones) -> tuple[Network, Zones]:
        text = self._text(known)
        if isinstance(known.form, Header):
            places = tables.read_places(text, known.form, self._names, self._notes)
        elif known.form == "geojson":
            places = geojson.read_points(text, self._names, self._notes)
        else:
            places = tntp.read_places(text)
        network, own_zones = with_places(network, text.name, places, self._notes)
        return network, own_zones or zones

    def places_nearby(
        self, around: _Surroundings, network: Network, zones: Zones, *, by_zone: bool
    ) -> tuple[Network, Zones]:
        """A node file that nobody asked for may be left out, if it is only there for drawing."""
        found, routing = around.files("nodes"), [*ROUTING, "zone_id"] if by_zone else ROUTING
        words = {word for name in routing for word in SPELLINGS[name].split()}
        words |= {plain(str(column)) for n, column in self._names.chosen.items() if n in routing}
        needed = [known for known in found if not words.isdisjoint(map(plain, known.columns))]
        if by_zone:  # GMNS has other tables with coordinates and a zone_id, such as its zones'.
            needed = [known for known in needed if is_named_for_nodes(known.file)] or needed
        found = needed or [known for known in found if known.form != "geojson"] or found
        unread = [known for known in around.files(None) if is_named_for_nodes(known.file)]
        try:
            if len(found) > 1:
                raise InputError(f"Choose from {listed(found)} with --nodes.")
            if found or unread:
                return self.places((found or unread)[0].require("nodes"), network, zones)
        except InputError as error:
            if needed or (by_zone and not found and unread[0].fault):
                raise
            self._notes.add(f"The node file is left out. {error}")
        return network, zones

    def _minutes(self, found: list[Known]) -> float | None:
        if len(found) > 1:
            raise InputError(f"Several files state the units: {listed(found)}. Keep one.")
        if found and isinstance(header := found[0].form, Header):
            return tables.read_minutes(self._text(found[0]), header)
        return None

    def _text(self, known: Known) -> Text:
        name, data = known.file.name, known.file.whole()
        text = decode(name, data, self._encoding, has_names=known.form != "tntp")
        if text.guessed:
            self._notes.add(
                f"{name} is not UTF-8 and is read as Windows-1252. "
                "If names look wrong, give --encoding."
            )
        return text
