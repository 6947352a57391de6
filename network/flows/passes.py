"""Passes over one commodity's DAG. Each takes linear time, and none of them lists paths.

Every function takes the DAG as `tail` and `head`. Nodes are numbered in topological order, from
the source 0 to the sink head[-1], and edges are sorted by tail. So a loop over the edges is a
forward pass, and a loop in reverse is a backward pass.
"""

import math

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import as_int64, compiled

FLOOR = 1e-100
"""The least share of the demand on an edge in use. Without it, flows underflow to zero."""
_EMPTY_WEIGHT = 1e-250
"""The weight of an empty edge in a mean. With 0, a node without flow would have no mean latency."""


@compiled
def split_ratios(tail: Ints, weight: Floats) -> Floats:
    """Return each edge's share of the weight leaving its tail. Without weight, shares are equal."""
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
    """Return the flow that splits the demand at each node in proportion to `weight`.

    The result is feasible up to rounding in the last bits, even if `weight` is far from feasible.
    """
    flow = weight.copy()
    spread_in_place(tail, head, flow, demand, work_space(as_int64(head[-1])))
    return flow


@compiled
def work_space(sink: int) -> Floats:
    """Return a work array with four numbers per node, which other passes take as `at`.

    Callers reuse it, because on a small DAG allocating it takes as long as a pass.
    """
    return np.empty((sink + 1, 4))


@compiled
def spread_in_place(tail: Ints, head: Ints, weight: Floats, demand: float, at: Floats) -> None:
    """Replace `weight` by the flow that `spread` would return. `at` comes from `work_space`."""
    total, degree, through = 0, 1, 2  # Columns of `at`: outgoing weight, outgoing edges, inflow.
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
    """Return the logarithm of the number of paths from each node to the sink."""
    count = np.full(head[-1] + 1, -np.inf)
    count[-1] = 0.0
    for e in range(len(tail) - 1, -1, -1):
        count[tail[e]] = np.logaddexp(count[tail[e]], count[head[e]])
    return count


@compiled
def uniform_flow(tail: Ints, head: Ints, demand: float) -> Floats:
    """Return the flow that puts the same share of the demand on every path."""
    count, weight = log_path_counts(tail, head), np.empty(len(tail))
    for e in range(len(tail)):
        weight[e] = max(math.exp(count[head[e]] - count[tail[e]]), FLOOR)
    return spread(tail, head, weight, demand)


@compiled
def path_means(
    tail: Ints, head: Ints, flow: Floats, latency: Floats, mean: Floats, at: Floats
) -> None:
    """Fill `mean` with the flow-weighted mean latency of the paths through each edge.

    This is L_e in Eq. (2) of the paper. For the edge e = (u, v) it is A(u) + ℓ_e + B(v), where A is
    the mean latency from the source to a node, and B the mean latency from a node to the sink. `at`
    comes from `work_space`.
    """
    # The columns of `at` hold each node's outflow, outflow × B, inflow, and inflow × A.
    out, after, into, before = 0, 1, 2, 3
    for node in range(head[-1] + 1):
        at[node, out] = at[node, after] = at[node, into] = at[node, before] = 0.0
    at[head[-1], out] = at[0, into] = 1.0
    for e in range(len(tail) - 1, -1, -1):
        weight = max(flow[e], _EMPTY_WEIGHT)
        mean[e] = latency[e] + at[head[e], after] / at[head[e], out]
        at[tail[e], out] += weight
        at[tail[e], after] += weight * mean[e]
    for e in range(len(tail)):
        weight, so_far = max(flow[e], _EMPTY_WEIGHT), at[tail[e], before] / at[tail[e], into]
        at[head[e], into] += weight
        at[head[e], before] += weight * (so_far + latency[e])
        mean[e] += so_far


@compiled
def average_latency(flow: Floats, latency: Floats, demand: float) -> float:
    """Return the commodity's average latency, which the paper calls L_i."""
    total = 0.0
    for e in range(len(flow)):
        total += flow[e] * latency[e]
    return total / demand


@compiled
def least_to_sink(tail: Ints, head: Ints, cost: Floats) -> Floats:
    """Return the least cost from each node to the sink."""
    least = np.full(head[-1] + 1, np.inf)
    least[-1] = 0.0
    for e in range(len(tail) - 1, -1, -1):
        least[tail[e]] = min(least[tail[e]], cost[e] + least[head[e]])
    return least


@compiled
def most_to_sink(tail: Ints, head: Ints, cost: Floats) -> Floats:
    """Return the greatest cost from each node to the sink. Edges that cost -inf are not used."""
    most = np.full(head[-1] + 1, -np.inf)
    most[-1] = 0.0
    for e in range(len(tail) - 1, -1, -1):
        most[tail[e]] = max(most[tail[e]], cost[e] + most[head[e]])
    return most


@compiled
def best_path(tail: Ints, head: Ints, cost: Floats, to_sink: Floats) -> Ints:
    """Return the edges of the first path with the cost in `to_sink`, the least or the greatest."""
    path = np.empty(head[-1], np.int64)
    node = length = 0
    for e in range(len(tail)):
        if tail[e] == node and cost[e] + to_sink[head[e]] == to_sink[node]:
            path[length], node = e, head[e]
            length += 1
    return path[:length]


@compiled
def route_in_place(tail: Ints, head: Ints, values: Floats, demand: float) -> bool:
    """Replace the latencies in `values` by the flow that puts the demand on one shortest path.

    Returns True. If a latency is not finite, it changes nothing and returns False.
    """
    if not is_usable(values, True):
        return False
    least, node = least_to_sink(tail, head, values), 0
    for e in range(len(tail)):
        taken = tail[e] == node and values[e] + least[head[e]] == least[node]
        values[e], node = (demand, int(head[e])) if taken else (0.0, node)
    return True


@compiled
def is_usable(values: Floats, signed: bool) -> bool:
    """Return whether all values are finite and, unless `signed` is true, not negative."""
    usable = True
    for value in values:
        usable &= -np.inf < value < np.inf and (signed or value >= 0)
    return usable


@compiled
def first_edges(tail: Ints) -> Ints:
    """Return the array `first` for which the edges that leave node v are first[v]:first[v + 1]."""
    first = np.empty(tail[-1] + 2, np.int64)
    first[-1] = len(tail)
    for e in range(len(tail) - 1, -1, -1):
        first[tail[e]] = e
    return first
