"""What is said of nodes: where they are, whether paths may pass them, and their zones."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from network.base.arrays import frozen
from network.base.errors import InputError
from network.graph import Network
from network.readers.dialects import GMNS, UNSET
from network.readers.names import Names
from network.readers.notes import Notes
from network.readers.records import Attributes, Columns
from network.readers.values import node_name, truth
from network.readers.zones import Zones


class Place(NamedTuple):
    """What a file says of a node. None is for what it leaves open.

    `where` starts any message about the node, and `through` goes before `centroid`.
    """

    where: str
    node: Hashable
    position: tuple[float, float] | None
    through: bool | None = None
    centroid: bool | None = None
    zone: Hashable | None = None


def read_places(
    columns: Columns,
    rows: Iterable[tuple[str, Hashable, Attributes]],
    names: Names,
    notes: Notes,
    *,
    named: bool,
) -> Iterator[Place]:
    """Read rows of (where, node, attributes). If they are `named`, an attribute gives the node."""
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
            yield _place(where, node, read(given), given.get("pos"))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None


def _place(where: str, node: Hashable, values: dict[str, Any], pos: Any) -> Place:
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
    return Place(
        where, node, position, through, centroid, None if zone in GMNS.unset else node_name(zone)
    )


def with_places(
    network: Network, source: str, places: Iterable[Place], notes: Notes
) -> tuple[Network, Zones]:
    """Nodes that no link touches are common, and are passed over."""
    numbers = {node: number for number, node in enumerate(network.nodes)}
    seen: dict[int, Place] = {}
    unlinked = []
    for place in places:
        if (number := numbers.get(place.node)) is None:
            unlinked.append(place.node)
        elif seen.setdefault(number, place)[1:] != place[1:] and seen[number] is not place:
            raise InputError(
                f"{place.where}: The node {place.node} was given before, with other values."
            )
    if unlinked:
        notes.similar_names([*network.nodes, *unlinked])
    if not seen:
        raise InputError(f"{source} has none of the network's nodes.")
    count, known = len(numbers), network.positions
    positions = np.full((count, 2), np.nan) if known is None else known.copy()
    through, zones = network.through.copy(), Zones()
    all_centroids = sum(bool(place.centroid) for place in seen.values()) == count
    if all_centroids:
        notes.add(f"{source} makes every node a centroid, so paths may pass through centroids.")
    for number, place in seen.items():
        if place.position and all(map(math.isfinite, place.position)):
            positions[number] = place.position
        if place.through is not None or (place.centroid and not all_centroids):
            through[number] = bool(place.through)
        if place.zone is not None:
            zones.setdefault(place.zone, []).append(number)
    missing = int(np.isnan(positions[:, 0]).sum())
    if 0 < missing < count:
        notes.add(f"{source} has no coordinates for {missing:,} of {count:,} nodes.")
    if closed := int((network.through & ~through).sum()):
        notes.add(f"{source} closes {closed:,} of {count:,} nodes to through traffic.")
    placed = frozen(positions) if missing < count else None
    return replace(network, positions=placed, through=frozen(through)), zones
