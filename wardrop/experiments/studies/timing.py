"""A study of how the real time for one round grows with the number of edges, m.

The paper's bounds are O(m²) for `replication` (Corollary 1), and O(n log n · m log m) for
`balancing` (Theorem 2).
"""

import timeit
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from network.examples import layered
from wardrop.experiments.studies.drawing import legend, log_x, panels, plot
from wardrop.experiments.studies.runs import (
    rows_of,
    study_spec,
    unmeasured,
)
from wardrop.experiments.studies.series import Series, where
from wardrop.experiments.studies.study import Study
from wardrop.results.rows import Row
from wardrop.spec.run_spec import RunSpec

_POLICIES = ("balancing", "mincost", "greedy", "replication")
_SIZES = (32, 128, 512, 2048, 8192, 32768)
_SHAPES = {"long": "Long: m / 2 layers of two links", "wide": "Wide: four layers of m / 4 links"}


def measure(seeds: range, quick: bool) -> list[Row]:
    """Return a row for each seed, shape, number of edges and policy."""
    runs = []
    # The seed varies slowest, so that a busy moment of the machine cannot hit all runs of one size.
    for seed, shape, m in product(seeds, _SHAPES, _SIZES[: 2 if quick else None]):
        layers = m // 2 if shape == "long" else 4
        # From an even flow, a greedy decomposition would need unusually few paths.
        start = np.random.default_rng(seed).dirichlet(np.ones(m // layers), layers).ravel()
        instance = replace(
            layered(layers, m // layers, seed=seed), starts={0: dict(enumerate(start))}
        )
        # Only replication is quick enough for the larger sizes. At the smaller ones, its time is
        # mostly the fixed cost of a round, which would hide how it grows.
        for policy in _POLICIES if m <= 2048 else ["replication"]:
            spec = study_spec(instance, policy, seed, rounds=3 if quick else 6)
            runs.append(({"shape": shape, "policy": policy, "edges": m, "seed": seed}, spec))
    return rows_of(runs, _fastest_round)


def _fastest_round(spec: RunSpec) -> Row:
    """Play a run, and return the real seconds of its fastest round.

    Compiling and other programs can only add to a round's time, so the least is the most accurate.
    """
    step, rounds = unmeasured(spec).step, spec.options.rounds or 1
    return {"seconds": min(timeit.repeat(step, number=1, repeat=rounds))}


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    """Draw the seconds for a round against the edges, with a panel for each shape."""
    axes = panels(figure, 2, sharey=True)
    for ax, (shape, title) in zip(axes, _SHAPES.items(), strict=True):
        for policy in _POLICIES:
            plot(ax, series := _series(rows, shape, policy), policy)
        log_x(ax, "edges m", series.x.tolist())
        ax.set(title=title, yscale="log")
    axes[0].set(ylabel="seconds for the fastest round")
    legend(*axes)


def conclude(rows: Sequence[Row]) -> str:
    """Return the finding: with which power of m each policy's time grows."""

    def growth(shape: str) -> str:
        return ", ".join(f"{p} {_series(rows, shape, p).power('m')}" for p in _POLICIES)

    return f"Long: {growth('long')}. Wide: {growth('wide')}."


def _series(rows: Sequence[Row], shape: str, policy: str) -> Series:
    """Return a policy's seconds for a round against the number of edges."""
    return Series.of(where(rows, shape=shape, policy=policy), "edges", "seconds")


STUDY = Study("Time per round against the number of edges", measure, draw, conclude, seeds=5)
