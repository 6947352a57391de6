"""A network from links with named values, whether they come from a table or from a graph."""

import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from network.base import limits
from network.base.errors import InputError
from network.graph import Network
from network.latency.functions import Latency
from network.readers import doubts
from network.readers.costs import Costs, MissingValueError
from network.readers.dialects import BOTH, LOOKALIKES, UNSET
from network.readers.directions import Directions
from network.readers.link_doubts import LinkDoubts
from network.readers.names import (
    Names,
    both_could_be,
    dialect_of,
    has_capacity,
    has_latency,
    normalised,
    option,
)
from network.readers.records import Columns, Edge

_POWER_OF_SUM = re.compile(r"\+[^()+]*\) *(?:\^|\*\*) *(1[0-6]|[2-9])(?![0-9.])")
_CONGESTION = ("capacity", "lane_capacity", "lanes", "b", "power")


class Links:
    """Finds the columns that the links depend on, and then reads the links.

    Attributes:
        numeric: The indices of the columns that latencies are made from.
    """

    def __init__(self, columns: Columns, names: Names, costs: Costs) -> None:
        self._columns, self._names, self._costs = columns, names, costs
        header = columns.header
        self._dialect = dialect_of(header)
        costs.toll_advice = self._dialect.toll_advice
        names.require_chosen(header, "link")
        found = {side: names.link(header, ends=columns.in_table, side=side) for side in BOTH}
        if not has_latency(found["ab"]):
            raise InputError(names.no_latency(header))
        self._found = found["ab"]
        self._indices = {side: self._needed(found[side]) for side in BOTH}
        self._known = {index for side in BOTH for index in found[side].values()}
        self._column = {name: header[index] for name, index in self._found.items()}
        self._refuse_lookalikes()
        self._refuse_idle_numbers()
        power = None if "power" in names.chosen else self._indices["ab"].get("power")
        self._b_is_power = power is not None and normalised(header[power]) in ("b", "bprb")
        # Each further column for a BPR parameter, with the name of that parameter.
        self._duplicates = [(n, n.partition("#")[0]) for s in BOTH for n in found[s] if "#" in n]
        # The links' distinct BPR factors and powers, in the order of reading.
        self._parameters: dict[tuple[float | None, float | None], None] = {}
        # The capacities that are for one hour. A column VDF_cap is for the whole demand period.
        self._hourly = [
            name
            for name in ("capacity", "lane_capacity")
            if name in self._found
            and not normalised(header[self._found[name]]).startswith("vdfcap")
        ]
        self.numeric = [index for side in BOTH for index in self._indices[side].values()]

    def network(
        self,
        edges: Iterable[Edge],
        nodes: Iterable[Hashable] = (),
        use_groups: Mapping[str, str] | None = None,
    ) -> Network:
        """Build the network. A two-way edge becomes two links. `edges` is read several times."""
        columns, forward = self._columns, self._indices["ab"]
        if "latency" in forward:
            cells = (columns.cell(edge.attributes, forward["latency"], ()) for edge in edges)
            _count_terms(columns.source, cells)
        directions = Directions(columns, edges, self._found, use_groups or {}, self._costs.notes)
        for index in () if directions.are_stated else sorted({*self.numeric} - {*forward.values()}):
            if any(columns.cell(edge.attributes, index, (*UNSET, "0")) for edge in edges):
                raise InputError(
                    f"{columns.source}: {columns.header[index]!r} is for the way back, but nothing "
                    "says which ways the links run. Add a direction: forward, backward or both."
                )
        ends = [self._found[end] for end in ("from", "to") if end in self._found]
        columns.note_unused(self._costs.notes, {*ends, *self.numeric, *directions.used}, "edge")
        self._note_choices()
        known = {*self._known, *self.numeric, *directions.used}
        LinkDoubts(columns, self._names, self._costs, self._found).refuse(edges, forward, known)
        network = Network.from_links(self._links(edges, directions), nodes=nodes)
        doubts.refuse_exchanged_parameters(
            columns.source, self._names, self._column, self._parameters
        )
        return network

    def _refuse_idle_numbers(self) -> None:
        """Refuse a number that the user gave for all links, if no latency depends on it."""
        for name in self._names.fixed:
            needs = ["lane_capacity"] if name == "lanes" else ["free_flow_time", "speed"]
            if self._indices["ab"].keys().isdisjoint(needs):
                raise InputError(f"The attribute {name} is given, but no link has a {needs[0]}.")

    def _needed(self, found: Mapping[str, int]) -> dict[str, int]:
        """Return the columns that latencies depend on, and those that must have a neutral value."""
        unused = {"from", "to", "uses"}
        if "free_flow_time" not in found and "speed" not in found:
            unused.update(_CONGESTION, (name for name in found if "#" in name))
        if "lane_capacity" not in found and not self._dialect.is_gmns:
            unused.add("lanes")
        if not self._costs.distance_weight and "speed" not in found:
            unused.add("length")
        words = enumerate(map(normalised, self._columns.header))
        neutral = {word: index for index, word in words if word in self._dialect.neutral}
        return {name: index for name, index in found.items() if name not in unused} | neutral

    def _refuse_lookalikes(self) -> None:
        """Refuse an unused column, such as alpha_am, that may hold a missing BPR parameter."""
        indices, header = self._indices["ab"], self._columns.header
        missing = {"b", "power"} - indices.keys() if indices.keys() & _CONGESTION else set()
        # Beside a capacity, a mere "time" would not have been taken for the whole latency.
        is_time = "latency" in indices and self._names.is_fallback(
            "latency", header[indices["latency"]]
        )
        if not has_capacity(indices) and (is_time or "free_flow_time" in indices):
            missing.add("capacity")
        for name in sorted(missing - self._names.fixed.keys()):
            for k, cell in enumerate(header):
                if k not in self._known and re.search(LOOKALIKES[name], normalised(cell)):
                    raise InputError(
                        f"{cell!r} may be the BPR function's {name}. "
                        f"If so, give {option(name, cell)}. If not, rename it."
                    )

    def _note_choices(self) -> None:
        """Add a note for each column whose meaning was assumed, with the option that changes it."""
        found, indices, note = self._found, self._indices["ab"], self._costs.notes.add
        column = self._column
        if "latency" in indices and self._names.is_fallback("latency", column["latency"]):
            note(f"The latency is taken from {column['latency']!r}.")
        if "latency" in self._names.chosen and has_capacity(found.keys() - indices.keys()):
            note(
                f"{column['latency']!r} is the whole latency, whatever the capacity. If it is the "
                f"time on an empty link, give {option('free_flow_time', column['latency'])}."
            )
        if "b" in indices and normalised(column["b"]) == "a" and not self._b_is_power:
            note(f"The BPR factor is {column['b']!r}.")
        if self._costs.toll_weight and "toll" not in indices:
            note("The toll weight has no effect, as the links have no tolls.")

    def _links(self, edges: Iterable[Edge], directions: Directions) -> Iterator[tuple[Any, ...]]:
        """Yield (tail, head, latency) or (tail, head, latency, key) for each link open to cars."""
        alike, count = self._indices["ab"] == self._indices["ba"], 0
        read = {
            side: self._columns.reader(self._indices[side], self._dialect.unset) for side in BOTH
        }
        for edge in edges:
            key, latency = () if edge.key is None else (edge.key,), None
            try:
                for side in directions.of(edge):
                    if latency is None or not alike:
                        latency = self._latency(read[side](edge.attributes), self._indices[side])
                    if latency is not None:
                        count += 1
                        ends = (edge.tail, edge.head) if side == "ab" else (edge.head, edge.tail)
                        yield *ends, latency, *key
            except InputError as error:
                raise self._columns.error(edge, error) from None
        if not count:
            which = " that are open to cars" if any(edges) else ""
            raise InputError(f"{self._columns.source} has no links{which}.")

    def _latency(self, link: dict[str, Any], indices: Mapping[str, int]) -> Latency | None:
        """Return the latency of a link with these values, or None if the link has no lanes."""
        dialect, header = self._dialect, self._columns.header
        for other, name in self._duplicates:
            if other in link and link[other] != link.get(name):
                raise both_could_be(name, header[indices[name]], header[indices[other]])
        if self._b_is_power and "power" in link and "b" in indices:
            self._check_power(link, header[indices["b"]], header[indices["power"]])
        for name, value in dialect.neutral.items():
            if link.get(name, value) != value:
                raise InputError(
                    f"A {header[indices[name]]} other than {value} is not modelled. "
                    "Put its effect into the other columns or into further links, and remove it."
                )
        link |= self._names.fixed
        if link.get("lanes") == 0 and not link.get("capacity") and link.get("b") != 0:
            self._costs.notes.add("Links with 0 lanes are left out.")
            return None
        if self._costs.hours != 1:
            self._scale_to_period(link)
        if "latency" not in link:
            self._parameters[link.get("b"), link.get("power")] = None
        try:
            return self._costs.latency(link)
        except MissingValueError as error:
            empty = [header[indices[n]] for n in error.names if n in indices and n not in link]
            causes = (f" Its {column!r} is empty." for column in empty)
            raise InputError(f"{error}{''.join(causes)}") from None

    def _scale_to_period(self, link: dict[str, Any]) -> None:
        """Multiply a link's hourly capacities by the hours of the demand period."""
        for name in link.keys() & self._hourly:
            link[name] *= self._costs.hours
            self._costs.notes.add(
                f"The settings give a demand period of {self._costs.hours:g} hours, "
                "so hourly capacities are multiplied by that."
            )

    def _check_power(self, link: dict[str, Any], factor: str, b: str) -> None:
        """Check a column called b that is taken as the BPR power, because `factor` is the factor.

        A power below 1 is unlikely. Such a value is ignored if it repeats the factor, and else
        refused.
        """
        if link["power"] >= 1:
            self._costs.notes.add(f"The BPR factor is {factor!r}, and the power is {b!r}.")
        elif link.pop("power") != link.get("b"):
            raise doubts.doubt(
                f"Beside {factor!r}, {b!r} would be the BPR power, but it is below 1. "
                f"If it is the power, give {option('power', b)}. "
                f"If {factor!r} is, give {option('power', factor)}.",
                power=b,
            )


def count_links(name: str, ends: Iterable[Sequence[Hashable]]) -> int:
    """Count the links, and refuse too large a network before any of it is built."""
    nodes: set[Hashable] = set()
    count = 0
    for count, pair in enumerate(ends, 1):
        nodes.update(pair)
        if count > limits.LINKS or len(nodes) > limits.NODES:
            what, limit = (
                ("links", limits.LINKS) if count > limits.LINKS else ("nodes", limits.NODES)
            )
            raise InputError(f"{name} has more {what} than the limit of {limit:,}.")
    if not count:
        raise InputError(f"{name} has no links.")
    return count


def _count_terms(name: str, latencies: Iterable[object]) -> None:
    """Refuse formulas with too many terms before any is parsed. `Costs` keeps the exact count.

    This count is an estimate: each + adds a term, and the nth power of a sum adds n - 1 more.
    """
    count = sum(
        text.count("+") + sum(int(power) - 1 for power in _POWER_OF_SUM.findall(text))
        for text in latencies
        if isinstance(text, str)
    )
    limits.check(f"terms in the latencies of {name}", count, limits.LATENCY_TERMS)
