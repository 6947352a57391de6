"""The demand as read from a file, kept in arrays because there may be millions of pairs."""

from array import array
from collections.abc import Collection, Hashable, Sequence

import numpy as np

from network.base import limits
from network.base.arrays import Floats, Ints, Mask
from network.base.errors import InputError, suggestion
from network.graph import Network
from network.instance import Instance, from_arrays
from network.readers.doubts import doubt
from network.readers.names import Names, option
from network.readers.notes import Notes
from network.readers.text import Text
from network.readers.values import node_name
from network.readers.zones import Zones, with_centroids


class _NodeNumbers(dict[str, int]):
    """Gives each origin or destination a number when it is first looked up.

    Different spellings of one name, such as 7 and 7.0, get the same number.
    """

    def __init__(self) -> None:
        self.by_name: dict[Hashable, int] = {}

    def __missing__(self, spelling: str) -> int:
        limits.check("nodes", len(self) + 1, limits.NODES)
        self[spelling] = self.by_name.setdefault(node_name(spelling), len(self.by_name))
        return self[spelling]


class Trips:
    """The pairs in a demand file, with their amounts and line numbers. All are checked at once.

    Args:
        heading: The name of a table's column of origins, normalised. It is None for TNTP.

    Attributes:
        by_zone: Whether the file says that its origins and destinations are zones.
        tags: The values of a TNTP file's tags, such as <DEMAND MULTIPLIER>.
        column: In a table of pairs, the column of amounts, unless the user chose it.
        why_not_repeated: Why the amounts of a pair that is given twice may not be meant to add up.
    """

    def __init__(self, text: Text, heading: str | None = None) -> None:
        self.text, self._heading, self._zones_expected = text, heading, False
        self.by_zone = heading is not None and ("zone" in heading or "taz" in heading)
        self.numbers = _NodeNumbers()
        self.source, self.sink, self.line = array("i"), array("i"), array("i")
        self.amount = array("d")
        self.tags: dict[str, float] = {}
        self.notes = Notes()
        self.column = self.why_not_repeated = ""

    def expect_zones(self) -> None:
        """Record that the network is GMNS, whose demand is usually between zones.

        TNTP trips on such a network are always taken to be between zones.
        """
        self._zones_expected = True
        self.by_zone |= self._heading is None

    def add(self, line: int, origin: str, sinks: Sequence[str], amounts: Sequence[float]) -> None:
        """Add the trips from one origin."""
        self.source.extend([self.numbers[origin]] * len(sinks))
        self.sink.extend(map(self.numbers.__getitem__, sinks))
        self.amount.extend(amounts)
        self.line.extend([line] * len(sinks))
        limits.check("pairs", len(self.line), limits.AGENTS)

    def add_one(self, line: int, origin: str, sink: str, amount: float) -> None:
        """Add one pair. Each has its own line, so the limit on lines also limits their number."""
        self.source.append(self.numbers[origin])
        self.sink.append(self.numbers[sink])
        self.amount.append(amount)
        self.line.append(line)

    def amounts(self) -> Floats:
        """Return the amounts. Raise an error for the first that is negative or not finite."""
        amount = np.asarray(self.amount)
        if (bad := ~(np.isfinite(amount) & (amount >= 0))).any():
            k = int(bad.argmax())
            raise self.text.error(
                self.line[k],
                f"The demand {self._pair(k)} must be a finite number of at least 0, "
                f"not {amount[k]:g}.",
            )
        return amount

    def instance(
        self,
        name: str,
        network: Network,
        zones: Zones,
        names: Names,
        notes: Notes,
        drop_unreachable: bool,
    ) -> Instance:
        """Return the instance in which these trips are routed through the network."""
        source, sink = np.asarray(self.source), np.asarray(self.sink)
        network, numbers = self._ends(network, zones, names, notes)
        node = np.array([numbers.get(end, -1) for end in self.numbers.by_name], dtype=np.int32)
        with np.errstate(over="ignore"):
            amount = self.amounts() * self.tags.get("DEMAND MULTIPLIER", 1)
            kept = amount > 0
            if (unknown := kept & ((node[source] < 0) | (node[sink] < 0))).any():
                what = "zone" if self.by_zone and zones.keys() & self.numbers.by_name else "node"
                self._report_unknown_ends(unknown, amount, what, numbers, drop_unreachable)
                kept &= ~unknown
            source, sink, amount = source[kept], sink[kept], amount[kept]
            self._note_repeats(source, sink, np.asarray(self.line)[kept])
            try:
                return from_arrays(
                    network,
                    node[source],
                    node[sink],
                    amount,
                    name=name,
                    notes=notes | self.notes,
                    drop_unreachable=drop_unreachable,
                )
            except InputError as error:
                causes = [note for note in notes if notes[note]] if len(amount) else self.notes
                raise InputError(" ".join([f"{self.text.name}: {error}", *causes])) from None

    def _ends(
        self, network: Network, zones: Zones, names: Names, notes: Notes
    ) -> tuple[Network, dict[Hashable, int]]:
        """Decide whether the demand is between zones or between nodes.

        Returns the network, with any new centroids, and the number of the node that each name
        means.
        """
        nodes = {node: number for number, node in enumerate(network.nodes)}
        if names.zones_are_nodes or not self.line:
            return network, nodes
        named = {zone: members for zone, members in zones.items() if zone in self.numbers.by_name}
        if self.by_zone and named:
            return with_centroids(network, named, notes)
        differ = any([network.nodes[k] for k in among] != [zone] for zone, among in named.items())
        if self.by_zone:
            if zones or self._zones_expected:
                raise doubt(
                    f"{self.text.name} is between zones, but no node has one of them as its "
                    "zone_id. If the zones are the nodes of the same names, give "
                    "--attribute zone_id=node. If not, give --nodes with the nodes' zones.",
                    {"zone_id": "node"},
                    zone_id="node",
                )
            notes.add("No node has a zone_id, so the demand's zones are taken to be nodes.")
        elif differ and "node" not in (self._heading or ""):
            if len(named) < len(self.numbers.by_name):
                notes.add("The demand is taken to be between nodes, as not all its ends are zones.")
            elif names.ends_are_zones:
                return with_centroids(network, named, notes)
            else:
                raise doubt(
                    f"{self.text.name} could be between zones or between nodes. For nodes, give "
                    "--attribute zone_id=node. For zones, give --attribute ends=zones.",
                    None if self._zones_expected else {"zone_id": "node"},
                    zone_id="node",
                )
        return network, nodes

    def _pair(self, k: int) -> str:
        """Return the words "from A to B" for pair k."""
        names = list(self.numbers.by_name)
        return f"from {names[self.source[k]]} to {names[self.sink[k]]}"

    def _report_unknown_ends(
        self, unknown: Mask, amount: Floats, what: str, known: Collection[Hashable], drop: bool
    ) -> None:
        """Refuse or note the pairs with an end that the network lacks."""
        k, names = int(unknown.argmax()), list(self.numbers.by_name)
        name = next(names[end] for end in (self.source[k], self.sink[k]) if names[end] not in known)
        problem = (
            f"The network has no {what} {name!r}, for the {amount[k]:,.10g} trips {self._pair(k)}"
        )
        if (count := unknown.sum()) > 1:
            problem += f" (in all, {count:,} such pairs with {amount[unknown].sum():,.10g} trips)"
        if not drop:
            hint = suggestion(name, map(str, known)) if isinstance(name, str) else ""
            raise self.text.error(self.line[k], f"{problem}.{hint}")
        self.notes.add(f"{problem}: left out.")

    def _note_repeats(self, source: Ints, sink: Ints, line: Ints) -> None:
        """Note that the file gives a pair more than once, or refuse that if it is in doubt."""
        pair = source.astype(np.int64) * len(self.numbers) + sink
        ordered = np.sort(pair)
        if len(again := ordered[1:][ordered[1:] == ordered[:-1]]):
            first, second = line[pair == again[0]][:2]
            fact = f"{self.text.name} gives pairs more than once, as on lines {first} and {second}."
            if self.column and self.why_not_repeated:
                raise doubt(
                    f"{fact} {self.why_not_repeated} To route all rows together, give "
                    f"{option('demand', self.column)}. If not, remove those that do not count.",
                    {"demand": self.column},
                    demand=self.column,
                )
            self.notes.add(f"{fact} Each entry is an agent of its own.")
