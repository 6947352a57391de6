"""A study of whether larger networks need more rounds.

Theorems 1 and 2 of the paper bound the rounds that `replication` and `balancing` spend away from a
δ-ε-equilibrium. Neither bound contains the number of links.
"""

from collections.abc import Sequence
from itertools import product

from matplotlib.figure import Figure

from network.examples import layered
from network.instance import Instance
from wardrop.experiments.studies.drawing import legend, log_x, panels, plot
from wardrop.experiments.studies.runs import (
    is_capped,
    rate_is_lowered,
    rounds_away,
    rows_of,
    sampled_snapshots,
    study_spec,
    until_share,
)
from wardrop.experiments.studies.series import Series, where
from wardrop.experiments.studies.study import Study
from wardrop.results.rows import Row
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.stopping import stop_rule

_POLICIES = ("balancing", "replication")
_NOTIONS = {
    "average": "against the average\n(Definition 2)",
    "shortest": "against the shortest\n(section 5.3)",
}
_SHAPES = {"wide": "links in each of 4 layers", "long": "layers of 2 links"}
_SIZES = {"wide": (2, 4, 8, 16, 32), "long": (2, 4, 8, 16, 32, 64)}
_TOLERANCE = 0.15
_CAP = 20_000


def chain(shape: str, size: int, seed: int) -> Instance:
    """Return a chain of `size` layers if it is "long", or of `size` links a layer if "wide".

    All links are drawn from one distribution, and each starts with a flow of ½, whatever the shape
    and the size.
    """
    layers, width = (size, 2) if shape == "long" else (4, size)
    return layered(layers, width, seed=seed).with_demand_times(width / 2)


def measure(seeds: range, quick: bool) -> list[Row]:
    """Return a row for each shape, policy, size and seed.

    Each run continues until it meets the stricter notion, "shortest". Its rounds away from an
    equilibrium are counted under both notions.
    """
    runs, stop = [], until_share(_TOLERANCE, _TOLERANCE, _CAP, "shortest")
    for shape, policy in product(_SHAPES, _POLICIES):
        for size, seed in product(_SIZES[shape][: 2 if quick else None], seeds):
            spec = study_spec(chain(shape, size, seed), policy, seed, **stop)
            runs.append(({"shape": shape, "policy": policy, "size": size, "seed": seed}, spec))
    return rows_of(runs, _play)


def _play(spec: RunSpec) -> Row:
    """Play a run, and return its rounds away from an equilibrium under each notion."""
    seen = list(sampled_snapshots(spec))
    return {
        "away_average": rounds_away(stop_rule(spec.with_options(notion="average").options), seen),
        "away_shortest": seen[-1].number,
        "capped": is_capped(spec, seen[-1]),
        "rate_lowered": spec.options.policy == "replication" and any(map(rate_is_lowered, seen)),
    }


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    """Draw the rounds against the size, with a panel for each notion and shape."""
    axes = panels(figure, 4, sharey=True)
    for ax, (notion, shape) in zip(axes, product(_NOTIONS, _SHAPES), strict=True):
        for policy in _POLICIES:
            plot(ax, series := _series(rows, shape, notion, policy), policy)
        log_x(ax, _SHAPES[shape], series.x.tolist())
        ax.set_title(f"{shape.title()}, {_NOTIONS[notion]}", fontsize="medium")
    # A run that starts at an equilibrium has 0 rounds, so the scale is linear below 1.
    axes[0].set_yscale("symlog", linthresh=1, linscale=0.5)
    axes[0].set(ylabel=f"rounds away from δ = ε = {_TOLERANCE}", ylim=(-0.3, None))
    legend(*axes, loc="lower right")


def conclude(rows: Sequence[Row]) -> str:
    """Return the finding: balancing's rounds on the smallest and the largest networks."""

    def span(shape: str) -> str:
        mean, least = (_series(rows, shape, notion, "balancing") for notion in _NOTIONS)
        return (
            f"From {mean.x[0]:g} to {mean.x[-1]:g} {_SHAPES[shape]}, balancing's rounds away from "
            f"equilibrium go from {mean.count(0)} to {mean.count(-1)}, and against the shortest "
            f"path from {least.count(0)} to {least.count(-1)}."
        )

    return " ".join(map(span, _SHAPES))


def _series(rows: Sequence[Row], shape: str, notion: str, policy: str) -> Series:
    """Return the rounds away from an equilibrium against the size."""
    return Series.of(where(rows, shape=shape, policy=policy), "size", f"away_{notion}")


STUDY = Study("Rounds against the size of the network", measure, draw, conclude, seeds=5)
