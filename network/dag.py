"""Commodities' DAGs: one as a policy sees it, and all of them in flat arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from network.base.arrays import Floats, Ints, Mask, everyone, frozen
from network.base.compiled import compiled
from network.base.errors import InputError
from network.base.lazy import lazy
from network.flows import passes

# The cache of subsets takes those with up to so many edges, and no more than so many of them.
_SMALL_SUBSET, _MOST_SUBSETS = 1_000, 500


@dataclass(frozen=True, eq=False, slots=True)
class Dag:
    """The edges that one commodity may use. Every edge is on a path from source to sink.

    Attributes:
        links: Each edge's link in the network.
        tail, head: Each edge's ends. The DAG numbers its own nodes in topological order, from
            the source 0 to the sink, and its edges are sorted by tail.
    """

    links: Ints
    tail: Ints
    head: Ints

    def __len__(self) -> int:
        """m, the number of edges."""
        return len(self.links)

    def log2_paths(self) -> float:
        """The base-2 logarithm of the number of paths."""
        return float(passes.log_path_counts(self.tail, self.head)[0]) / math.log(2)

    def uniform_flow(self, demand: float) -> Floats:
        """The flow under which all paths are equally likely."""
        return passes.uniform_flow(self.tail, self.head, float(demand))

    def shortest_path_flow(self, latency: ArrayLike, demand: float) -> Floats:
        """The whole demand on one shortest path."""
        flow = np.array(latency, dtype=np.float64)
        # Policies call this in every round, so its loop does the checking of values too.
        fits = flow.shape == self.links.shape
        if not (fits and passes.route_in_place(self.tail, self.head, flow, float(demand))):
            self.per_edge("latency", latency, signed=True)  # It says what is wrong.
        return flow

    def spread(self, weight: ArrayLike, demand: float) -> Floats:
        """The feasible flow that splits at each node in proportion to `weight`."""
        return passes.spread(self.tail, self.head, self.per_edge("weight", weight), float(demand))

    def path_means(self, flow: ArrayLike, latency: ArrayLike) -> Floats:
        """L_e: for each edge, the flow-weighted mean latency of the paths through it."""
        cost = self.per_edge("latency", latency, signed=True)
        mean, at = np.empty(len(self)), passes.work_space(self.head[-1])
        passes.path_means(self.tail, self.head, self.per_edge("flow", flow), cost, mean, at)
        return mean

    def sample_path(self, flow: ArrayLike, rng: np.random.Generator) -> Ints:
        """The edges of a path, drawn with its share of the implicit decomposition."""
        from network.flows.sampling import sample_one

        key = int(rng.integers(2**63))
        return sample_one(self.tail, self.head, self.per_edge("flow", flow), key)

    def per_edge(self, what: str, values: ArrayLike, *, signed: bool = False) -> Floats:
        """`values` as compiled loops need them; those loops check nothing themselves."""
        array = np.array(values, dtype=np.float64)
        if array.shape != self.links.shape:
            raise InputError(f"The {what} has shape {array.shape}; the DAG has {len(self)} edges.")
        if not passes.is_usable(array, signed):
            raise InputError(f"The {what} must be finite{'' if signed else ' and not negative'}.")
        return frozen(array)


@dataclass(frozen=True, eq=False)
class Dags:
    """All DAGs end to end. Agent i owns the entries start[i]:start[i + 1] of each flat array."""

    start: Ints
    link: Ints
    tail: Ints
    head: Ints

    def __post_init__(self) -> None:
        for array in self.arrays:
            frozen(array)

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.start, self.link, self.tail, self.head

    def __len__(self) -> int:
        return len(self.start) - 1

    def __getitem__(self, agent: int) -> Dag:
        return self.by_agent[agent]

    @lazy
    def by_agent(self) -> dict[int, Dag]:
        """Each is made when it is first asked for."""
        return _DagsOnDemand(*self.arrays)

    @lazy
    def slices(self) -> list[slice]:
        """Every agent's `span`, for loops that visit them all."""
        bounds = self.start.tolist()
        return list(map(slice, bounds, bounds[1:]))

    @lazy
    def longest(self) -> int:
        """The most edges that any of them has."""
        return int(np.diff(self.start).max())

    @lazy
    def branching(self) -> Mask:
        """By agent, whether it has several paths. One path has one edge fewer than nodes."""
        return frozen(np.diff(self.start) > self.head[self.start[1:] - 1])

    def span(self, agent: int) -> slice:
        return slice(int(self.start[agent]), int(self.start[agent + 1]))

    def of(self, agents: Ints) -> "Subset":
        """Return the DAGs of some agents, end to end. If that is all agents, they are in order.

        Without a barrier, the same single agents take turn after turn. Small subsets are therefore
        cached, which saves a fifth of such a round.
        """
        if len(agents) == len(self.start) - 1:
            return Subset(everyone(len(agents)), self, slice(None))
        if (subset := self._subsets.get(key := agents.tobytes())) is None:
            agents = frozen(agents.copy())
            start, link, tail, head, entries = _picked(*self.arrays, agents)
            subset = Subset(agents, Dags(start, link, tail, head), entries)
            if len(entries) <= _SMALL_SUBSET and len(self._subsets) < _MOST_SUBSETS:
                self._subsets[key] = subset
        return subset

    @lazy
    def _subsets(self) -> dict[bytes, "Subset"]:
        return {}

    def __deepcopy__(self, _: object) -> "Dags":
        return self  # They never change.

    def __reduce__(self) -> tuple[type, tuple[Ints, ...]]:
        return Dags, self.arrays  # A pickle needs none of what is cached.

    def per_entry(self, per_agent: np.ndarray) -> np.ndarray:
        """Repeat each agent's value for all its entries."""
        return np.repeat(per_agent, self.start[1:] - self.start[:-1], axis=0)

    def link_totals(self, flow: Floats, links: int) -> Floats:
        """Sum a flat array by link, always in the agents' order."""
        add_by_link(self.link, flow, totals := np.zeros(links))
        return totals

    def gather(self, per_link: Floats) -> Floats:
        """Return each entry's value, from one value per link."""
        _gather(self.link, per_link, values := np.empty(len(self.link)))
        return frozen(values)


@dataclass(eq=False)
class Subset:
    """Some agents and their DAGs.

    Attributes:
        agents: Their numbers.
        dags: Their DAGs alone, end to end, in the order of `agents`.
        entries: An index that picks their edges out of an array over all agents' edges.
    """

    agents: Ints
    dags: Dags
    entries: Ints | slice

    @lazy
    def slices(self) -> Sequence[slice] | dict[int, slice]:
        """By an agent's number, where its edges are in an array that is laid out like `dags`."""
        if isinstance(self.entries, slice):
            return self.dags.slices
        return dict(zip(self.agents.tolist(), self.dags.slices, strict=True))


class _DagsOnDemand(dict[int, Dag]):
    def __init__(self, start: Ints, link: Ints, tail: Ints, head: Ints) -> None:
        self._start, self._link, self._tail, self._head = start, link, tail, head

    def __missing__(self, agent: int) -> Dag:
        agent = range(len(self._start) - 1)[agent]
        own = slice(self._start.item(agent), self._start.item(agent + 1))
        return self.setdefault(agent, Dag(self._link[own], self._tail[own], self._head[own]))


@compiled
def add_by_link(link: Ints, flow: Floats, totals: Floats) -> None:
    for entry in range(len(link)):
        totals[link[entry]] += flow[entry]


@compiled
def _gather(link: Ints, per_link: Floats, values: Floats) -> None:
    for entry in range(len(link)):
        values[entry] = per_link[link[entry]]


@compiled
def _picked(
    start: Ints, link: Ints, tail: Ints, head: Ints, agents: Ints
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    first = np.zeros(len(agents) + 1, np.int64)
    for k, agent in enumerate(agents):
        first[k + 1] = first[k] + start[agent + 1] - start[agent]
    table, entries = np.empty((3, first[-1]), np.int32), np.empty(first[-1], np.int64)
    for k, agent in enumerate(agents):
        for e in range(first[k], first[k + 1]):
            old = entries[e] = start[agent] + e - first[k]
            table[0, e], table[1, e], table[2, e] = link[old], tail[old], head[old]
    return first, table[0], table[1], table[2], entries
