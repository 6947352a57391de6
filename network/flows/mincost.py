"""The part of a flow that its most unbalanced decomposition puts above the average (section 5.2).

It is the sub-flow 0 ≤ g ≤ f that maximises Σ ℓ_e g_e − L_i |g|: a min-cost flow, found here by
augmenting along longest paths while they are longer than L_i.

Two things make that safe on floats. Lengths are whole numbers, so rounding cannot make a cycle
look profitable. And of the longest paths we take one with the fewest edges, and leave its
bottleneck at exactly 0, which is all that Edmonds and Karp's proof of termination needs.
"""

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled

_UNREACHED = -(2**62)


@compiled
def above_average(tail: Ints, head: Ints, flow: Floats, latency: Floats, average: float) -> Floats:
    """g. However it is taken apart, no path is below `average`; in f − g, none is above."""
    m, sink = len(flow), head[-1]
    taken, left = np.zeros(m), flow.copy()
    if average <= 0:
        return taken
    # L_i is the unit. An edge longer than that is taken whole, so its length may be cut short.
    unit, length = 2**60 // (int(sink) + 1), np.empty(m, np.int64)
    for e in range(m):
        length[e] = int(min(latency[e] / average, 2.0) * unit)
    via = np.empty(sink + 1, np.int64)
    while _longest_residual_path(tail, head, length, left, taken, via) > unit:
        amount, node = np.inf, sink
        while node != 0:
            e = via[node]
            amount = min(amount, left[e] if head[e] == node else taken[e])
            node = tail[e] if head[e] == node else head[e]
        node = sink
        while node != 0:
            e = via[node]
            change = amount if head[e] == node else -amount
            taken[e], left[e] = taken[e] + change, left[e] - change
            node = tail[e] if head[e] == node else head[e]
    return taken


@compiled
def _longest_residual_path(
    tail: Ints, head: Ints, length: Ints, left: Floats, taken: Floats, via: Ints
) -> int:
    """Its length. `via` gets the edge by which it reaches each node, forward or backward.

    Bellman–Ford, in which one sweep in topological order settles a whole run of forward edges,
    and one in reverse a run of backward edges.
    """
    most, steps = np.full(len(via), _UNREACHED), np.zeros(len(via), np.int64)
    most[0], again = 0, True
    while again:
        again = False
        for e in range(len(tail)):
            if left[e] > 0 and _improves(most, steps, tail[e], head[e], length[e]):
                via[head[e]] = e
        for e in range(len(tail) - 1, -1, -1):
            if taken[e] > 0 and _improves(most, steps, head[e], tail[e], -length[e]):
                via[tail[e]], again = e, True
    return int(most[-1])


@compiled
def _improves(most: Ints, steps: Ints, u: int, v: int, length: int) -> bool:
    """Go to v by way of u, if that is longer, or as long in fewer steps."""
    gain = most[u] + length - most[v]
    if most[u] == _UNREACHED or gain < 0 or (gain == 0 and steps[u] + 1 >= steps[v]):
        return False
    most[v], steps[v] = most[u] + length, steps[u] + 1
    return True
