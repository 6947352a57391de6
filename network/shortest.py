"""Shortest paths in the whole network. No path passes through a zone."""

from typing import NamedTuple

import numpy as np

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
    distance, via, rank = np.empty(size), np.empty(size, np.int32), np.empty(size, np.int32)
    for v in range(size):  # This compiles much sooner than np.full.
        distance[v], via[v], rank[v] = np.inf, -1, -1
    keys, nodes = np.empty(len(latency) + 2), np.empty(len(latency) + 2, np.int32)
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


def shortest_latencies(graph: Topology, latency: Floats, origins: Origins, sink: Ints) -> Floats:
    """The least latency from each commodity's source to its sink."""
    least = np.empty(len(sink))
    in_chunks(
        lambda first, last: _fill_least(graph, latency, origins, sink, first, last, least),
        len(origins.node),
        steps=10 * len(origins.node) * len(latency),
    )
    return least


@compiled
def _fill_least(
    graph: Topology,
    latency: Floats,
    origins: Origins,
    sink: Ints,
    first: int,
    last: int,
    least: Floats,
) -> None:
    for k in range(first, last):
        distance, _, _ = shortest_tree(graph, latency, origins.node[k])
        for agent in origins.agent[origins.first[k] : origins.first[k + 1]]:
            least[agent] = distance[sink[agent]]
