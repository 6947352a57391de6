"""Lower and upper bounds on the share of an agent's flow that is on paths above a threshold.

Path flows are those of the implicit decomposition, in which the traffic at each node splits in
proportion to the edges' flows. Computing the share exactly is as hard as counting the solutions of
a knapsack problem. So there are two methods. First, a depth-first search tries to find the exact
share. It skips a node if all paths from there end above the threshold, or all below it. If that
takes too many steps, latencies are rounded down and then up to a grid, which gives two bounds.
"""

import math

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.threads import in_chunks
from network.dag import Dags
from network.flows.passes import first_edges, least_to_sink, most_to_sink, split_ratios

# The budget for grid cells × edges, summed over all agents. It takes about a tenth of a second.
_EFFORT = 200_000_000
_TIE = 1 + 1e-13  # A path that is above the threshold only by rounding does not count.


def expensive_volume(dags: Dags, flow: Floats, latency: Floats, threshold: Floats) -> Floats:
    """Return a row of lower and a row of upper bounds on each agent's share above its threshold."""
    bounds = np.empty((2, len(dags)))
    cells = min(max(_EFFORT // len(flow), 64), 4096)
    flat = dags.start, dags.link, dags.tail, dags.head, flow
    in_chunks(
        lambda first, last: _fill_exact(*flat, latency, threshold, cells, first, last, bounds),
        len(dags),
        steps=5 * len(flow),
    )
    # Most runs never need the grid method, and so never compile it.
    if len(left := np.flatnonzero(bounds[0] < 0)):
        in_chunks(
            lambda a, b: _fill_from_grid(*flat, latency, threshold, cells, left[a:b], bounds),
            len(left),
            steps=cells * len(flow) * len(left) / len(dags),
        )
    return bounds


@compiled
def _fill_exact(
    start: Ints,
    link: Ints,
    tails: Ints,
    heads: Ints,
    flow: Floats,
    latency: Floats,
    threshold: Floats,
    cells: int,
    first: int,
    last: int,
    bounds: Floats,
) -> None:
    """Set both bounds of the agents first:last to the exact share, or -1 if that is too slow."""
    for agent in range(first, last):
        a, b = start[agent], start[agent + 1]
        tail, head, cost = tails[a:b], heads[a:b], np.empty(b - a)
        for e in range(a, b):
            cost[e - a] = latency[link[e]]
        ratio, least = split_ratios(tail, flow[a:b]), least_to_sink(tail, head, cost)
        limit, budget = threshold[agent] * _TIE, (b - a) * cells // 16
        bounds[0, agent] = bounds[1, agent] = _search(tail, head, ratio, cost, least, limit, budget)


@compiled
def _fill_from_grid(
    start: Ints,
    link: Ints,
    tails: Ints,
    heads: Ints,
    flow: Floats,
    latency: Floats,
    threshold: Floats,
    cells: int,
    agents: Ints,
    bounds: Floats,
) -> None:
    """Give these agents a low and a high bound, by rounding their latencies down and up."""
    for agent in agents:
        a, b = start[agent], start[agent + 1]
        tail, head, cost = tails[a:b], heads[a:b], latency[link[a:b]]
        ratio, least = split_ratios(tail, flow[a:b]), least_to_sink(tail, head, cost)
        limit, size = threshold[agent] * _TIE, min(cells, 2**25 // len(least))
        bounds[0, agent] = _on_grid(tail, head, ratio, cost, least, limit, size, False)
        bounds[1, agent] = _on_grid(tail, head, ratio, cost, least, limit, size, True)


@compiled
def _search(
    tail: Ints, head: Ints, ratio: Floats, cost: Floats, least: Floats, limit: float, budget: int
) -> float:
    """Return the exact share of the flow above `limit`, or -1 if that takes over `budget` steps."""
    most, first = most_to_sink(tail, head, cost), first_edges(tail)
    nodes, rest = np.empty(len(tail) + 1, np.int64), np.empty((len(tail) + 1, 2))
    nodes[0], rest[0, 0], rest[0, 1] = 0, limit, 1.0
    height, above = 1, 0.0
    for _ in range(budget):
        height -= 1
        node, left, share = nodes[height], rest[height, 0], rest[height, 1]
        if least[node] > left:
            above += share
        elif most[node] > left:
            for e in range(first[node], first[node + 1]):
                if ratio[e] > 0:
                    nodes[height] = head[e]
                    rest[height, 0], rest[height, 1] = left - cost[e], share * ratio[e]
                    height += 1
        if height == 0:
            return above
    return -1.0


@compiled
def _on_grid(
    tail: Ints,
    head: Ints,
    ratio: Floats,
    cost: Floats,
    least: Floats,
    limit: float,
    cells: int,
    round_up: bool,
) -> float:
    """Return the share of the flow above `limit`, with each edge's detour rounded to whole cells.

    An edge's detour is how much longer the shortest path from its tail becomes if it must use this
    edge. A path's latency is the least latency plus its detours. The range from the least latency
    to the limit is cut into `cells` cells. share[v, k] is the share of the flow that reaches node v
    with detours of k cells in all.
    """
    cell = (limit - least[0]) / cells
    share = np.zeros((len(least), cells + 1))
    share[0, 0], above = 1.0, 0.0
    for e in range(len(tail)):
        detour = cost[e] + least[head[e]] - least[tail[e]]
        exact = min(detour / cell, cells + 1.0) if detour > 0 else 0.0
        shift = math.ceil(exact) if round_up else math.floor(exact)
        here, there, split = share[tail[e]], share[head[e], shift:], ratio[e]
        for k in range(len(there)):
            there[k] += split * here[k]
        for k in range(len(there), cells + 1):
            above += split * here[k]
    return above
