"""From paths to an instance: find the files, and hand each to the reader of its format."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from network.base.errors import DoubtError, InputError
from network.base.words import listed
from network.graph import Network
from network.instance import Instance
from network.readers import dtalite, geojson, gmns, graphml, tables, tntp
from network.readers.costs import Costs
from network.readers.dialects import SPELLINGS
from network.readers.doubts import doubt, refuse_slips
from network.readers.files import in_folder
from network.readers.finding import (
    FileInfo,
    Finder,
    file_names,
    is_named_for_nodes,
)
from network.readers.folder import InputFiles, inspect_all, named_file
from network.readers.header import Header, header_with
from network.readers.names import CLOSES_NODE, Names, dialect_of, normalised
from network.readers.nodes import NodeData, with_node_data
from network.readers.notes import Notes
from network.readers.text import EncodingError, PathLike, Text, check_encoding, decode
from network.readers.trips import Trips
from network.readers.zones import Zones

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
    encodings: Mapping[str, str] | None = None,
    attributes: Mapping[str, str] | None = None,
    passed_over: Collection[Path] = (),
) -> Instance:
    """Read a network and its demand. What was assumed or left out is in the instance's `notes`.

    Args:
        path: A network in TNTP, CSV or GraphML, or a folder or zip archive that has one.
        demand: TNTP trips or CSV. By default, the file that is found with the network.
        nodes: The nodes' coordinates and zones, in TNTP, CSV or GeoJSON. By default, the file that
            is found with the network, if there is one.
        toll_weight, distance_weight: The latency that a unit of toll or of length adds.
        drop_unreachable: Leave out pairs that no path joins, instead of refusing them.
        encoding: The text encoding of all files, by default UTF-8.
        encodings: The exceptions to that, by file name, such as {"links.txt": "utf-16"}.
        attributes: Column or attribute names, such as {"latency": "delay"}.
        passed_over: Files in the network's folder to ignore, even if they look like input.
    """
    finder = Finder(encoding, Names(attributes), encodings or {})
    for named in (encoding, *finder.encodings.values()):
        if named is not None:
            check_encoding(named)
    costs = Costs(toll_weight, distance_weight)
    reader, location = _Reader(finder, costs), Path(path)
    inputs = InputFiles(finder, location, passed_over)
    # The demand comes first, as it may hold the weights and show what nodes are called.
    trips = reader.trips(
        inputs.demand(costs.notes) if demand is None else named_file(finder, Path(demand), "demand")
    )
    network, zones = reader.network(inputs, trips, has_node_file=nodes is not None)
    if nodes is not None:
        network, zones = reader.nodes(named_file(finder, Path(nodes), "nodes"), network, zones)
    else:
        network, zones = reader.nearby_nodes(inputs, network, zones, by_zone=trips.by_zone)
    reader.refuse_unsettled(inputs, network)
    if network.positions is None and finder.names.chosen.keys() & {"x", "y"}:
        raise InputError("No node has the coordinates that --attribute names. Give --nodes.")
    notes = reader.notes(inputs)
    name = location.resolve().name if location.is_dir() else location.stem
    return trips.instance(name, network, zones, finder.names, notes, drop_unreachable)


def holds_input(folder: Path, passed_over: Collection[Path]) -> bool:
    """Return whether the folder has a network or demand, apart from the files in `passed_over`."""
    finder = Finder(None, Names())
    files = inspect_all(finder, in_folder(folder), passed_over)
    return any(info.role == "demand" for info in files) or bool(finder.with_role(files, "network"))


class _Reader:
    """Reads each file by its format, and keeps track of what has been read."""

    def __init__(self, finder: Finder, costs: Costs) -> None:
        self._encoding_of, self._names = finder.encoding_of, finder.names
        self._costs, self._notes = costs, costs.notes
        self._is_gmns = False
        self._dtalite: dtalite.Settings | None = None
        self._files_read: set[Path] = set()
        self._listed_nodes: set[Hashable] | None = None

    def trips(self, info: FileInfo) -> Trips:
        """Read the demand from TNTP trips, a matrix, or a table with a row for each pair."""
        text = self._text(info)
        if not isinstance(info.form, Header):
            return tntp.read_trips(text)
        if info.form.kind == "matrix":
            return tables.read_matrix(text, info.form)
        return tables.read_pairs(text, info.form, self._names)

    def network(
        self, inputs: InputFiles, trips: Trips, *, has_node_file: bool
    ) -> tuple[Network, Zones]:
        """Read the network. Return it with the zones that its own file defines, if any."""
        text, form, costs = self._text(inputs.network), inputs.network.form, self._costs
        # As in the solver tap-b, weights in the trips file override those in the network file.
        costs.take_weights(trips.tags)
        if form == "graphml":
            has_node_file |= "node" in self._names.chosen and bool(inputs.files("nodes"))
            return graphml.read_network(
                text, self._names, costs, trips.numbers.by_name, has_node_file=has_node_file
            )
        if isinstance(form, Header):
            use_groups = {}
            if dialect_of(form.cells).is_gmns:
                trips.expect_zones()
                self._read_gmns_settings(inputs, form)
                if self._dtalite:
                    trips.why_not_repeated = "DTALite keeps only the last."
                if table := self._table(inputs.called("use_group.csv"), ["usegroup"]):
                    use_groups = gmns.read_use_groups(*table)
            return tables.read_network(text, form, self._names, costs, use_groups), {}
        if given := sorted({*self._names.chosen_for_links(), *self._names.fixed}):
            others = {k: v for k, v in self._names.chosen.items() if k not in given}
            raise DoubtError(
                f"{text.name}: A TNTP network's columns go by position. "
                f"Leave out the --attribute for {listed(given)}, or save the links as CSV.",
                {"attributes": others},
                usual={"attributes": dict.fromkeys(given)},
            )
        return tntp.read_network(text, costs), {}

    def nodes(self, info: FileInfo, network: Network, zones: Zones) -> tuple[Network, Zones]:
        """Read a node file, and return the network and the zones with its data applied."""
        text = self._text(info)
        node_data: Iterable[NodeData]
        if isinstance(info.form, Header):
            node_data = tables.read_nodes(text, info.form, self._names, self._notes)
        elif info.form == "geojson":
            node_data = geojson.read_points(text, self._names, self._notes)
        else:
            node_data = tntp.read_nodes(text)
        rows = list(node_data)
        if self._is_gmns and not self._names.all_through:
            rows = dtalite.close_centroids(
                text.name, rows, self._dtalite, network, self._names, self._notes
            )
        network, own_zones = with_node_data(network, text.name, rows, self._names, self._notes)
        self._listed_nodes = {row.node for row in rows}
        return network, own_zones or zones

    def nearby_nodes(
        self, inputs: InputFiles, network: Network, zones: Zones, *, by_zone: bool
    ) -> tuple[Network, Zones]:
        """Apply the node file beside the network, if there is one, as `nodes` does.

        A broken node file is an error if it affects the routes. If it only gives coordinates for
        drawing, it is skipped with a note. `by_zone` says that the demand is between zones.
        """
        by_zone |= self._dtalite is not None  # DTALite's centroids depend on the nodes' zones.
        by_zone |= "zone_id" in self._names.chosen or self._names.ends_are_zones
        found = inputs.files("nodes")
        routing = [*CLOSES_NODE, "zone_id"] if by_zone else CLOSES_NODE
        words = {word for name in routing for word in SPELLINGS[name].split()}
        words |= {
            normalised(str(column)) for n, column in self._names.chosen.items() if n in routing
        }
        needed = [info for info in found if not words.isdisjoint(map(normalised, info.columns))]
        if by_zone:  # GMNS has other tables with coordinates and a zone_id, such as its zones'.
            needed = [info for info in needed if is_named_for_nodes(info.file)] or needed
        found = needed or [info for info in found if info.form != "geojson"] or found
        unread = [info for info in inputs.files(None) if is_named_for_nodes(info.file)]
        if not needed:  # A node file in another encoding may have centroids or zones.
            found = [info for info in unread if isinstance(info.error, EncodingError)][:1] or found
        if not found:  # So may one whose header is broken.
            found = needed = [info for info in unread if self._has_column(info, words)][:1]
        try:
            if len(found) > 1:
                raise InputError(f"Choose from {file_names(found)} with --nodes.")
            if found or unread:
                return self.nodes((found or unread)[0].require("nodes"), network, zones)
        except InputError as error:
            if (
                isinstance(error, DoubtError)
                or needed
                or (by_zone and not found and unread[0].error)
            ):
                raise
            self._notes.add(f"The node file is left out. {error}")
        return network, zones

    def refuse_unsettled(self, inputs: InputFiles, network: Network) -> None:
        """Refuse what only a node file could have settled, once that has been looked for."""
        source, in_node_file = inputs.network.file.name, self._listed_nodes
        first_through = self._dtalite and self._dtalite.first_through
        if (first_through or 0) > 1 and in_node_file is None and not self._names.all_through:
            raise doubt(
                f"{source}: The first_through_node_id in the settings needs the node file. If "
                "paths may pass through all nodes, give --attribute through=true. If not, give "
                "--nodes.",
                {"through": "true"},
                through="true",
            )
        # A graph declares its nodes, but in a table any slip of the pen makes a new one.
        if isinstance(inputs.network.form, Header) and not self._names.are_exact:
            refuse_slips(source, network.nodes, in_node_file or set())

    def notes(self, inputs: InputFiles) -> Notes:
        """Return all notes. The first names the files that may matter but were not read."""
        notes = Notes()
        extras = (Path(info.file.name) for info in inputs.extras(any_name=self._is_gmns))
        if unread := [path.name for path in extras if path.resolve() not in self._files_read]:
            why = "The model is static, with one class of cars. " if self._is_gmns else ""
            notes.add(f"{why}Not read: {listed(unread, most=_MOST_FILES_NAMED)}.")
        notes.update(self._notes)
        return notes

    def _read_gmns_settings(self, inputs: InputFiles, links: Header) -> None:
        """Read the settings files beside a GMNS network, and prepare to read its units."""
        self._is_gmns = True
        self._costs.minutes = cache(lambda: self._minutes(inputs))
        if path4gmns := inputs.called("settings.yml"):
            gmns.refuse_special_event(self._decoded(path4gmns))
        if table := self._table(inputs.called("settings.csv"), dtalite.SETTINGS):
            self._dtalite = dtalite.read_settings(*table, self._notes)
            self._costs.hours = self._dtalite.hours
        elif dtalite.has_link_columns(links.cells):
            self._dtalite = dtalite.Settings()

    def _table(self, info: FileInfo | None, words: Collection[str]) -> tuple[Text, Header] | None:
        """Return a file's text and header, or None unless it has one of these columns."""
        if info is None:
            return None
        text = self._decoded(info)
        if not text.data.strip():
            raise InputError(f"{text.name} is empty. Fill it in, or remove it.")
        if header := header_with(text, words):
            self._files_read.add(Path(text.name).resolve())
            return text, header
        return None

    def _has_column(self, info: FileInfo, words: Collection[str]) -> bool:
        """Return whether a file of unknown role has one of these columns."""
        with suppress(InputError):
            return header_with(self._decoded(info), words) is not None
        return False

    def _minutes(self, inputs: InputFiles) -> float | None:
        """Return the minutes for one unit of length at one unit of speed, or None without units."""
        found, config = inputs.files("units"), inputs.called("config.csv")
        if not found and config and isinstance(config.error, EncodingError):
            raise config.error
        if len(found) > 1:
            raise InputError(f"Several files state the units: {file_names(found)}. Keep one.")
        if found and isinstance(header := found[0].form, Header):
            return gmns.read_minutes(self._text(found[0]), header)
        return None

    def _text(self, info: FileInfo) -> Text:
        """Return a file's text, and record that it has been read."""
        self._files_read.add(Path(info.file.name).resolve())
        return self._decoded(info)

    def _decoded(self, info: FileInfo) -> Text:
        return decode(info.file.name, info.file.whole(), self._encoding_of(info.file))
