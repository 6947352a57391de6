"""Data about nodes: their positions, their zones, and whether paths may pass through them."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from network.base.arrays import frozen
from network.base.errors import InputError
from network.graph import Network
from network.readers.dialects import GMNS, UNSET
from network.readers.doubts import doubt
from network.readers.names import Names
from network.readers.notes import Notes, similar_names
from network.readers.records import Attributes, Columns
from network.readers.values import node_name, truth
from network.readers.zones import Zones


class NodeData(NamedTuple):
    """What a file says about one node. A value is None if the file does not give it.

    `where` is the file and line, for messages. If both `through` and `centroid` are given,
    `through` decides whether paths may pass through the node.
    """

    where: str
    node: Hashable
    position: tuple[float, float] | None
    through: bool | None = None
    centroid: bool | None = None
    zone: Hashable | None = None


def read_nodes(
    columns: Columns,
    rows: Iterable[tuple[str, Hashable, Attributes]],
    names: Names,
    notes: Notes,
    *,
    named: bool,
) -> Iterator[NodeData]:
    """Yield the data in rows of (where, node, attributes). If `named`, a column has the node."""
    try:
        found = names.node(columns.header, named=named)
        if named and "node" not in found:
            raise InputError("The nodes have no id. Name it with --attribute node=NAME.")
    except InputError as error:
        raise InputError(f"{columns.source}: {error}") from None
    chosen = [k for k, cell in enumerate(columns.header) if cell == names.chosen.get("node")]
    columns.note_unused(notes, [*found.values(), *chosen], "node")
    read = columns.reader({name: k for name, k in found.items() if name != "node"}, UNSET)
    for where, node, given in rows:
        try:
            if named:
                name = columns.cell(given, found["node"], ())
                node = node_name("" if name is None else str(name))
            yield _node_data(where, node, read(given), given.get("pos"))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


def _node_data(where: str, node: Hashable, values: dict[str, Any], pos: Any) -> NodeData:
    """Return a node's data from its values. `pos` is its position if the values have no x and y."""
    position = None
    if "x" in values or "y" in values:
        try:
            position = values["x"], values["y"]
        except KeyError as axis:
            raise InputError(f"The {axis.args[0]} is empty.") from None
    elif not isinstance(pos, str | None):
        try:
            x, y = pos
            position = float(x), float(y)
        except (TypeError, ValueError, OverflowError):
            raise InputError("Its position is not a pair of numbers.") from None
    through = truth("through", values["through"]) if "through" in values else None
    centroid = truth("is_centroid", values["is_centroid"]) if "is_centroid" in values else None
    if str(values.get("node_type")).lower() == "centroid":
        centroid = True
    zone = str(values.get("zone_id", "")).strip()
    return NodeData(
        where, node, position, through, centroid, None if zone in GMNS.unset else node_name(zone)
    )


def with_node_data(
    network: Network, source: str, node_data: Iterable[NodeData], names: Names, notes: Notes
) -> tuple[Network, Zones]:
    """Return the network with these nodes' data, and its zones. Unlinked nodes are skipped."""
    numbers = {node: number for number, node in enumerate(network.nodes)}
    seen: dict[int, NodeData] = {}
    unlinked: dict[Hashable, NodeData] = {}
    for data in node_data:
        if (number := numbers.get(data.node)) is None:
            unlinked[data.node] = data
        elif seen.setdefault(number, data)[1:] != data[1:] and seen[number] is not data:
            raise InputError(
                f"{data.where}: The node {data.node} was given before, with other values."
            )
    if unlinked:
        # A row for mill may be meant for Mill, if Mill has no row of its own.
        without_row = [node for node, number in numbers.items() if number not in seen]
        pairs = similar_names([*without_row, *unlinked])
        pairs = [(node, row) for node, row in pairs if node in numbers and row in unlinked]
        for node, row in () if names.are_exact else pairs:
            data = unlinked[row]
            if data.through is False or data.centroid or data.zone is not None:
                raise doubt(
                    f"{data.where}: No link has the node {row!r}, but one has {node!r}. If they "
                    "are the same node, spell them alike. If not, give --attribute names=exact.",
                    {"names": "exact"},
                    names="exact",
                )
        notes.different_nodes(pairs)
    if not seen:
        raise InputError(f"{source} has none of the network's nodes.")
    count, known = len(numbers), network.positions
    positions = np.full((count, 2), np.nan) if known is None else known.copy()
    through, zones = network.through.copy(), Zones()
    all_centroids = sum(bool(data.centroid) for data in seen.values()) == count
    if all_centroids:
        notes.add(f"{source} makes every node a centroid, so paths may pass through centroids.")
    for number, data in seen.items():
        if data.position and all(map(math.isfinite, data.position)):
            positions[number] = data.position
        if data.through is not None or (data.centroid and not all_centroids):
            through[number] = bool(data.through)
        if data.zone is not None:
            zones.setdefault(data.zone, []).append(number)
    missing = int(np.isnan(positions[:, 0]).sum())
    if 0 < missing < count:
        notes.add(f"{source} has no coordinates for {missing:,} of {count:,} nodes.")
    if closed := int((network.through & ~through).sum()):
        notes.add(f"{source} closes {closed:,} of {count:,} nodes to through traffic.")
    placed = frozen(positions) if missing < count else None
    return replace(network, positions=placed, through=frozen(through)), zones
