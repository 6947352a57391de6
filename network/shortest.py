"""Shortest paths in the whole network. No path passes through a zone."""

from typing import NamedTuple

import numpy as np

from network.base import limits
from network.base.arrays import Floats, Ints, Mask
from network.base.compiled import as_int64, compiled
from network.base.threads import in_chunks
from network.graph import Topology


class Origins(NamedTuple):
    """Commodities grouped by source: node[k] is the source of agent[first[k]:first[k + 1]]."""

    node: Ints
    first: Ints
    agent: Ints


@compiled
def shortest_tree(graph: Topology, latency: Floats, source: int) -> tuple[Floats, Ints, Ints]:
    """Find the shortest paths from `source` to all nodes, by Dijkstra's algorithm.

    Returns three arrays with one value per node: its distance, the last link on its shortest path
    (`via`), and its position when the nodes are sorted by distance (`rank`). The source has no
    link, so its `via` is -1. A node that cannot be reached has -1 for both.
    """
    size = len(graph.through)
    # Two allocations serve all five arrays, as allocating is a large cost in a small network.
    floats = np.empty(size + len(latency) + 2)
    ints = np.empty(2 * size + len(latency) + 2, np.int32)
    distance, keys = floats[:size], floats[size:]
    via, rank, nodes = ints[:size], ints[size : 2 * size], ints[2 * size :]
    for v in range(size):  # This loop compiles much faster than np.full.
        distance[v], via[v], rank[v] = np.inf, -1, -1
    distance[source], keys[1], nodes[1] = 0.0, 0.0, source
    queued, settled = 1, 0
    while queued:
        u = nodes[1]
        # Pop: the binary heap's last entry sinks from the root until the heap is in order.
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
    """Return a mask of the nodes that `source` can reach without passing through `stop`."""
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
    """The distances and links from `shortest_tree`, with a row for each origin."""

    distance: Floats
    via: Ints

    @classmethod
    def empty(cls, origins: int = 0, nodes: int = 0) -> "Trees":
        return cls(np.empty((origins, nodes)), np.empty((origins, nodes), np.int32))


class LastSearch:
    """Keeps the shortest-path trees from the last measurement of the gap.

    Growing the DAGs needs the same trees next, and can take them from here to save a search.
    """

    def __init__(self) -> None:
        self._kept: tuple[Topology, Floats, Trees] | None = None

    def keep(self, graph: Topology, latency: Floats, trees: Trees) -> None:
        """Store the trees that were found for this graph and these latencies."""
        self._kept = graph, latency, trees

    def take(self, graph: Topology, latency: Floats) -> Trees:
        """Remove and return the trees. They are empty unless kept for these two objects."""
        kept, self._kept = self._kept, None
        return kept[2] if kept and kept[0] is graph and kept[1] is latency else _NO_TREES

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return LastSearch, ()  # A pickled result has no use for them.


_NO_TREES = Trees.empty()


def shortest_latencies(
    graph: Topology, latency: Floats, origins: Origins, sink: Ints, last: LastSearch | None = None
) -> Floats:
    """Return each commodity's least latency. The trees are stored in `last`, if it is given."""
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
    """Search from the origins first:end, and fill in `least`, and `trees` unless they are empty."""
    for k in range(first, end):
        distance, via, _ = shortest_tree(graph, latency, as_int64(origins.node[k]))
        for index in range(origins.first[k], origins.first[k + 1]):
            least[origins.agent[index]] = distance[sink[origins.agent[index]]]
        for node in range(trees.via.shape[1]):
            trees.distance[k, node], trees.via[k, node] = distance[node], via[node]
