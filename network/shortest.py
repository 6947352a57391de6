"""Shortest paths in the whole network. No path passes through a zone."""

from typing import NamedTuple

import numpy as np

from network.base import limits
from network.base.arrays import Floats, Ints, Mask
from network.base.compiled import compiled
from network.base.threads import in_chunks
from network.graph import Topology


class Origins(NamedTuple):
    """Commodities grouped by source: node[k] is the source of agent[first[k]:first[k + 1]]."""

    node: Ints
    first: Ints
    agent: Ints


@compiled
def shortest_tree(graph: Topology, latency: Floats, source: int) -> tuple[Floats, Ints, Ints]:
    """Dijkstra's algorithm.

    Returns each node's distance, the link by which it is reached, and its rank in the order in
    which nodes were settled. Link and rank are -1 where there is none.
    """
    size = len(graph.through)
    # In a small network, making an array takes as long as searching from several nodes.
    floats = np.empty(size + len(latency) + 2)
    ints = np.empty(2 * size + len(latency) + 2, np.int32)
    distance, keys = floats[:size], floats[size:]
    via, rank, nodes = ints[:size], ints[size : 2 * size], ints[2 * size :]
    for v in range(size):  # This compiles much sooner than np.full.
        distance[v], via[v], rank[v] = np.inf, -1, -1
    distance[source], keys[1], nodes[1] = 0.0, 0.0, source
    queued, settled = 1, 0
    while queued:
        u = nodes[1]
        # Pop: the binary heap's last entry sinks from the root to its place.
        key, node, slot = keys[queued], nodes[queued], 1
        queued -= 1
        while 2 * slot <= queued:
            child = 2 * slot + (keys[2 * slot + 1] < keys[2 * slot])
            if keys[child] >= key:
                break
            keys[slot], nodes[slot], slot = keys[child], nodes[child], child
        keys[slot], nodes[slot] = key, node
        if rank[u] >= 0:
            continue
        rank[u] = settled
        settled += 1
        if u != source and not graph.through[u]:
            continue
        for k in range(graph.out_first[u], graph.out_first[u + 1]):
            link = graph.out_link[k]
            v, key = graph.head[link], distance[u] + latency[link]
            if key < distance[v]:
                distance[v], via[v] = key, link
                queued += 1
                slot = queued
                while slot > 1 and keys[slot // 2] > key:
                    keys[slot], nodes[slot], slot = keys[slot // 2], nodes[slot // 2], slot // 2
                keys[slot], nodes[slot] = key, v
    return distance, via, rank


@compiled
def reachable(graph: Topology, source: int, stop: int) -> Mask:
    """The nodes that a path from `source` can reach without passing through `stop`."""
    seen, stack = np.zeros(len(graph.through), np.bool_), np.empty(len(graph.through), np.int32)
    seen[source], stack[0], height = True, source, 1
    while height:
        height -= 1
        u = stack[height]
        if u == source or (graph.through[u] and u != stop):
            for k in range(graph.out_first[u], graph.out_first[u + 1]):
                v = graph.head[graph.out_link[k]]
                if not seen[v]:
                    seen[v], stack[height] = True, v
                    height += 1
    return seen


class Trees(NamedTuple):
    """A row for each origin, with each node's distance and the link by which it is reached."""

    distance: Floats
    via: Ints

    @classmethod
    def empty(cls, origins: int = 0, nodes: int = 0) -> "Trees":
        return cls(np.empty((origins, nodes)), np.empty((origins, nodes), np.int32))


class LastSearch:
    """The trees by which the gap was last measured. Growing DAGs need the very same ones next."""

    def __init__(self) -> None:
        self._kept: tuple[Topology, Floats, Trees] | None = None

    def keep(self, graph: Topology, latency: Floats, trees: Trees) -> None:
        self._kept = graph, latency, trees

    def take(self, graph: Topology, latency: Floats) -> Trees:
        """They have no rows unless they are for these latencies."""
        kept, self._kept = self._kept, None
        return kept[2] if kept and kept[0] is graph and kept[1] is latency else _NO_TREES

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return LastSearch, ()  # A pickled result has no use for them.


_NO_TREES = Trees.empty()


def shortest_latencies(
    graph: Topology, latency: Floats, origins: Origins, sink: Ints, last: LastSearch | None = None
) -> Floats:
    """The least latency from each commodity's source to its sink. `last` gets the trees."""
    least, shape = np.empty(len(sink)), (len(origins.node), len(graph.through))
    trees = Trees.empty(*shape) if last and shape[0] * shape[1] <= limits.KEPT_TREES else _NO_TREES
    in_chunks(
        lambda first, end: _fill_least(graph, latency, origins, sink, first, end, least, trees),
        len(origins.node),
        steps=10 * len(origins.node) * len(latency),
    )
    if last:
        last.keep(graph, latency, trees)
    return least


@compiled
def _fill_least(
    graph: Topology,
    latency: Floats,
    origins: Origins,
    sink: Ints,
    first: int,
    end: int,
    least: Floats,
    trees: Trees,
) -> None:
    for k in range(first, end):
        distance, via, _ = shortest_tree(graph, latency, origins.node[k])
        for place in range(origins.first[k], origins.first[k + 1]):
            least[origins.agent[place]] = distance[sink[origins.agent[place]]]
        for node in range(trees.via.shape[1]):
            trees.distance[k, node], trees.via[k, node] = distance[node], via[node]
