"""A study of the rate above which `replication` oscillates when its latencies are out of date."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from billboard.model.parts import Delay
from network.base.arrays import Floats
from network.examples import parallel
from wardrop.experiments.studies.drawing import RED, legend, log_x, panels
from wardrop.experiments.studies.runs import (
    is_capped,
    rows_of,
    sampled_snapshots,
    study_spec,
)
from wardrop.experiments.studies.series import where
from wardrop.experiments.studies.study import Study
from wardrop.results.rows import Row
from wardrop.spec.run_spec import RunSpec

_GAP = 1e-9


def threshold(delay: ArrayLike) -> Floats:
    """Return the rate λ below which replication settles on the links 1 + x and 1.1 + x.

    Near the equilibrium (0.55, 0.45), with a delay of K rounds, the error z of the flow follows
    z(t + 1) = z(t) − a z(t − K), where a = 2 · 0.55 · 0.45 · λ. The error goes to 0 if and only if
    a < 2 sin(π / (4K + 2)).
    """
    limit: Floats = 2 * np.sin(np.pi / (4 * np.asarray(delay) + 2))
    return limit / (2 * 0.55 * 0.45)


def measure(_: range, quick: bool) -> list[Row]:
    """Return a row for each delay and rate. Nothing is random, so the seeds are not used."""
    instance = parallel(2, demand=1, spacing=0.1)
    rates = np.geomspace(0.25, 6, 4 if quick else 28).round(3).tolist()
    runs = []
    for delay, rate in product(range(3 if quick else 7), rates):
        policy, cap = f"replication:rate={rate}", 200 if quick else 1200
        spec = study_spec(instance, policy, model=[Delay(delay)], rounds=cap, gap=_GAP)
        runs.append(({"delay": delay, "rate": rate, "threshold": float(threshold(delay))}, spec))
    return rows_of(runs, _play)


def _play(spec: RunSpec) -> Row:
    """Play a run, and return its rounds, its last gap and whether it hit its cap."""
    *_, last = sampled_snapshots(spec)
    return {"rounds": last.number, "capped": is_capped(spec, last), "gap": last.dag_gap}


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    """Draw a point for each rate and delay, coloured by its rounds, and the threshold as a line."""
    (ax,) = panels(figure, 1)

    def column(name: str, capped: bool) -> list[float]:
        return [row[name] for row in where(rows, capped=capped)]

    places = column("rate", False), column("delay", False)
    dots = ax.scatter(*places, 60, column("rounds", False), cmap="viridis", norm=LogNorm())
    figure.colorbar(dots, label=f"rounds to a gap of {_GAP:g}", pad=0.01)
    cap = f"not converged at the cap of {max(row['rounds'] for row in rows):,} rounds"
    ax.plot(column("rate", True), column("delay", True), "x", c="0.6", ms=5, label=cap)
    delays = np.unique([row["delay"] for row in rows])
    formula = "the threshold, 0.495 λ = 2 sin(π / (4K + 2))"
    ax.plot(threshold(delays), delays, "|-", c=RED, ms=14, mew=2, lw=1, label=formula)
    ax.set(ylabel="delay K, in rounds", yticks=delays, ylim=(-0.6, 1.2 * delays[-1] + 0.5))
    ax.grid(False)
    log_x(ax, "rate λ of replication, on the links 1 + x and 1.1 + x", (0.25, 0.5, 1, 2, 4, 6))
    legend(ax, ncols=2, loc="upper right")


def conclude(rows: Sequence[Row]) -> str:
    """Return the finding: how many runs converged below the threshold, and how many above it."""
    below = [row for row in rows if row["rate"] < row["threshold"]]
    above = [row for row in rows if row["rate"] >= row["threshold"]]
    slow = [row["rate"] / row["threshold"] for row in below if row["capped"]]
    rest = f" (the rest are within {1 - min(slow):.0%} of it)" if slow else ""
    return (
        f"{len(below) - len(slow)} of {len(below)} runs below the threshold converged{rest}, and "
        f"{sum(not row['capped'] for row in above)} of {len(above)} above it."
    )


STUDY = Study("Convergence against delay and step", measure, draw, conclude, seeds=0)
