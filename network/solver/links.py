"""The links' flows and costs, as the solver keeps them while it moves flow."""

from collections import deque
from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.latency.functions import samples
from network.latency.table import LatencyTable
from network.latency.terms import value_and_slope

# Costs are capped, so that their sums stay finite even if an early flow overloads a link hugely.
_HIGHEST_COST = 1e290
# A formula is approximated by its tangent until its slope may have changed by this share.
_SLOPE_CHANGE = 0.05

Link = int | np.int64


class Curves(NamedTuple):
    """The cost of every link as a function of its flow.

    Attributes:
        first, terms: The formulas, as in `network.latency.terms`.
        row: For a user's own function its row of `x` and `y`, and otherwise -1.
        x, y: The points of a piecewise linear function that approximates the user's function.
    """

    first: Ints
    terms: Floats
    row: Ints
    x: Floats
    y: Floats


class Links(NamedTuple):
    """Each link's flow, and its cost and slope at that flow.

    After a small change of flow, the cost is updated along the tangent, which is faster than
    evaluating the formula. `reach` is by how much more the flow may change before that is too
    inexact.
    """

    flow: Floats
    cost: Floats
    slope: Floats
    reach: Floats


class CurveFitter:
    """Approximates users' functions, which compiled loops cannot call, by piecewise linear ones.

    Each fit adds sample points at and around the current flow, so the approximation is exact there.
    The points of recent fits are kept, so that a kink in a function gets points on both sides.
    """

    _AROUND = 1 + np.array([-1e-1, -1e-3, -1e-6, 0, 1e-6, 1e-3, 1e-1])

    def __init__(self, table: LatencyTable, total_demand: float) -> None:
        self._table, self._most = table, total_demand
        self._links = np.array(list(table.custom), dtype=np.int64)
        self._row = np.full(len(table.first) - 1, -1)
        self._row[self._links] = np.arange(len(self._links))
        self._coarse = self._sample(np.tile(samples(total_demand), (len(self._links), 1)))
        self._recent: deque[Floats] = deque(maxlen=8)

    def fit(self, flow: Floats) -> Curves:
        """Return curves for all links that are exact at this flow."""
        self._recent.append(self._sample(np.outer(flow[self._links], self._AROUND)))
        corners = np.concatenate([self._coarse, *self._recent], axis=2)
        x, y = np.take_along_axis(corners, np.argsort(corners[:1], kind="stable"), axis=2)
        return Curves(self._table.first, self._table.terms, self._row, x.copy(), y.copy())

    def _sample(self, flows: Floats) -> Floats:
        """Return the flows and the functions' values there. Each function has a row of flows."""
        x = np.minimum(flows, self._most)
        functions = self._table.custom.values()
        y = [list(map(f, row)) for f, row in zip(functions, x.tolist(), strict=True)]
        return np.stack([x, np.reshape(y, x.shape)])


@compiled
def cost_and_slope(curves: Curves, link: Link, flow: float) -> tuple[float, float]:
    """Return a link's cost and slope at this flow."""
    row = curves.row[link]
    if row < 0:
        cost, slope = value_and_slope(curves.first, curves.terms, int(link), flow)
    else:
        low, high, flow = 0, curves.x.shape[1] - 1, max(flow, 0.0)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if curves.x[row, middle] <= flow else (low, middle)
        run = curves.x[row, high] - curves.x[row, low]
        rise = curves.y[row, high] - curves.y[row, low]
        slope = rise / run if rise > 0 and run > 0 else 0.0
        cost = curves.y[row, low] + slope * (flow - curves.x[row, low])
    return (cost, slope) if cost < _HIGHEST_COST else (_HIGHEST_COST, np.inf)


@compiled
def set_flow(curves: Curves, links: Links, link: Link, flow: float) -> None:
    """Set a link's flow, and compute its cost, its slope and the reach of its tangent."""
    cost, slope = cost_and_slope(curves, link, flow)
    reach = np.inf if curves.row[link] < 0 and slope < np.inf else 0.0
    for row in range(curves.first[link], curves.first[link + 1]):
        power, rate = curves.terms[row, 2], curves.terms[row, 3]
        if power != 0 and power != 1:
            reach = min(reach, _SLOPE_CHANGE * flow / abs(power - 1), 0.5 * flow)
        if rate != 0:
            reach = min(reach, _SLOPE_CHANGE / rate)
    links.flow[link], links.cost[link] = flow, cost
    links.slope[link], links.reach[link] = slope, reach


@compiled
def evaluate(curves: Curves, links: Links) -> None:
    """Compute every link's exact cost and slope at its flow, in place of the tangent's estimate."""
    for link in range(len(links.flow)):
        set_flow(curves, links, link, links.flow[link])
