"""What the traffic assignment program DTALite adds to GMNS: a settings file, and centroids.

A centroid is a node where a zone's trips start and end, and which no path may pass through. DTALite
recognises centroids by their position: they are listed first in node.csv.

This follows the versions of DTALite whose settings.csv is a header and one row. Their assignment is
also published under the name TAPLite.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import takewhile

from network.base.errors import InputError
from network.base.words import listed
from network.graph import Network
from network.readers.doubts import doubt
from network.readers.header import Header
from network.readers.names import Names, normalised
from network.readers.nodes import NodeData
from network.readers.notes import Notes
from network.readers.tables import Table
from network.readers.text import Text

_PERIOD = {"demand_period_starting_hours": 7.0, "demand_period_ending_hours": 8.0}
_DEFAULTS = {**_PERIOD, "first_through_node_id": -1.0}
SETTINGS = {normalised(name): name for name in _DEFAULTS}
"""The columns of settings.csv that are read, by their spelling without case and punctuation."""

# Path4GMNS and older versions of DTALite put a period's number after these, as in VDF_fftt1.
_LINK_COLUMNS = {"vdffftt", "vdfalpha", "vdfbeta", "vdfplf", "vdflengthmi", "vdffreespeedmph"}


@dataclass(frozen=True)
class Settings:
    """The settings that change the equilibrium.

    Attributes:
        hours: The length of the period that the demand is for.
        first_through: The id of the first node in node.csv that is not a centroid. If it is None,
            this is the first node without a zone.
    """

    hours: float = 1
    first_through: float | None = None


def has_link_columns(header: Sequence[str]) -> bool:
    """Return whether a table of links has any column that shows it to be DTALite's."""
    return not _LINK_COLUMNS.isdisjoint(map(normalised, header))


def read_settings(text: Text, header: Header, notes: Notes) -> Settings:
    """Return the settings in settings.csv. Like DTALite, this reads the first row only."""
    words = map(normalised, header.cells)
    found = {SETTINGS[word]: k for k, word in enumerate(words) if word in SETTINGS}
    table = Table(text, header, [], list(found.values()))
    table.columns.note_unused(notes, found.values())
    for line, row in table:
        try:
            given = table.columns.reader(found, [""])(dict(enumerate(row)))
        except InputError as error:
            raise text.error(line, error) from None
        start, end, first_through = (_DEFAULTS | given).values()
        if len(missing := _PERIOD.keys() - given.keys()) == 1:
            name = missing.pop()
            raise text.error(
                line,
                f"The demand period has no {name}, and its length scales all capacities. "
                f"Add it. DTALite would take {_PERIOD[name]:g}.",
            )
        if end <= start:
            raise text.error(
                line,
                f"The demand period must end after it starts, but it runs from {start:g} to "
                f"{end:g}. For a time after midnight, add 24: write 25 for one o'clock.",
            )
        return Settings(end - start, None if first_through < 0 else first_through)
    raise InputError(f"{text.name} has no row of values. Add one, or remove the file.")


def close_centroids(
    source: str,
    rows: list[NodeData],
    settings: Settings | None,
    network: Network,
    names: Names,
    notes: Notes,
) -> list[NodeData]:
    """Return the rows of a GMNS node file, with DTALite's centroids closed to through traffic.

    The centroids are the rows before the first through node. Unless the settings name that node, it
    is the first that has no zone. A row's own `through` or `is_centroid` has priority. `settings`
    is None if nothing shows that the files are DTALite's. Then no node is closed.

    Any other node that is its own zone, and that a path could pass through, is refused as unclear.
    """
    count = 0
    if settings and settings.first_through is not None:
        count = _rows_before(source, rows, settings.first_through)
    elif not all(map(_is_own_zone, rows)):  # If every node is a zone, paths must pass through them.
        if settings:
            leading = list(takewhile(_has_zone, rows))
            count = len(leading) if all(map(_is_own_zone, leading)) else 0
        zones = [row.node for row in rows[count:] if _is_own_zone(row) and _is_unmarked(row)]
        if not names.dtalite_decides and (unclear := _passable(network, zones)):
            through = "dtalite" if count else "true"  # "true" would open its centroids too.
            raise doubt(
                f"{source}: Nodes whose zone_id is their node_id may be centroids, which no path "
                f"may pass through: {listed(unclear, most=5)}. If paths may pass, give "
                f"--attribute through={through}. If not, mark them with 1 in a column is_centroid.",
                {"through": through},
                through=through,
            )
    if any(map(_is_unmarked, rows[:count])):
        notes.add(
            f"As in DTALite, the nodes listed before node {rows[count].node} in {source} are "
            "centroids. To let paths pass through them, give --attribute through=true, or set "
            "first_through_node_id to 0 in settings.csv.",
            may_cut_paths=True,
        )
    centroids = (row._replace(through=False) if _is_unmarked(row) else row for row in rows[:count])
    return [*centroids, *rows[count:]]


def _passable(network: Network, nodes: list[Hashable]) -> list[Hashable]:
    """Return those of the nodes that have a link from one neighbour and a link to another."""
    if not nodes:
        return []
    before: dict[Hashable, set[int]] = {node: set() for node in nodes}
    after: dict[Hashable, set[int]] = {node: set() for node in nodes}
    for tail, head in zip(network.tail.tolist(), network.head.tolist(), strict=True):
        if tail != head:
            before.get(network.nodes[head], set()).add(tail)
            after.get(network.nodes[tail], set()).add(head)
    return [n for n in nodes if before[n] and after[n] and len(before[n] | after[n]) > 1]


def _rows_before(source: str, rows: list[NodeData], first_through: float) -> int:
    """Return how many rows come before that of the first through node."""
    nodes: list[Hashable] = [row.node for row in rows]
    # 0 always means that there are no centroids. So does 1, unless a node has that id.
    if first_through != 0 and first_through in nodes:
        return nodes.index(first_through)
    if first_through in (0, 1):
        return 0
    raise InputError(
        f"{source} has no node {first_through:.15g}, the first_through_node_id in the settings."
    )


def _has_zone(row: NodeData) -> bool:
    return row.zone not in (None, 0)


def _is_own_zone(row: NodeData) -> bool:
    return _has_zone(row) and row.zone == row.node


def _is_unmarked(row: NodeData) -> bool:
    """Return whether the row has no value for `through` and none for `is_centroid`."""
    return row.through is None and row.centroid is None
