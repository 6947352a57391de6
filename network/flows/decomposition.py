"""Four methods to decompose a flow on edges into flows on paths.

These are for users and experiments. A round of the simulation never lists paths.

The usual method is the implicit decomposition (Definition 4 of the paper). In it, the traffic at
each node splits in proportion to the flow on the edges that leave the node, wherever it came from.
An edge's share of this split is its split ratio.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from network.base.arrays import Floats
from network.base.chance import stream
from network.base.errors import InputError, require_choice, require_count
from network.dag import Dag
from network.flows import passes, sampling
from network.flows.feasibility import TOLERANCE
from network.flows.mincost import above_average
from network.flows.paths import longest_first
from network.measures.state import FlowState

Method = Literal["implicit", "randomised", "greedy", "mincost"]
METHODS: tuple[Method, ...] = get_args(Method)
_MOST_PATHS = 100_000

_Volumes = Iterable[tuple[tuple[int, ...], float]]
"""Paths as DAG edges, each with its flow."""


@dataclass(frozen=True)
class PathFlow:
    """A path as edges of the DAG, with its flow f_P and its latency ℓ_P."""

    edges: tuple[int, ...]
    flow: float
    latency: float


@dataclass(frozen=True, repr=False)
class Decomposition:
    """Paths with their flows, the slowest first.

    Attributes:
        average_latency: The average latency L_i of the whole flow.
        unbalancedness: How far the paths are above that average: Σ f_P max(0, ℓ_P − L_i).
    """

    paths: tuple[PathFlow, ...]
    average_latency: float
    unbalancedness: float

    def __repr__(self) -> str:
        count = f"{len(self.paths):,} path{'s' * (len(self.paths) != 1)}"
        return f"<Decomposition into {count}, unbalancedness {self.unbalancedness:.6g}>"


@dataclass(frozen=True)
class HeavyPath:
    """A path by the names of its nodes and links, with its flow and its true latency."""

    nodes: tuple[Hashable, ...]
    links: tuple[str, ...]
    flow: float
    latency: float


def decompose(
    dag: Dag, flow: ArrayLike, latency: ArrayLike, method: Method = "implicit", *, seed: int = 0
) -> Decomposition:
    """Decompose a flow into paths. `flow` and `latency` have one value per edge of the DAG.

    Args:
        method: "implicit" splits the traffic at each node in proportion to the edges' flows, and
            lists at most 100,000 paths. "randomised" gives the paths that one round of the paper's
            Algorithm 2 samples, which cover about a seventh of the flow at most.
            "greedy" takes the longest path first. "mincost" has the largest unbalancedness.
        seed: The seed of "randomised".
    """
    require_choice("method", method, METHODS)
    require_count("seed", seed)
    if not isinstance(dag, Dag):
        raise InputError(f"Give a DAG such as view.dag or snapshot.dags[agent], not {dag!r:.60}.")
    flow, latency = dag.per_edge("flow", flow), dag.per_edge("latency", latency)
    if max(float(flow.max()), 1.0) * max(float(latency.max()), 1.0) > 1e300:
        raise InputError("The flow and the latency are too large to compute with.")
    demand = _demand(dag, flow)
    average = passes.average_latency(flow, latency, demand)
    volumes: _Volumes
    if method == "implicit":
        volumes = _implicit(dag, flow, demand)
    elif method == "randomised":
        volumes = _sampled(dag, flow, demand, seed)
    elif method == "greedy":
        volumes = _greedy(dag, flow, latency, [flow])
    else:
        expensive = above_average(dag.tail, dag.head, flow, latency, average)
        volumes = _greedy(dag, flow, latency, [expensive, flow - expensive])

    merged: defaultdict[tuple[int, ...], float] = defaultdict(float)
    for edges, volume in volumes:
        merged[edges] += volume
    cost = latency.tolist()
    paths = [PathFlow(p, volume, math.fsum(cost[e] for e in p)) for p, volume in merged.items()]
    paths.sort(key=lambda path: -path.latency)
    excess = math.fsum(path.flow * max(0.0, path.latency - average) for path in paths)
    return Decomposition(tuple(paths), average, excess)


def heaviest_paths(state: FlowState, agent: int, count: int) -> list[HeavyPath]:
    """Return the agent's `count` paths with the most flow, or all paths in use if they are fewer.

    The flows are those of the implicit decomposition.
    """
    require_count("count", count, 1, _MOST_PATHS)
    network, dag = state.instance.network, state.dags[agent]
    flow, demand = state.entry_flow[state.dags.span(agent)], state.instance.demand.item(agent)
    found = []
    for edges, volume in islice(_heaviest_first(dag, flow, demand), count):
        links = dag.links[list(edges)].tolist()
        ends = [network.tail[links[0]], *network.head[links]]
        nodes, names = [network.nodes[v] for v in ends], [network.link_names[e] for e in links]
        latency = math.fsum(state.true_latency[links])
        found.append(HeavyPath(tuple(nodes), tuple(names), volume, latency))
    return sorted(found, key=lambda path: -path.flow)  # Rounding may have swapped near ties.


def _demand(dag: Dag, flow: Floats) -> float:
    """Return the amount that leaves the source. Raise an error if the flow is not conserved."""
    out, into = (np.bincount(end, flow, dag.head[-1] + 1) for end in (dag.tail, dag.head))
    if not out[0] > 0:
        raise InputError("No flow leaves the source, so there is nothing to decompose.")
    if (leaks := np.flatnonzero(np.abs(out - into)[1:-1] > TOLERANCE * out[0])).size:
        node = leaks[0] + 1
        raise InputError(
            f"The flow is not conserved at node {node} of the DAG "
            f"({into[node]:.12g} in, {out[node]:.12g} out)."
        )
    return float(out[0])


def _implicit(dag: Dag, flow: Floats, demand: float) -> _Volumes:
    """Return all paths of the implicit decomposition, unless there are too many to list."""
    path_count = [1] + [0] * dag.head[-1]
    for e in np.flatnonzero(passes.split_ratios(dag.tail, flow)).tolist():
        path_count[dag.head[e]] += path_count[dag.tail[e]]
    if path_count[-1] > _MOST_PATHS:
        raise InputError(
            f"The implicit decomposition has 2^{math.log2(path_count[-1]):.1f} paths, and at most "
            f"{_MOST_PATHS:,} can be listed. Choose another method, or ask a result for its "
            "heaviest `paths`."
        )
    return _heaviest_first(dag, flow, demand)


def _heaviest_first(
    dag: Dag, flow: Floats, demand: float
) -> Iterator[tuple[tuple[int, ...], float]]:
    """Yield the paths of the implicit decomposition with their flows, the largest flow first.

    A path's flow is the demand times the product of its split ratios. So the path with the most
    flow is the shortest path when each edge costs −log(ratio), and this is a search for the k
    shortest paths. The heap holds the deviations from earlier paths that have not been followed
    yet. Following one always gives a new whole path, in about O(m log m) time for m edges.
    """
    ratio = passes.split_ratios(dag.tail, flow)
    with np.errstate(divide="ignore"):
        cost = -np.log(ratio)
    least = passes.least_to_sink(dag.tail, dag.head, cost)
    detour = (cost + least[dag.head] - least[dag.tail]).tolist()
    head, share = dag.head.tolist(), ratio.tolist()
    choices = [
        sorted((e for e in range(a, b) if share[e] > 0), key=detour.__getitem__)
        for a, b in pairwise(passes.first_edges(dag.tail).tolist())
    ]
    # A deviation is (its extra cost over the shortest path, the index of a path in `found`, how
    # many edges of that path it keeps, the edge that it takes next).
    found: list[tuple[int, ...]] = [()]
    deviations = [(detour[e], 0, 0, e) for e in choices[0]]
    while deviations:
        so_far, earlier, kept, edge = heapq.heappop(deviations)
        path = [*found[earlier][:kept], edge]
        while head[path[-1]] != head[-1]:
            best, *others = choices[head[path[-1]]]
            for e in others:
                heapq.heappush(deviations, (so_far + detour[e], len(found), len(path), e))
            path.append(best)
        found.append(tuple(path))
        yield found[-1], demand * math.prod(share[e] for e in path)


def _sampled(dag: Dag, flow: Floats, demand: float, seed: int) -> _Volumes:
    """Yield the paths that lines 2 to 4 and 8 of Algorithm 2 sample for agent 0 in round 0."""
    first, cumulative = passes.first_edges(dag.tail), sampling.signposts(dag.tail, flow)
    portion, unassigned = sampling.portions(flow, demand), flow.copy()
    key, path = stream(seed, 0, 0), np.empty(dag.head[-1], np.int64)
    for sample in range(sampling.sample_count(len(dag))):
        length = sampling.walk(dag.head, first, cumulative, key, sample, path)
        volume, alive = sampling.assign(path, length, portion, unassigned)
        yield tuple(path[:length].tolist()), volume
        if not alive:
            break


def _greedy(dag: Dag, flow: Floats, latency: Floats, parts: list[Floats]) -> _Volumes:
    """Decompose each of the `parts` of `flow`, and yield its paths, the longest first."""
    for part in parts:
        paths = longest_first(dag.tail, dag.head, part, latency, -math.inf)
        for (a, b), volume in zip(pairwise(paths.first), paths.volume.tolist(), strict=True):
            edges = paths.edge[a:b]
            if volume > 1e-13 * flow[edges].min():  # A smaller volume is a rounding error.
                yield tuple(edges.tolist()), volume
