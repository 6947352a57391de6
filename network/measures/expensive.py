"""Proven bounds on the flow whose path is longer than a threshold.

Under the implicit decomposition this is a counting problem as hard as knapsack. A search that
prunes with the least and greatest remaining latency answers it exactly where it ends within its
budget. Elsewhere, latencies are rounded down and up on a grid, which brackets the answer.
"""

import math

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.threads import in_chunks
from network.dag import Dags
from network.flows.passes import first_edges, least_to_sink, most_to_sink, split_ratios

# Grid cells times edges, over all agents: about a tenth of a second's work.
_EFFORT = 200_000_000
_TIE = 1 + 1e-13  # A path that ties with the threshold but for rounding is not above it.


def expensive_volume(dags: Dags, flow: Floats, latency: Floats, threshold: Floats) -> Floats:
    """Two rows, low and high: the share of each agent's demand on paths above its threshold."""
    bounds = np.empty((2, len(dags)))
    cells = min(max(_EFFORT // len(flow), 64), 4096)
    flat = dags.start, dags.link, dags.tail, dags.head, flow
    in_chunks(
        lambda first, last: _fill_exact(*flat, latency, threshold, cells, first, last, bounds),
        len(dags),
        steps=5 * len(flow),
    )
    # Most runs never get here, and so never compile the grid.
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
    """Give both bounds of these agents the exact share, or -1 where the search takes too long."""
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
    """The exact share, or -1 if it takes more than `budget` steps."""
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
    """The share above the limit when each edge's detour is rounded to whole cells.

    An edge's detour is what it adds to the shortest way on. A path is above the limit once its
    detours add up to more than the limit's slack over the shortest path, which `cells` cells span.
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
