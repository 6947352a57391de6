"""An instance: a network, and the commodities that are routed through it."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from network.base import limits
from network.base.arrays import Floats, Ints, Mask, frozen
from network.base.errors import InputError, require_number, suggestion
from network.given import GivenDag, check_given
from network.graph import LinkRef, Network, Topology
from network.latency.functions import LatencyLike, as_latency, samples
from network.noting import warn_of
from network.shortest import Origins, reachable


@dataclass(frozen=True)
class Commodity:
    """An amount of traffic to be taken from a source to a sink. One agent routes it.

    Attributes:
        name: By default "source->sink".
        links: The only links that it may use, which must form a DAG.
        start: Its flow on each link before the first round.
    """

    source: Hashable
    sink: Hashable
    demand: float
    name: str | None = None
    links: Sequence[LinkRef] | None = None
    start: Mapping[Any, float] | None = None


Demand = Mapping[Any, float] | Iterable[Commodity | Sequence[Any]]
"""{(source, sink): demand}, or rows that are each (source, sink, demand) or a Commodity."""


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """A routing problem. Commodities are kept as arrays, as there may be millions.

    Attributes:
        source, sink: Node numbers, by commodity.
        notes: What was left out or assumed while the instance was read or built.
        named, given, starts: The name, the DAG and the starting flow of each commodity for which
            the user gave one, by the commodity's number.
        tolls: By link, the part of its latency that `with_tolls` has added, if that was used.
    """

    network: Network
    source: Ints
    sink: Ints
    demand: Floats
    name: str = "instance"
    notes: tuple[str, ...] = ()
    named: Mapping[int, str] = field(default_factory=dict)
    given: Mapping[int, GivenDag] = field(default_factory=dict)
    starts: Mapping[int, Mapping[int, float]] = field(default_factory=dict)
    tolls: Floats | None = None

    @classmethod
    def from_links(
        cls,
        links: Iterable[Sequence[Any]],
        demand: Demand,
        *,
        name: str = "instance",
        zones: Iterable[Hashable] = (),
        positions: Mapping[Any, Sequence[float]] | None = None,
        drop_unreachable: bool = False,
    ) -> "Instance":
        """Build an instance from rows (tail, head, latency) or (tail, head, latency, key)."""
        network = Network.from_links(links, zones=zones, positions=positions)
        instance = from_commodities(network, demand, name=name, drop_unreachable=drop_unreachable)
        warn_of(instance.notes)
        return instance

    def __len__(self) -> int:
        return len(self.demand)

    def __deepcopy__(self, _: object) -> "Instance":
        return self  # It never changes.

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.network.tail):,} links, {len(self):,} agents>"

    @cached_property
    def total_demand(self) -> float:
        """The sum of all demands. The paper scales it to 1."""
        return float(self.demand.sum())

    @cached_property
    def elasticity(self) -> float:
        """An upper bound, at least 1, on the elasticity of every link. The paper calls it d."""
        return self.network.table.elasticity(self.total_demand)

    @cached_property
    def origins(self) -> Origins:
        """The commodities, grouped by their source."""
        return _by_source(self.source)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The commodities' names. A second one between the same nodes ends in "#2"."""
        nodes, names = self.network.nodes, []
        taken, copies = set(self.named.values()), Counter[str]()
        for agent, (s, t) in enumerate(zip(self.source.tolist(), self.sink.tolist(), strict=True)):
            name = plain = f"{nodes[s]}->{nodes[t]}"
            while name in taken and agent not in self.named:
                copies[plain] += 1
                name = f"{plain}#{copies[plain] + 1}"
            names.append(self.named.get(agent, name))
            taken.add(names[-1])
        return tuple(names)

    def agent(self, ref: int | str) -> int:
        """Return the number of the commodity with this name or number."""
        if isinstance(ref, int | np.integer) and not isinstance(ref, bool) and 0 <= ref < len(self):
            return int(ref)
        if not isinstance(ref, str) or ref not in self.names:
            raise InputError(f"There is no agent {ref!r}.{suggestion(ref, self.names)}")
        return self.names.index(ref)

    def commodity(self, ref: int | str) -> Commodity:
        """Return the commodity with this name or number."""
        agent, nodes = self.agent(ref), self.network.nodes
        return Commodity(
            nodes[self.source[agent]],
            nodes[self.sink[agent]],
            float(self.demand[agent]),
            self.names[agent],
            self.given[agent].link.tolist() if agent in self.given else None,
            self.starts.get(agent),
        )

    def marginal(self) -> "Instance":
        """Return a copy in which agents see marginal costs. Its equilibrium is the optimum."""
        return _checked(replace(self, network=replace(self.network, marginal=True)))

    def with_tolls(self, tolls: ArrayLike) -> "Instance":
        """Return a copy with a constant toll added to each link's latency."""
        old = self.network.latencies
        each = _one_each(tolls, len(old), "toll", "links")
        tolled = self.with_latencies({e: old[e].plus(toll) for e, toll in enumerate(each.tolist())})
        return replace(tolled, tolls=frozen(each + (0 if self.tolls is None else self.tolls)))

    def with_latencies(self, changes: Mapping[Any, LatencyLike]) -> "Instance":
        """Return a copy with new latencies on some links. These links lose their tolls."""
        if not isinstance(changes, Mapping):
            raise InputError(f"Give the changes as {{link: latency}}, not {changes!r:.60}.")
        latencies = list(self.network.latencies)
        for link, latency in changes.items():
            latencies[self.network.link(link)] = as_latency(latency)
        changed = self.network.mask(map(self.network.link, changes))
        tolls = None if self.tolls is None else frozen(np.where(changed, 0.0, self.tolls))
        network = replace(self.network, latencies=tuple(latencies))
        return _checked(replace(self, network=network, tolls=tolls))

    def with_closed(self, links: Iterable[LinkRef]) -> "Instance":
        """Return a copy in which these links are closed, and all others are open."""
        network = replace(self.network, closed=frozenset(map(self.network.link, links)))
        if not (connected := _connected(network, self.source, self.sink)).all():
            names = ", ".join(network.link_names[link] for link in sorted(network.closed))
            raise InputError(
                f"With {names} closed, agent {self.names[connected.argmin()]} has no path left."
            )
        return replace(self, network=network)

    def with_demand_times(self, factor: float | Floats) -> "Instance":
        """Return a copy with the demands multiplied by one factor, or by one factor per agent."""
        each = _one_each(factor, len(self), "factor", "agents")
        with np.errstate(over="ignore"):
            demand = frozen(self.demand * each)
        if not (np.isfinite(demand).all() and (demand > 0).all()):
            raise InputError("Scaling the demand must leave it finite and above 0.")
        starts = {
            agent: {link: flow * float(each[agent]) for link, flow in start.items()}
            for agent, start in self.starts.items()
        }
        return _checked(replace(self, demand=demand, starts=starts))


def from_commodities(
    network: Network, demand: Demand, *, name: str = "instance", drop_unreachable: bool = False
) -> Instance:
    """Build an instance from commodities that give their nodes by name."""
    commodities = _as_commodities(demand)
    instance, kept = _routable(
        network,
        np.array([network.node(c.source) for c in commodities], dtype=np.int32),
        np.array([network.node(c.sink) for c in commodities], dtype=np.int32),
        np.array([require_number(f"The demand {_label(c)}", c.demand) for c in commodities]),
        drop_unreachable,
    )
    named, given, starts = {}, {}, {}
    for agent, c in enumerate(commodities[index] for index in np.flatnonzero(kept)):
        if c.name is not None:
            named[agent] = str(c.name)
        try:
            if isinstance(c.links, str) or not isinstance(c.links, Iterable | None):
                raise InputError(f"Its links must be a list, not {c.links!r:.60}.")
            if not isinstance(c.start, Mapping | None):
                raise InputError(f"Its start must be {{link: flow}}, not {c.start!r:.60}.")
            if c.links is not None:
                given[agent] = check_given(network, c.source, c.sink, c.links)
            if c.start is not None:
                flows = {network.link(e): require_number("A flow", f) for e, f in c.start.items()}
                starts[agent] = {link: flow for link, flow in flows.items() if flow > 0}
        except InputError as error:
            raise InputError(f"Commodity {_label(c)}: {error}") from None
    if twice := [name for name, count in Counter(named.values()).items() if count > 1]:
        raise InputError(f"Two commodities are called {twice[0]!r}.")
    return replace(instance, name=name, named=named, given=given, starts=starts)


def from_arrays(
    network: Network,
    source: Ints,
    sink: Ints,
    demand: Floats,
    *,
    name: str,
    notes: Iterable[str] = (),
    drop_unreachable: bool = False,
) -> Instance:
    """Build an instance from node numbers, and demands that must be finite and at least 0."""
    instance, _ = _routable(network, source, sink, demand, drop_unreachable)
    return replace(instance, name=name, notes=(*notes, *instance.notes))


def _one_each(values: ArrayLike, count: int, what: str, whom: str) -> Floats:
    """Return `count` numbers from one or from `count`. `what` and `whom` word the error."""
    try:
        return np.broadcast_to(np.asarray(values, dtype=np.float64), count)
    except (TypeError, ValueError):
        raise InputError(f"Give one {what}, or one for each of the {count:,} {whom}.") from None


def _as_commodities(demand: Demand) -> list[Commodity]:
    try:
        rows = [(*pair, r) for pair, r in demand.items()] if isinstance(demand, Mapping) else demand
        return [row if isinstance(row, Commodity) else Commodity(*row) for row in rows]
    except TypeError:
        raise InputError(
            "Demand is {(source, sink): amount}, or a list of (source, sink, amount) or Commodity."
        ) from None


def _label(commodity: Commodity) -> str:
    return commodity.name or f"{commodity.source}->{commodity.sink}"


def _routable(
    network: Network, source: Ints, sink: Ints, demand: Floats, drop_unreachable: bool
) -> tuple[Instance, Mask]:
    """Return the instance of the pairs that have trips and a path, and a mask of those pairs."""
    limits.check("agents", int(np.count_nonzero(demand)), limits.AGENTS)
    notes = []
    if (local := (source == sink) & (demand > 0)).any():
        notes.append(f"{demand[local].sum():,.10g} trips end where they start and are not routed.")
    kept = (demand > 0) & ~local
    if (cut_off := kept & ~_connected(network, source, sink)).any():
        k, count = int(cut_off.argmax()), int(cut_off.sum())
        problem = (
            f"No path leads from {network.nodes[source[k]]} to {network.nodes[sink[k]]} "
            f"for its {demand[k]:,.10g} trips"
        )
        if count > 1:
            problem += f" (in all, {count:,} such pairs with {demand[cut_off].sum():,.10g} trips)"
        if not drop_unreachable:
            raise InputError(f"{problem}. Use --drop-unreachable to leave such pairs out.")
        notes.append(f"{problem}: left out.")
        kept &= ~cut_off
    if not kept.any():
        raise InputError(" ".join(["There is no demand to route.", *notes]))
    sources, sinks = (frozen(ends[kept].astype(np.int32)) for ends in (source, sink))
    instance = Instance(network, sources, sinks, frozen(demand[kept]), notes=tuple(notes))
    return _checked(instance), kept


def _by_source(source: Ints) -> Origins:
    agent = np.argsort(source, kind="stable")
    node, first = np.unique(source[agent], return_index=True)
    return Origins(frozen(node), frozen(np.append(first, len(source))), frozen(agent))


def _connected(network: Network, source: Ints, sink: Ints) -> Mask:
    """Return, for each pair, whether a path leads from its source to its sink.

    Most pairs are connected by way of one central node, which two searches show. Only the sources
    of the remaining pairs need a search of their own.
    """
    g, connected = network.topology, np.zeros(len(source), dtype=np.bool_)
    if g.through[hub := int((np.diff(g.out_first) * g.through).argmax())]:
        backward = Topology(
            g.head, g.tail, g.in_first, g.in_link, g.out_first, g.out_link, g.through
        )
        connected = reachable(backward, hub, -1)[source] & reachable(g, hub, -1)[sink]
    rest = np.flatnonzero(~connected)
    origins = _by_source(source[rest])
    for k, node in enumerate(origins.node.tolist()):
        agents = rest[origins.agent[origins.first[k] : origins.first[k + 1]]]
        connected[agents] = reachable(g, node, -1)[sink[agents]]
    return connected


def _checked(instance: Instance) -> Instance:
    """Return the instance, after checking that its latencies are not negative and never decrease.

    Formulas were checked when they were built. A user's own function is tested here, at sample
    flows from 0 to the total demand.
    """
    with np.errstate(over="ignore"):
        if not math.isfinite(instance.total_demand):
            raise InputError("The total demand is too large to compute with.")
    for link, latency in instance.network.table.custom.items():
        try:
            points = [(x, latency(x)) for x in samples(instance.total_demand)]
            for x, y in points:
                require_number(f"The latency at flow {x:g}", y)
            for (_, before), (x, after) in pairwise(points):
                if after < before * (1 - 1e-9):
                    raise InputError(f"The latency is decreasing near flow {x:g}.")
        except InputError as error:
            raise InputError(f"Link {instance.network.link_names[link]}: {error}") from error
    return instance
