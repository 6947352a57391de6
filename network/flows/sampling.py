"""Drawing random paths from a flow, as Algorithm 2 in section 4 of the paper does.

A path starts at the source. At each node it takes an edge with a probability proportional to the
edge's flow. The paper calls this the implicit decomposition (Definition 4).
"""

import math

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.chance import uniform
from network.base.compiled import compiled, inlined
from network.flows.passes import first_edges, split_ratios


@inlined
def signposts(tail: Ints, flow: Floats) -> Floats:
    """Return the cumulative probabilities with which `walk` chooses among each node's edges.

    A node's last edge with flow gets infinity, so that rounding never leaves a draw without an
    edge.
    """
    ratio = split_ratios(tail, flow)
    cumulative = ratio.copy()
    for e in range(1, len(tail)):
        if tail[e] == tail[e - 1]:
            cumulative[e] += cumulative[e - 1]
    done_node = -1
    for e in range(len(tail) - 1, -1, -1):
        if tail[e] != done_node:
            cumulative[e] = np.inf
            done_node = tail[e] if ratio[e] > 0 else done_node
    return cumulative


@compiled
def walk(head: Ints, first: Ints, cumulative: Floats, key: int, sample: int, path: Ints) -> int:
    """Draw a path, write its edges into `path`, and return their number.

    `first` comes from `first_edges`, and `cumulative` from `signposts`. The path depends on `key`,
    which selects the random numbers, and on `sample`, which counts the paths drawn with that key.
    """
    sink, node, length = head[-1], 0, 0
    while node != sink:
        e, last = first[node], first[node + 1] - 1
        if cumulative[e] < np.inf:
            draw = uniform(key, sample * int(sink) + int(node))
            while last - e > 4:  # Bisect, as in the paper. For a few edges, counting is faster.
                middle = (e + last) // 2
                e, last = (middle + 1, last) if draw >= cumulative[middle] else (e, middle)
            for k in range(e, last):
                e += draw >= cumulative[k]
        path[length], node = e, head[e]
        length += 1
    return length


@compiled
def sample_one(tail: Ints, head: Ints, flow: Floats, key: int) -> Ints:
    """Return the edges of one random path."""
    path = np.empty(head[-1], np.int64)
    return path[: walk(head, first_edges(tail), signposts(tail, flow), key, 0, path)]


@compiled
def sample_count(edges: int) -> int:
    """Return how many paths to sample in a DAG of m edges: T = ⌈m log m⌉."""
    return math.ceil(edges * max(1.0, math.log2(edges)))


@compiled
def portions(flow: Floats, demand: float) -> Floats:
    """Return Δ_e for each edge: the most flow that one sampled path may take from it.

    The paper defines it for a demand of 1. Here it is scaled to the demand.
    """
    m, portion = len(flow), np.empty(len(flow))
    log_m = max(1.0, math.log2(m))
    for e in range(m):
        portion[e] = min(demand / m, flow[e]) / (7 * log_m)
    return portion


@compiled
def assign(path: Ints, length: int, portion: Floats, unassigned: Floats) -> tuple[float, bool]:
    """Give a sampled path the least portion of any of its edges, and take that from `unassigned`.

    Returns this volume, and whether all of the path's edges are still alive. An edge is alive while
    its unassigned flow is at least its portion.
    """
    volume, alive = np.inf, True
    for k in range(length):
        volume = min(volume, portion[path[k]])
    for k in range(length):
        unassigned[path[k]] -= volume
        alive &= unassigned[path[k]] >= portion[path[k]]
    return volume, alive
