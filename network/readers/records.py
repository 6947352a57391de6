"""One form for the rows of a table and the edges or nodes of a graph, so that they share code."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from network.base.errors import InputError, located
from network.readers.names import normalised
from network.readers.notes import Notes
from network.readers.values import finite

Attributes = Mapping[Any, Any]
Reader = Callable[[Attributes], dict[str, Any]]

LINK_ORDER = "link_number"
"""The attribute that keeps the links' order, as NetworkX lists edges by their tails."""

_NOT_NUMBERS = {"latency", "through", "is_centroid", "node_type", "zone_id"}
_LABELS = (
    "",
    "id",
    "link",
    "linkid",
    "name",
    "label",
    "key",
    "unnamed0",
    "pos",
    normalised(LINK_ORDER),
)


class Edge(NamedTuple):
    """A row of links or an edge of a graph. Its `line` is that of its file, if any."""

    tail: Hashable
    head: Hashable
    key: Hashable | None
    attributes: Attributes
    directed: bool
    line: int = 0


@dataclass(frozen=True)
class Columns:
    """The column names of a table, or the attribute names of a graph, and how to read their values.

    Attributes:
        source: The file or graph, for messages.
        in_table: Whether values are looked up by their index in `header`, and not by their name.
        number: Parses a number. Its first argument is the column's name, for messages.
        formula: Rewrites a latency's text so that its numbers have decimal points.
    """

    source: str
    header: Sequence[str]
    in_table: bool = False
    number: Callable[[str, Any], float] = finite
    formula: Callable[[str], str] = str

    @classmethod
    def of(cls, source: str, items: Iterable[Attributes]) -> "Columns":
        """Return the columns for a graph's edges or nodes: all attribute names that they have."""
        names = dict.fromkeys(chain.from_iterable(items))
        return cls(source, [name for name in names if isinstance(name, str)])

    def cell(self, given: Attributes, index: int, unset: Collection[str]) -> Any:
        """Return a row's value in one column, or None if it is missing or one of `unset`."""
        value = given.get(index if self.in_table else self.header[index])
        return None if isinstance(value, str) and value.strip() in unset else value

    def reader(self, indices: Mapping[str, int], unset: Collection[str]) -> Reader:
        """Return a function that reads these columns of a row into a dict, except empty ones."""
        fields = [
            (name, index if self.in_table else self.header[index], self.header[index])
            for name, index in indices.items()
        ]

        def read(given: Attributes) -> dict[str, Any]:
            values = {}
            for name, key, column in fields:
                value = given.get(key)
                if value is None or (isinstance(value, str) and value.strip() in unset):
                    continue
                if name not in _NOT_NUMBERS:
                    value = self.number(column, value)
                elif name == "latency" and isinstance(value, str):
                    value = self.formula(value)
                values[name] = value
            return values

        return read

    def error(self, edge: Edge, cause: object) -> InputError:
        """Return an InputError that names the source, the edge or its line, and the cause."""
        where = f", line {edge.line}" if edge.line else ""
        where += "" if self.in_table else f", edge {edge.tail}->{edge.head}"
        return located(f"{self.source}{where}", cause)

    def unused(self, used: Collection[int]) -> list[int]:
        """Return the indices of the columns that are not `used`, except mere labels."""
        words = enumerate(map(normalised, self.header))
        return [k for k, word in words if k not in used and word not in _LABELS]

    def note_unused(self, notes: Notes, used: Collection[int], whose: str = "") -> None:
        """Note the columns that are not `used`, except mere labels. `whose` is "edge" or "node"."""
        what = "columns" if self.in_table else f"{whose} attributes"
        notes.not_used(self.source, what, (self.header[k] for k in self.unused(used)))
