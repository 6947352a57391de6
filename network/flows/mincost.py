"""Finding the part of a flow that its most unbalanced decomposition puts on above-average paths.

See section 5.2 of the paper. Let f be the flow, ℓ_e the latency of edge e, and L_i the flow's
average latency. The part is the flow g, with 0 ≤ g ≤ f, that maximises Σ ℓ_e g_e − L_i |g|, where
|g| is the amount that it carries. This is a min-cost flow problem. It is solved by augmenting g
along longest paths, for as long as they are longer than L_i.

Two things make this safe in floating point. Lengths are scaled to whole numbers, so rounding cannot
give a cycle a positive length. And each step takes a longest path with the fewest edges, and leaves
exactly 0 on its bottleneck. Edmonds and Karp's proof of termination needs no more.
"""

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled

_UNREACHED = -(2**62)


@compiled
def above_average(tail: Ints, head: Ints, flow: Floats, latency: Floats, average: float) -> Floats:
    """Return the part g of the flow f that is on paths above the `average` latency.

    However g is decomposed, none of its paths is below the average. No path of f − g is above it.
    """
    m, sink = len(flow), head[-1]
    taken, left = np.zeros(m), flow.copy()
    if average <= 0:
        return taken
    # The average latency is scaled to `unit`. All flow on an edge that is longer than that ends up
    # in g anyway, so lengths can be capped at two units, which prevents an overflow.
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
    """Return the length of the longest path from source to sink in the residual graph.

    The path may follow an edge forward if it has flow `left`, and backward if flow was `taken` from
    it. `via` gets the edge by which the path reaches each node.

    This is the Bellman–Ford algorithm. One pass in topological order handles any sequence of
    forward edges, and one pass in reverse order any sequence of backward edges.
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
    """Reach v from u if that path is longer, or as long with fewer edges. Return whether it is."""
    gain = most[u] + length - most[v]
    if most[u] == _UNREACHED or gain < 0 or (gain == 0 and steps[u] + 1 >= steps[v]):
        return False
    most[v], steps[v] = most[u] + length, steps[u] + 1
    return True
