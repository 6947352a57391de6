"""A Newton step that moves flow on all pairs of segments at once.

If two pairs share a link whose cost rises steeply, balancing one after the other makes little
progress: each undoes the other's step. In a joint step, one pair can add to that link what the
other takes from it, so that the link's flow stays the same.
"""

from typing import TYPE_CHECKING

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.solver.links import Curves, Links, evaluate
from network.solver.pairs import Pairs

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How often the linear system is solved at most, and the step limit and tolerance for solving it.
_MOST_SOLVES, _GRADIENT_STEPS, _TOLERANCE = 12, 100, 1e-3


def newton_step(
    curves: Curves, links: Links, flow: Floats, pairs: Pairs, count: int, damping: float
) -> float:
    """Move flow on the first `count` pairs, and return the share of the Newton step that was taken.

    The step is halved for as long as it goes far past the potential's minimum along it. `damping`
    limits the step where costs are flat: there, a typical pair moves 1 / `damping` times its flow.
    """
    from scipy.sparse import csr_array

    bounds = pairs.bounds[: 2 * count + 1].astype(np.int64)
    entries, entry = np.unique(pairs.entry[: bounds[-1]], return_inverse=True)
    sign = np.repeat(np.tile([1.0, -1.0], count), np.diff(bounds))
    incidence = csr_array((sign, pairs.link[: bounds[-1]], bounds[::2]), (count, len(links.flow)))
    evaluate(curves, links)
    target = flow[entries]
    moved = _plan(incidence, links, bounds, entry, target, damping)
    change = -(incidence.T @ moved)

    def descent(share: float) -> float:
        """Return how fast the potential falls at this share of the step."""
        trial = Links(links.flow + share * change, *np.empty((3, len(change))))
        evaluate(curves, trial)
        return float((moved * (incidence @ trial.cost)).sum())

    if (at_first := descent(0.0)) > 0:
        for share in (0.5**k for k in range(10)):
            if descent(share) >= -0.5 * at_first:
                flow[entries] = (1 - share) * flow[entries] + share * target
                links.flow[:] += share * change
                evaluate(curves, links)
                return share
    return 0.0


def _plan(
    incidence: "csr_array", links: Links, bounds: Ints, entry: Ints, flow: Floats, damping: float
) -> Floats:
    """Return what each pair would move from its first segment to its second if costs were linear.

    `incidence` has a row for each pair, with 1 for the links of its first segment and -1 for those
    of its second. The moves are also applied to `flow`. If a pair runs out of flow, it stops there,
    and the system is solved again for the other pairs.
    """

    def movable() -> Floats:
        """Return the least flow on each pair's first segment."""
        least: Floats = np.minimum.reduceat(flow[entry], bounds[:-1:2])
        return least

    slope = np.where(np.isfinite(links.slope), links.slope, 0.0)
    size, excess = movable(), incidence @ links.cost
    regulariser = damping * (abs(excess) * size).sum() / size.sum() / size
    moved, free = np.zeros(len(size)), np.flatnonzero((regulariser > 0) & (regulariser < np.inf))
    for _ in range(_MOST_SOLVES):
        left = excess - incidence @ (slope * (incidence.T @ moved))
        residual = left[free] - regulariser[free] * moved[free]
        wanted = _conjugate_gradients(incidence[free], slope, regulariser[free], residual)
        done = _move(bounds, entry, flow, free, wanted)
        moved[free] += done
        if np.array_equal(done, wanted):
            break
        free = free[movable()[free] > 0]
    return moved


def _conjugate_gradients(
    rows: "csr_array", slope: Floats, regulariser: Floats, residual: Floats
) -> Floats:
    """Return an approximate x with (rows · slope · rowsᵀ + regulariser) x = residual.

    `slope` and `regulariser` are diagonal matrices. SciPy's routine is not used, because it sums
    with BLAS, whose rounding depends on the number of threads.
    """
    columns, diagonal = rows.T, abs(rows) @ slope + regulariser
    x, direction, before = np.zeros(len(residual)), np.zeros(len(residual)), np.inf
    enough = _TOLERANCE * (residual / regulariser * residual).sum()
    for _ in range(_GRADIENT_STEPS):
        scaled = residual / diagonal
        now = (residual * scaled).sum()
        direction = scaled + now / before * direction
        response = rows @ (slope * (columns @ direction)) + regulariser * direction
        step = now / (direction * response).sum()
        if not 0 < step < np.inf:
            break
        x, residual, before = x + step * direction, residual - step * response, now
        if (residual / regulariser * residual).sum() <= enough:
            break
    return x


@compiled
def _move(bounds: Ints, entry: Ints, flow: Floats, chosen: Ints, wanted: Floats) -> Floats:
    """Move the `wanted` flow on each chosen pair, as far as there is any. Return what moved."""
    done = np.empty(len(chosen))
    for i, p in enumerate(chosen):
        giver, taker = (2 * p, 2 * p + 1) if wanted[i] > 0 else (2 * p + 1, 2 * p)
        step = abs(wanted[i])
        for k in range(bounds[giver], bounds[giver + 1]):
            step = min(step, flow[entry[k]])
        for segment, change in ((giver, -step), (taker, step)):
            for k in range(bounds[segment], bounds[segment + 1]):
                flow[entry[k]] += change
        done[i] = step if wanted[i] > 0 else -step
    return done
