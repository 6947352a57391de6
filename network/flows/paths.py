"""The greedy decomposition of a flow into paths."""

from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.flows.passes import best_path, most_to_sink


class Paths(NamedTuple):
    """Path p has the DAG edges edge[first[p]:first[p + 1]], and carries volume[p]."""

    first: Ints
    edge: Ints
    volume: Floats


@compiled
def longest_first(tail: Ints, head: Ints, flow: Floats, latency: Floats, above: float) -> Paths:
    """Decompose a flow greedily, and return the paths whose latency is greater than `above`.

    Each step finds the longest path that still has flow, and gives it the least flow that is left
    on any of its edges. This empties an edge, so there are at most as many paths as edges.
    """
    m, count = len(flow), 0
    left, cost = flow.copy(), np.empty(m)
    first, edge, volume = np.zeros(m + 1, np.int64), np.empty(m * head[-1], np.int64), np.empty(m)
    while True:
        for e in range(m):
            cost[e] = latency[e] if left[e] > 0 else -np.inf
        most = most_to_sink(tail, head, cost)
        if most[0] <= above:
            return Paths(first[: count + 1], edge[: first[count]], volume[:count])
        path, bottleneck = best_path(tail, head, cost, most), np.inf
        for e in path:
            bottleneck = min(bottleneck, left[e])
        for k, e in enumerate(path):
            left[e] -= bottleneck
            edge[first[count] + k] = e
        first[count + 1], volume[count] = first[count] + len(path), bottleneck
        count += 1
