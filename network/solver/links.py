"""The links' flows and costs, as the solver keeps them while it moves flow."""

from collections import deque
from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.latency.functions import samples
from network.latency.table import LatencyTable
from network.latency.terms import value_and_slope

# An early flow may overload a link beyond all floats. Sums of costs must stay finite even then.
_HIGHEST_COST = 1e290
# A tangent stands in for a formula until the formula's slope may have changed by this share.
_BEND = 0.05

Link = int | np.int64


class Curves(NamedTuple):
    """The cost of every link as a function of its flow.

    Attributes:
        first, terms: The formulas, as in `network.latency.terms`.
        row: For a user's own function its row of `x` and `y`, and otherwise -1.
        x, y: The corners of a broken line that stands in for such a function.
    """

    first: Ints
    terms: Floats
    row: Ints
    x: Floats
    y: Floats


class Links(NamedTuple):
    """`reach` is how much more flow may come or go before cost and slope are evaluated anew."""

    flow: Floats
    cost: Floats
    slope: Floats
    reach: Floats


class CurveFitter:
    """Compiled loops cannot call users' functions, so they get broken lines through samples.

    Each fit adds corners at and around the current flow, where the line is then exact. Corners of
    recent fits stay, so that a kink is closed in on from both sides.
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
        self._recent.append(self._sample(np.outer(flow[self._links], self._AROUND)))
        corners = np.concatenate([self._coarse, *self._recent], axis=2)
        x, y = np.take_along_axis(corners, np.argsort(corners[:1], kind="stable"), axis=2)
        return Curves(self._table.first, self._table.terms, self._row, x.copy(), y.copy())

    def _sample(self, flows: Floats) -> Floats:
        x = np.minimum(flows, self._most)
        functions = self._table.custom.values()
        y = [list(map(f, row)) for f, row in zip(functions, x.tolist(), strict=True)]
        return np.stack([x, np.reshape(y, x.shape)])


@compiled
def cost_and_slope(curves: Curves, link: Link, flow: float) -> tuple[float, float]:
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
    cost, slope = cost_and_slope(curves, link, flow)
    reach = np.inf if curves.row[link] < 0 and slope < np.inf else 0.0
    for row in range(curves.first[link], curves.first[link + 1]):
        power, rate = curves.terms[row, 2], curves.terms[row, 3]
        if power != 0 and power != 1:
            reach = min(reach, _BEND * flow / abs(power - 1), 0.5 * flow)
        if rate != 0:
            reach = min(reach, _BEND / rate)
    links.flow[link], links.cost[link] = flow, cost
    links.slope[link], links.reach[link] = slope, reach


@compiled
def evaluate(curves: Curves, links: Links) -> None:
    """Replace all tangents by the curves' own values."""
    for link in range(len(links.flow)):
        set_flow(curves, links, link, links.flow[link])
