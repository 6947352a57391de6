"""O(m) passes over one commodity's DAG. None of them lists paths.

Every function takes the DAG as `tail` and `head`. Nodes are numbered in topological order, from
the source 0 to the sink head[-1], and edges are sorted by tail. So a loop over the edges is a
forward pass, and a loop in reverse is a backward pass.
"""

import math

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled

FLOOR = 1e-100
"""The least share of the demand on an edge in use. Without it, flows underflow to zero."""
_TRACE = 1e-250
"""The weight of an empty edge in a mean, or else the way through an empty node would look free."""


@compiled
def split_ratios(tail: Ints, weight: Floats) -> Floats:
    """Each edge's share of the weight out of its tail; even shares where there is no weight."""
    ratio = np.empty(len(tail))
    first, total = 0, 0.0
    for e in range(len(tail)):
        total += weight[e]
        if e + 1 == len(tail) or tail[e + 1] != tail[e]:
            for k in range(first, e + 1):
                ratio[k] = weight[k] / total if total > 0 else 1 / (e + 1 - first)
            first, total = e + 1, 0.0
    return ratio


@compiled
def spread(tail: Ints, head: Ints, weight: Floats, demand: float) -> Floats:
    """Send the demand from the source, splitting it at each node in proportion to `weight`.

    The result is feasible to the last bit or so, whatever errors `weight` has gathered.
    """
    flow = weight.copy()
    spread_in_place(tail, head, flow, demand, work_space(head[-1]))
    return flow


@compiled
def work_space(sink: int) -> Floats:
    """Four numbers per node. On a small DAG, allocating them takes as long as using them."""
    return np.empty((sink + 1, 4))


@compiled
def spread_in_place(tail: Ints, head: Ints, weight: Floats, demand: float, at: Floats) -> None:
    total, degree, through = 0, 1, 2
    for node in range(head[-1] + 1):
        at[node, total] = at[node, degree] = at[node, through] = 0.0
    for e in range(len(tail)):
        at[tail[e], total] += weight[e]
        at[tail[e], degree] += 1
    at[0, through] = demand
    for e in range(len(tail)):
        u = tail[e]
        ratio = weight[e] / at[u, total] if at[u, total] > 0 else 1 / at[u, degree]
        used = ratio > 0 and at[u, through] > 0
        weight[e] = max(ratio * at[u, through], FLOOR * demand) if used else 0.0
        at[head[e], through] += weight[e]


@compiled
def log_path_counts(tail: Ints, head: Ints) -> Floats:
    """The logarithm of the number of paths from each node to the sink."""
    count = np.full(head[-1] + 1, -np.inf)
    count[-1] = 0.0
    for e in range(len(tail) - 1, -1, -1):
        count[tail[e]] = np.logaddexp(count[tail[e]], count[head[e]])
    return count


@compiled
def uniform_flow(tail: Ints, head: Ints, demand: float) -> Floats:
    """The flow under which all paths are equally likely."""
    count, weight = log_path_counts(tail, head), np.empty(len(tail))
    for e in range(len(tail)):
        weight[e] = max(math.exp(count[head[e]] - count[tail[e]]), FLOOR)
    return spread(tail, head, weight, demand)


@compiled
def path_means(
    tail: Ints, head: Ints, flow: Floats, latency: Floats, mean: Floats, at: Floats
) -> None:
    """Fill `mean` with L_e of Eq. (2), the mean latency of the paths through e = (u, v).

    It is A(u) + ℓ_e + B(v), where A and B are the mean latencies before u and after v.
    """
    out, after, into, before = 0, 1, 2, 3  # Flow out of a node, and times B; flow in, and times A.
    for node in range(head[-1] + 1):
        at[node, out] = at[node, after] = at[node, into] = at[node, before] = 0.0
    at[head[-1], out] = at[0, into] = 1.0
    for e in range(len(tail) - 1, -1, -1):
        weight = max(flow[e], _TRACE)
        mean[e] = latency[e] + at[head[e], after] / at[head[e], out]
        at[tail[e], out] += weight
        at[tail[e], after] += weight * mean[e]
    for e in range(len(tail)):
        weight, so_far = max(flow[e], _TRACE), at[tail[e], before] / at[tail[e], into]
        at[head[e], into] += weight
        at[head[e], before] += weight * (so_far + latency[e])
        mean[e] += so_far


@compiled
def average_latency(flow: Floats, latency: Floats, demand: float) -> float:
    """L_i."""
    total = 0.0
    for e in range(len(flow)):
        total += flow[e] * latency[e]
    return total / demand


@compiled
def least_to_sink(tail: Ints, head: Ints, cost: Floats) -> Floats:
    """The least cost from each node to the sink."""
    least = np.full(head[-1] + 1, np.inf)
    least[-1] = 0.0
    for e in range(len(tail) - 1, -1, -1):
        least[tail[e]] = min(least[tail[e]], cost[e] + least[head[e]])
    return least


@compiled
def most_to_sink(tail: Ints, head: Ints, cost: Floats) -> Floats:
    """The greatest cost from each node to the sink. An edge of cost -inf is closed."""
    most = np.full(head[-1] + 1, -np.inf)
    most[-1] = 0.0
    for e in range(len(tail) - 1, -1, -1):
        most[tail[e]] = max(most[tail[e]], cost[e] + most[head[e]])
    return most


@compiled
def best_path(tail: Ints, head: Ints, cost: Floats, to_sink: Floats) -> Ints:
    """The edges of the first path that attains `to_sink`, the least or the greatest cost."""
    path = np.empty(head[-1], np.int64)
    node = length = 0
    for e in range(len(tail)):
        if tail[e] == node and cost[e] + to_sink[head[e]] == to_sink[node]:
            path[length], node = e, head[e]
            length += 1
    return path[:length]


@compiled
def route_in_place(tail: Ints, head: Ints, values: Floats, demand: float) -> bool:
    """Replace latencies by the whole demand on one shortest path. False if one is not finite."""
    if not is_usable(values, True):
        return False
    least, node = least_to_sink(tail, head, values), 0
    for e in range(len(tail)):
        taken = tail[e] == node and values[e] + least[head[e]] == least[node]
        values[e], node = (demand, int(head[e])) if taken else (0.0, node)
    return True


@compiled
def is_usable(values: Floats, signed: bool) -> bool:
    """Whether all are finite and, unless they may be `signed`, not negative."""
    usable = True
    for value in values:
        usable &= -np.inf < value < np.inf and (signed or value >= 0)
    return usable


@compiled
def first_edges(tail: Ints) -> Ints:
    """The edges out of node v are first[v]:first[v + 1]."""
    first = np.empty(tail[-1] + 2, np.int64)
    first[-1] = len(tail)
    for e in range(len(tail) - 1, -1, -1):
        first[tail[e]] = e
    return first
