"""Drawing paths from the implicit decomposition (Definition 4), and section 4's use of them."""

import math

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.chance import uniform
from network.base.compiled import compiled, inlined
from network.flows.passes import first_edges, split_ratios


@inlined
def signposts(tail: Ints, flow: Floats) -> Floats:
    """Split ratios summed along each node's edges; the last edge in use takes all the rest."""
    ratio = split_ratios(tail, flow)
    post = ratio.copy()
    for e in range(1, len(tail)):
        if tail[e] == tail[e - 1]:
            post[e] += post[e - 1]
    closed = -1
    for e in range(len(tail) - 1, -1, -1):
        if tail[e] != closed:
            post[e] = np.inf
            closed = tail[e] if ratio[e] > 0 else closed
    return post


@compiled
def walk(head: Ints, first: Ints, post: Floats, key: int, sample: int, path: Ints) -> int:
    """Write the edges of sample number `sample` into `path`, and return how many they are."""
    sink, node, length = head[-1], 0, 0
    while node != sink:
        e, last = first[node], first[node + 1] - 1
        if post[e] < np.inf:
            draw = uniform(key, sample * int(sink) + int(node))
            while last - e > 4:  # Bisection, as in the paper. Among a few, counting is faster.
                middle = (e + last) // 2
                e, last = (middle + 1, last) if draw >= post[middle] else (e, middle)
            for k in range(e, last):
                e += draw >= post[k]
        path[length], node = e, head[e]
        length += 1
    return length


@compiled
def sample_one(tail: Ints, head: Ints, flow: Floats, key: int) -> Ints:
    path = np.empty(head[-1], np.int64)
    return path[: walk(head, first_edges(tail), signposts(tail, flow), key, 0, path)]


@compiled
def sample_count(edges: int) -> int:
    """T = ⌈m log m⌉."""
    return math.ceil(edges * max(1.0, math.log2(edges)))


@compiled
def portions(flow: Floats, demand: float) -> Floats:
    """Δ_e, the most that one sample may claim of each edge. The paper has it for a unit flow."""
    m, portion = len(flow), np.empty(len(flow))
    log_m = max(1.0, math.log2(m))
    for e in range(m):
        portion[e] = min(demand / m, flow[e]) / (7 * log_m)
    return portion


@compiled
def assign(path: Ints, length: int, portion: Floats, unassigned: Floats) -> tuple[float, bool]:
    """Give a sampled path the volume Δ of its bottleneck. Also: are its edges still alive?"""
    volume, alive = np.inf, True
    for k in range(length):
        volume = min(volume, portion[path[k]])
    for k in range(length):
        unassigned[path[k]] -= volume
        alive &= unassigned[path[k]] >= portion[path[k]]
    return volume, alive
