"""Moving flow off slow paths, as `balancing`, `greedy` and `mincost` all do.

These are lines 5 to 7 and 13 of Algorithm 2 in the paper (docs/paper.md). A path P has the latency
ℓ_P and carries the flow f_P, its *volume*. L_i is the agent's average latency, and d is a bound on
the elasticity of the latencies.
"""

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled, inlined
from network.flows.passes import average_latency, spread
from network.flows.paths import Paths


@compiled
def unload(
    path: Ints,
    length: int,
    volume: float,
    latency: Floats,
    average: float,
    d: float,
    removed: Floats,
) -> None:
    """If ℓ_P > L_i, add Δf_P = f_P (ℓ_P − L_i) / (4 d ℓ_P) to `removed` on the path's edges.

    The edges of P are path[:length].
    """
    total = 0.0
    for k in range(length):
        total += latency[path[k]]
    if total > average:
        amount = volume * (total - average) / (4 * d * total)
        for k in range(length):
            removed[path[k]] += amount


@inlined
def refill(
    tail: Ints, head: Ints, flow: Floats, removed: Floats, demand: float, step: float
) -> Floats:
    """Return the flow with `step` times `removed` taken off its edges and put back on all paths.

    Each path gets back a share in proportion to its flow, so the whole demand is still carried.
    """
    volume = 0.0
    for e in range(len(flow)):
        if tail[e] == 0:  # Every path leaves the source once, so these add up to all that moves.
            volume += removed[e]
        if removed[e] > 0:  # No edge loses more than half. With a step of 1 none comes close.
            step = min(step, 0.5 * flow[e] / removed[e])
    weight = np.empty(len(flow))
    for e in range(len(flow)):
        weight[e] = flow[e] + step * (flow[e] / demand * volume - removed[e])
    return spread(tail, head, weight, demand)


@compiled
def shift(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    paths: Paths,
    d: float,
    step: float,
) -> Floats:
    """Return the next flow: `unload` each of the given paths, and then `refill`."""
    average, removed = average_latency(flow, latency, demand), np.zeros(len(flow))
    for p in range(len(paths.volume)):
        path = paths.edge[paths.first[p] : paths.first[p + 1]]
        unload(path, len(path), paths.volume[p], latency, average, d, removed)
    return refill(tail, head, flow, removed, demand, step)
