"""The DAGs of the commodities: `Dag` is one as a policy sees it, and `Dags` holds them all.

A DAG (directed acyclic graph) is the set of links that one agent may use. Its links are called
edges. The edges of all agents are stored in flat arrays: first those of agent 0, then those of
agent 1, and so on. A position in such an array is called an entry.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from network.base.arrays import Floats, Ints, Mask, everyone, frozen
from network.base.compiled import compiled
from network.base.errors import InputError
from network.flows import passes

# `Dags.of` caches a subset if it has at most _SMALL_SUBSET edges, and caches at most _MOST_SUBSETS.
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
        """Return the number of edges, which the paper calls m."""
        return len(self.links)

    def log2_paths(self) -> float:
        """Return the base-2 logarithm of the number of paths."""
        return float(passes.log_path_counts(self.tail, self.head)[0]) / math.log(2)

    def uniform_flow(self, demand: float) -> Floats:
        """Return the flow that puts the same share of the demand on every path."""
        return passes.uniform_flow(self.tail, self.head, float(demand))

    def shortest_path_flow(self, latency: ArrayLike, demand: float) -> Floats:
        """Return the flow that puts the whole demand on one shortest path."""
        flow = np.array(latency, dtype=np.float64)
        # Policies call this in every round. To save a call, the compiled loop checks the values.
        fits = flow.shape == self.links.shape
        if not (fits and passes.route_in_place(self.tail, self.head, flow, float(demand))):
            self.per_edge("latency", latency, signed=True)  # This raises a clear error.
        return flow

    def spread(self, weight: ArrayLike, demand: float) -> Floats:
        """Return the feasible flow that splits at each node in proportion to `weight`."""
        return passes.spread(self.tail, self.head, self.per_edge("weight", weight), float(demand))

    def path_means(self, flow: ArrayLike, latency: ArrayLike) -> Floats:
        """Return, for each edge, the flow-weighted mean latency L_e of the paths through it."""
        cost = self.per_edge("latency", latency, signed=True)
        mean, at = np.empty(len(self)), passes.work_space(int(self.head[-1]))
        passes.path_means(self.tail, self.head, self.per_edge("flow", flow), cost, mean, at)
        return mean

    def sample_path(self, flow: ArrayLike, rng: np.random.Generator) -> Ints:
        """Return the edges of a random path.

        At each node, the path takes an edge with a probability proportional to the edge's flow.
        """
        from network.flows.sampling import sample_one

        key = int(rng.integers(2**63))
        return sample_one(self.tail, self.head, self.per_edge("flow", flow), key)

    def per_edge(self, what: str, values: ArrayLike, *, signed: bool = False) -> Floats:
        """Check that `values` has one finite number per edge, and return it as a read-only array.

        Compiled loops check nothing, so users' arrays pass through here first. Negative numbers are
        allowed only if `signed` is true. `what` names the values in an error message.
        """
        array = np.array(values, dtype=np.float64)
        if array.shape != self.links.shape:
            raise InputError(f"The {what} has shape {array.shape}; the DAG has {len(self)} edges.")
        if not passes.is_usable(array, signed):
            raise InputError(f"The {what} must be finite{'' if signed else ' and not negative'}.")
        return frozen(array)


@dataclass(frozen=True, eq=False)
class Dags:
    """The DAGs of all agents. Agent i owns the entries start[i]:start[i + 1] of each flat array.

    `link`, `tail` and `head` mean the same as `links`, `tail` and `head` of a `Dag`.
    """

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

    @cached_property
    def by_agent(self) -> dict[int, Dag]:
        """Each agent's `Dag`, which is created when it is first looked up."""
        return _DagsOnDemand(*self.arrays)

    @cached_property
    def for_views(self) -> dict[int, Dag]:
        """Like `by_agent`, but of copies, since `np.add.at` may ignore "read-only"."""
        return _DagsOnDemand(*(frozen(array.copy()) for array in self.arrays))

    @cached_property
    def slices(self) -> list[slice]:
        """Every agent's `span`, for loops that visit them all."""
        bounds = self.start.tolist()
        return list(map(slice, bounds, bounds[1:]))

    @cached_property
    def longest(self) -> int:
        """The number of edges in the largest DAG."""
        return int(np.diff(self.start).max())

    @cached_property
    def branching(self) -> Mask:
        """For each agent, whether its DAG has more than one path.

        A DAG is a single path exactly if it has one edge fewer than it has nodes.
        """
        return frozen(np.diff(self.start) > self.head[self.start[1:] - 1])

    def span(self, agent: int) -> slice:
        """Return the slice that selects an agent's entries from a flat array."""
        return slice(int(self.start[agent]), int(self.start[agent + 1]))

    def of(self, agents: Ints) -> "Subset":
        """Return the subset with the DAGs of these agents.

        If `agents` lists all agents, the subset has them in the order of their numbers.

        Without a barrier, the same single agents are asked for again and again. Small subsets are
        therefore cached, which saves a fifth of the time of such a round.
        """
        if len(agents) == len(self.start) - 1:
            return Subset(everyone(len(agents)), self, slice(None))
        if (subset := self._subsets.get(key := agents.tobytes())) is None:
            agents = frozen(agents.copy())
            start, link, tail, head, entries = _select(*self.arrays, agents)
            subset = Subset(agents, Dags(start, link, tail, head), entries)
            if len(entries) <= _SMALL_SUBSET and len(self._subsets) < _MOST_SUBSETS:
                self._subsets[key] = subset
        return subset

    @cached_property
    def _subsets(self) -> dict[bytes, "Subset"]:
        return {}

    def __deepcopy__(self, _: object) -> "Dags":
        return self  # They never change.

    def __reduce__(self) -> tuple[type, tuple[Ints, ...]]:
        return Dags, self.arrays  # A pickle needs none of what is cached.

    def per_entry(self, per_agent: np.ndarray) -> np.ndarray:
        """Return a flat array in which each agent's value is repeated for all its entries."""
        return np.repeat(per_agent, self.start[1:] - self.start[:-1], axis=0)

    def link_totals(self, flow: Floats, links: int) -> Floats:
        """Return the sum of a flat array for each link. It is always added in the agents' order."""
        add_by_link(self.link, flow, totals := np.zeros(links))
        return totals

    def gather(self, per_link: Floats) -> Floats:
        """Return a flat array that gives each entry the value of its link."""
        _gather(self.link, per_link, values := np.empty(len(self.link)))
        return frozen(values)


@dataclass(eq=False)
class Subset:
    """Some agents and their DAGs.

    Attributes:
        agents: Their numbers.
        dags: The DAGs of these agents only, in the order of `agents`.
        entries: An index that picks their edges out of an array over all agents' edges.
    """

    agents: Ints
    dags: Dags
    entries: Ints | slice

    @cached_property
    def slices(self) -> Sequence[slice] | dict[int, slice]:
        """For each agent's number, the slice with its edges in an array laid out like `dags`."""
        if isinstance(self.entries, slice):
            return self.dags.slices
        return dict(zip(self.agents.tolist(), self.dags.slices, strict=True))


class _DagsOnDemand(dict[int, Dag]):
    """A dict from agents to their DAGs, which creates each `Dag` when it is first looked up."""

    def __init__(self, start: Ints, link: Ints, tail: Ints, head: Ints) -> None:
        self._start, self._link, self._tail, self._head = start, link, tail, head

    def __missing__(self, agent: int) -> Dag:
        agent = range(len(self._start) - 1)[agent]
        own = slice(self._start.item(agent), self._start.item(agent + 1))
        return self.setdefault(agent, Dag(self._link[own], self._tail[own], self._head[own]))


@compiled
def add_by_link(link: Ints, flow: Floats, totals: Floats) -> None:
    """Add the flow of each entry to the total of its link."""
    for entry in range(len(link)):
        totals[link[entry]] += flow[entry]


@compiled
def _gather(link: Ints, per_link: Floats, values: Floats) -> None:
    for entry in range(len(link)):
        values[entry] = per_link[link[entry]]


@compiled
def _select(
    start: Ints, link: Ints, tail: Ints, head: Ints, agents: Ints
) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """Return the four flat arrays for `agents` only, and the old index of each entry in them."""
    first = np.zeros(len(agents) + 1, np.int64)
    for k, agent in enumerate(agents):
        first[k + 1] = first[k] + start[agent + 1] - start[agent]
    table, entries = np.empty((3, first[-1]), np.int32), np.empty(first[-1], np.int64)
    for k, agent in enumerate(agents):
        for e in range(first[k], first[k + 1]):
            old = entries[e] = start[agent] + e - first[k]
            table[0, e], table[1, e], table[2, e] = link[old], tail[old], head[old]
    return first, table[0], table[1], table[2], entries
