"""The network: a directed multigraph with a latency function on every link."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from network.base import limits
from network.base.arrays import Floats, Ints, Mask, frozen
from network.base.errors import InputError, suggestion
from network.latency.functions import Latency, as_latency
from network.latency.table import LatencyTable

LinkRef = int | str | tuple[Hashable, ...]
"""The ways to refer to a link: its number, its name ("a->b"), (tail, head) or (tail, head, key)."""


class Topology(NamedTuple):
    """The graph as plain arrays, for compiled loops.

    The links that leave node v are out_link[out_first[v]:out_first[v + 1]]. `in_first` and
    `in_link` give the links that enter it in the same way. Closed links are in neither list.
    `tail`, `head` and `through` are those of the `Network`.
    """

    tail: Ints
    head: Ints
    out_first: Ints
    out_link: Ints
    in_first: Ints
    in_link: Ints
    through: Mask


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A directed graph with a latency on each link. Nodes and links are numbered in input order.

    Attributes:
        nodes: The nodes' names.
        tail, head: The numbers of the nodes that each link leaves and enters.
        keys: A label for each link, which differs between links with the same two ends.
        through: Whether paths may pass through each node. A zone can only start or end them.
        positions: Coordinates to draw the nodes at, NaN where unknown.
        marginal: Whether agents are shown marginal costs in place of the latencies.
        closed: The links that no path may use.
    """

    nodes: tuple[Hashable, ...]
    tail: Ints
    head: Ints
    keys: tuple[Hashable, ...]
    latencies: tuple[Latency, ...]
    through: Mask
    positions: Floats | None = None
    marginal: bool = False
    closed: frozenset[int] = frozenset()

    @classmethod
    def from_links(
        cls,
        links: Iterable[Sequence[Any]],
        *,
        nodes: Iterable[Hashable] = (),
        zones: Iterable[Hashable] = (),
        positions: Mapping[Any, Sequence[float]] | None = None,
    ) -> "Network":
        """Build a network from rows (tail, head, latency) or (tail, head, latency, key)."""
        number = {node: index for index, node in enumerate(dict.fromkeys(nodes))}
        ends, keys, latencies = [], [], []
        parallel: Counter[tuple[int, int]] = Counter()
        for link in links:
            try:
                tail, head, latency, *key = link
                pair = number.setdefault(tail, len(number)), number.setdefault(head, len(number))
                (key,) = key or [parallel[pair]]
                hash(key)
            except (TypeError, ValueError):
                raise InputError(f"A link is (tail, head, latency), not {link!r}.") from None
            try:
                latencies.append(as_latency(latency))
            except InputError as error:
                raise InputError(f"Link {tail}->{head}: {error}") from None
            ends.append(pair)
            keys.append(key)
            parallel[pair] += 1
            limits.check("links", len(ends), limits.LINKS)
        limits.check("nodes", len(number), limits.NODES)
        if not ends:
            raise InputError("The network has no links.")
        for ((u, v), key), count in Counter(zip(ends, keys, strict=True)).items():
            if count > 1:
                names = list(number)
                raise InputError(f"Two links from {names[u]} to {names[v]} have the key {key!r}.")
        through = np.ones(len(number), dtype=np.bool_)
        for zone in zones:
            if zone not in number:
                raise InputError(f"The zone {zone!r} is not a node of the network.")
            through[number[zone]] = False
        tails, heads = (frozen(column.copy()) for column in np.array(ends, dtype=np.int32).T)
        coordinates = _position_array(number, positions) if positions else None
        return cls(
            tuple(number), tails, heads, tuple(keys), tuple(latencies), frozen(through), coordinates
        )

    def __repr__(self) -> str:
        return f"<Network of {len(self.nodes):,} nodes and {len(self.tail):,} links>"

    @cached_property
    def table(self) -> LatencyTable:
        """The latencies that agents are shown: the marginal costs if `marginal` is set."""
        if self.marginal:
            return LatencyTable([latency.marginal() for latency in self.latencies])
        return self.true_table

    @cached_property
    def true_table(self) -> LatencyTable:
        """The real latencies, even if agents are shown marginal costs."""
        return LatencyTable(self.latencies)

    @cached_property
    def free_flow(self) -> Floats:
        """Each link's latency when it is empty."""
        return frozen(self.table.evaluate(frozen(np.zeros(len(self.tail))))[0])

    @cached_property
    def topology(self) -> Topology:
        """The open links as plain arrays, for compiled loops."""

        def adjacency(ends: Ints) -> tuple[Ints, Ints]:
            order = np.argsort(ends, kind="stable")
            order = order[~self.mask(self.closed)[order]]
            first = np.searchsorted(ends[order], np.arange(len(self.nodes) + 1))
            return frozen(first.astype(np.int32)), frozen(order.astype(np.int32))

        tail, head, through = frozen(self.tail), frozen(self.head), frozen(self.through)
        return Topology(tail, head, *adjacency(tail), *adjacency(head), through)

    @cached_property
    def link_names(self) -> tuple[str, ...]:
        """Each link's name: "tail->head", followed by "#key" if it has parallel links."""
        pairs = list(zip(self.tail.tolist(), self.head.tolist(), strict=True))
        count = Counter(pairs)
        return tuple(
            f"{self.nodes[u]}->{self.nodes[v]}" + (f"#{key}" if count[u, v] > 1 else "")
            for (u, v), key in zip(pairs, self.keys, strict=True)
        )

    @cached_property
    def _node_numbers(self) -> dict[Hashable, int]:
        return {node: number for number, node in enumerate(self.nodes)}

    @cached_property
    def _between(self) -> dict[tuple[int, int], list[int]]:
        links: dict[tuple[int, int], list[int]] = {}
        for link, ends in enumerate(zip(self.tail.tolist(), self.head.tolist(), strict=True)):
            links.setdefault(ends, []).append(link)
        return links

    def mask(self, links: Iterable[int]) -> Mask:
        """Return an array with one truth value per link, which is true for these links."""
        marked = np.zeros(len(self.tail), dtype=np.bool_)
        marked[list(links)] = True
        return marked

    def node(self, name: Hashable) -> int:
        """Return the number of the node called `name`."""
        try:
            return self._node_numbers[name]
        except (KeyError, TypeError):
            hint = suggestion(name, map(repr, self.nodes)) if len(self.nodes) < 1000 else ""
            raise InputError(f"The network has no node {name!r}.{hint}") from None

    def link(self, ref: LinkRef) -> int:
        """Return the number of the link that `ref` refers to. It must match exactly one."""
        found: list[int] = []
        if (
            isinstance(ref, Integral)
            and not isinstance(ref, bool)
            and 0 <= int(ref) < len(self.tail)
        ):
            return int(ref)
        if isinstance(ref, str):
            names = enumerate(self.link_names)
            found = [e for e, name in names if name == ref or name.startswith(f"{ref}#")]
        elif isinstance(ref, tuple | list) and len(ref) in (2, 3):
            parallel = self._between.get((self.node(ref[0]), self.node(ref[1])), [])
            found = [e for e in parallel if list(ref[2:]) in ([], [self.keys[e]])]
        if not found:
            raise InputError(f"The network has no link {ref!r}.{suggestion(ref, self.link_names)}")
        if len(found) > 1:
            choices = ", ".join(self.link_names[e] for e in found)
            raise InputError(f"{ref!r} could mean any of the parallel links {choices}.")
        return found[0]


def _position_array(nodes: Iterable[Hashable], positions: Mapping[Any, Sequence[float]]) -> Floats:
    """Return a row (x, y) for each node, with NaN where `positions` does not have the node."""
    coordinates = []
    for node in nodes:
        try:
            x, y = positions.get(node, (np.nan, np.nan))
            coordinates.append((float(x), float(y)))
        except (TypeError, ValueError):
            raise InputError(f"The position of {node!r} is not a pair of numbers.") from None
    return frozen(np.array(coordinates))
