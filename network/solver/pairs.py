"""Pairs of route segments with the same ends, and moving flow to the cheaper of the two."""

import math
from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.solver.links import Curves, Links, cost_and_slope, set_flow

Segment = tuple[int, int]


class Pairs(NamedTuple):
    """Pair p has the segments bounds[2p]:bounds[2p + 1] and bounds[2p + 1]:bounds[2p + 2].

    Attributes:
        link, entry: For each edge of a segment, its link and its index in the bushes' flows.
    """

    bounds: Ints
    link: Ints
    entry: Ints

    @classmethod
    def with_room(cls, edges: int) -> "Pairs":
        """Return an empty list of pairs with room for this many edges."""
        return cls(*np.zeros((3, edges), dtype=np.uint32))


@compiled
def balance(
    curves: Curves, links: Links, flow: Floats, pairs: Pairs, chosen: Ints, waste: Floats
) -> None:
    """For each chosen pair in turn, move flow to its cheaper segment by a Newton step.

    This also writes each pair's `waste` before the step: the flow on its more expensive segment,
    times the difference in cost.
    """
    bounds, link, entry = pairs
    total, cost, slope, reach = links
    for p in chosen:
        a, b, c = bounds[2 * p], bounds[2 * p + 1], bounds[2 * p + 2]
        excess = 0.0
        for k in range(a, b):
            excess += cost[link[k]]
        for k in range(b, c):
            excess -= cost[link[k]]
        expensive, cheap = ((a, b), (b, c)) if excess > 0 else ((b, c), (a, b))
        excess, most = abs(excess), np.inf
        for k in range(*expensive):
            most = min(most, flow[entry[k]])
        waste[p] = excess * most
        if excess == 0 or most == 0:
            continue
        steepness, tangent_reach = 0.0, np.inf
        for k in range(a, c):
            steepness += slope[link[k]]
            tangent_reach = min(tangent_reach, reach[link[k]])
        step = min(excess / steepness, most) if steepness < np.inf else most
        beyond_reach = step > tangent_reach
        if beyond_reach:
            step = _line_search(curves, total, link, expensive, cheap, step, most)
        for segment, change in ((expensive, -step), (cheap, step)):
            for k in range(*segment):
                e = link[k]
                flow[entry[k]] += change
                total[e] += change
                cost[e] += slope[e] * change
                reach[e] -= step
        if beyond_reach:
            for k in range(a, c):
                set_flow(curves, links, np.int64(link[k]), total[link[k]])


@compiled
def _line_search(
    curves: Curves,
    total: Floats,
    link: Ints,
    expensive: Segment,
    cheap: Segment,
    step: float,
    most: float,
) -> float:
    """Return a step that removes most of the segments' difference in cost, or moves all the flow.

    It starts from `step`, and doubles or bisects it. `most` is the flow that can be moved.
    """
    excess = _excess_after(curves, total, link, expensive, cheap, 0.0)
    if excess <= 0:
        return 0.0
    low, high, shrink = 0.0, np.inf, 0.5
    for _ in range(64):
        left = _excess_after(curves, total, link, expensive, cheap, step)
        if abs(left) <= 0.25 * excess or (left > 0 and step == most):
            return step
        low, high = (step, high) if left > 0 else (low, step)
        if high == np.inf:
            step = min(2 * step, most)
        elif low == 0:  # On a link that is infinitely steep at 0, the step may be tiny.
            step, shrink = max(high * shrink, 1e-300), shrink * shrink
        elif high > 1.001 * low:
            step = math.sqrt(low) * math.sqrt(high)
        else:
            break
    return low


@compiled
def _excess_after(
    curves: Curves, total: Floats, link: Ints, expensive: Segment, cheap: Segment, step: float
) -> float:
    """Return how much more the expensive segment costs than the cheap one after moving `step`."""
    excess = 0.0
    for segment, sign in ((expensive, -1.0), (cheap, 1.0)):
        for k in range(*segment):
            e = np.int64(link[k])
            excess -= sign * cost_and_slope(curves, e, total[e] + sign * step)[0]
    return excess
