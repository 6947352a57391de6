"""From paths to an instance: find the files, and hand each to the reader of its format."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path

from network.base.errors import InputError
from network.graph import Network
from network.instance import Instance
from network.readers import dtalite, geojson, gmns, graphml, tables, tntp
from network.readers.costs import Costs
from network.readers.dialects import GMNS, PATH4GMNS, SPELLINGS
from network.readers.files import File, in_folder, open_path
from network.readers.header import Header, header_with
from network.readers.kinds import (
    Finder,
    Known,
    called,
    companions,
    is_named_for_nodes,
    likely_fault,
    listed,
    shares_prefix,
)
from network.readers.names import ROUTING, Names, dialect_of, plain
from network.readers.notes import Notes, shortened
from network.readers.places import Place, with_places
from network.readers.text import PathLike, Text, check_encoding, decode
from network.readers.trips import Trips
from network.readers.zones import Zones

_DATA_SUFFIXES = (".csv", ".tsv", ".tntp", ".yml", ".yaml")
_MOST_FILES_NAMED = 20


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
    notes = reader.notes(around)
    name = place.resolve().name if place.is_dir() else place.stem
    return trips.instance(name, network, zones, notes, drop_unreachable)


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

    @cached_property
    def siblings(self) -> list[Known]:
        """The files in the network's own folder, without those in other folders of an archive."""
        folder = Path(self.network.file.name).parent
        return [known for known in self.folder if Path(known.file.name).parent == folder]

    def extras(self, *, any_name: bool) -> list[Known]:
        """The data files that go with the network and hold no links, demand, flows or units."""
        return [
            known
            for known in self.siblings
            if known.role in (None, "nodes")
            and known.file.name.lower().endswith(_DATA_SUFFIXES)
            and (any_name or self._whole or shares_prefix(self.network.file, known.file))
        ]

    def called(self, name: str) -> Known | None:
        return called(name, self.network.file, self.siblings)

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
        self._is_gmns = False
        self._dtalite: dtalite.Settings | None = None
        self._files_read: set[Path] = set()
        self._nodes_read = False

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
            use_groups = {}
            if dialect_of(form.cells) in (GMNS, PATH4GMNS):
                trips.expect_zones()
                self._read_gmns_settings(around, form)
                if table := self._table(around.called("use_group.csv"), ["usegroup"]):
                    use_groups = gmns.read_use_groups(*table)
            return tables.read_network(text, form, self._names, costs, use_groups), {}
        if self._names.chosen_for_links():
            self._notes.add("A TNTP network's columns go by position, not by --attribute.")
        return tntp.read_network(text, costs), {}

    def places(self, known: Known, network: Network, zones: Zones) -> tuple[Network, Zones]:
        text = self._text(known)
        places: Iterable[Place]
        if isinstance(known.form, Header):
            places = tables.read_places(text, known.form, self._names, self._notes)
        elif known.form == "geojson":
            places = geojson.read_points(text, self._names, self._notes)
        else:
            places = tntp.read_places(text)
        if self._is_gmns:
            places = dtalite.close_centroids(text.name, list(places), self._dtalite, self._notes)
        network, own_zones = with_places(network, text.name, places, self._notes)
        self._nodes_read = True
        return network, own_zones or zones

    def places_nearby(
        self, around: _Surroundings, network: Network, zones: Zones, *, by_zone: bool
    ) -> tuple[Network, Zones]:
        """A node file that nobody asked for may be left out, if it is only there for drawing."""
        by_zone |= self._dtalite is not None  # Its centroids go by the nodes' zones.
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

    def notes(self, around: _Surroundings) -> Notes:
        """All notes, after one that names the files which may matter but were not read."""
        notes = Notes()
        extras = (Path(known.file.name) for known in around.extras(any_name=self._is_gmns))
        if unread := [path.name for path in extras if path.resolve() not in self._files_read]:
            why = "The model is static, with one class of cars. " if self._is_gmns else ""
            notes.add(f"{why}Not read: {shortened(unread, _MOST_FILES_NAMED)}.")
        if self._dtalite and (self._dtalite.first_through or 0) > 1 and not self._nodes_read:
            notes.add("The first_through_node_id is not used, as it needs node.csv. Give --nodes.")
        notes.update(self._notes)
        return notes

    def _read_gmns_settings(self, around: _Surroundings, links: Header) -> None:
        self._is_gmns = True
        self._costs.minutes = cache(lambda: self._minutes(around.files("units")))
        if path4gmns := around.called("settings.yml"):
            gmns.refuse_special_event(path4gmns.file)
        if table := self._table(around.called("settings.csv"), dtalite.SETTINGS):
            self._dtalite = dtalite.read_settings(*table, self._notes)
            self._costs.hours = self._dtalite.hours
        elif dtalite.has_link_columns(links.cells):
            self._dtalite = dtalite.Settings()

    def _table(self, known: Known | None, words: Collection[str]) -> tuple[Text, Header] | None:
        """A file's text and header, if it has one of these columns. Else it counts as not read."""
        if known is None:
            return None
        with suppress(InputError):
            text = decode(known.file.name, known.file.whole(), self._encoding)
            if header := header_with(text, words):
                self._files_read.add(Path(text.name).resolve())
                return text, header
        return None

    def _minutes(self, found: list[Known]) -> float | None:
        if len(found) > 1:
            raise InputError(f"Several files state the units: {listed(found)}. Keep one.")
        if found and isinstance(header := found[0].form, Header):
            return gmns.read_minutes(self._text(found[0]), header)
        return None

    def _text(self, known: Known) -> Text:
        name, data = known.file.name, known.file.whole()
        text = decode(name, data, self._encoding, has_names=known.form != "tntp")
        self._files_read.add(Path(name).resolve())
        if text.guessed:
            self._notes.add(
                f"{name} is not UTF-8 and is read as Windows-1252. "
                "If names look wrong, give --encoding."
            )
        return text
