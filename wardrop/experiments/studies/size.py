"""The bounds of Theorems 1 and 2 on the rounds do not name the size of the network."""

from collections.abc import Sequence
from itertools import product

from matplotlib.figure import Figure

from network.examples import layered
from network.instance import Instance
from wardrop.experiments.studies.drawing import legend, log_x, panels, plot
from wardrop.experiments.studies.runs import (
    is_capped,
    looks,
    rate_is_lowered,
    rounds_away,
    rows_of,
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
    """Layers of random links: `size` of them if it is "long", and of `size` links each if "wide".

    All links are drawn alike, and at the start each carries ½, whatever the shape and the size.
    """
    layers, width = (size, 2) if shape == "long" else (4, size)
    return layered(layers, width, seed=seed).with_demand_times(width / 2)


def measure(seeds: range, quick: bool) -> list[Row]:
    """Each run goes on to the stronger notion, and counts its rounds away from either."""
    runs, stop = [], until_share(_TOLERANCE, _TOLERANCE, _CAP, "shortest")
    for shape, policy in product(_SHAPES, _POLICIES):
        for size, seed in product(_SIZES[shape][: 2 if quick else None], seeds):
            spec = study_spec(chain(shape, size, seed), policy, seed, **stop)
            runs.append(({"shape": shape, "policy": policy, "size": size, "seed": seed}, spec))
    return rows_of(runs, _play)


def _play(spec: RunSpec) -> Row:
    seen = list(looks(spec))
    return {
        "away_average": rounds_away(stop_rule(spec.with_options(notion="average").options), seen),
        "away_shortest": seen[-1].number,
        "capped": is_capped(spec, seen[-1]),
        "rate_lowered": spec.options.policy == "replication" and any(map(rate_is_lowered, seen)),
    }


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    axes = panels(figure, 4, sharey=True)
    for ax, (notion, shape) in zip(axes, product(_NOTIONS, _SHAPES), strict=True):
        for policy in _POLICIES:
            plot(ax, series := _series(rows, shape, notion, policy), policy)
        log_x(ax, _SHAPES[shape], series.x.tolist())
        ax.set_title(f"{shape.title()}, {_NOTIONS[notion]}", fontsize="medium")
    # This scale is logarithmic but for its foot, as a run may start at an equilibrium.
    axes[0].set_yscale("symlog", linthresh=1, linscale=0.5)
    axes[0].set(ylabel=f"rounds away from δ = ε = {_TOLERANCE}", ylim=(-0.3, None))
    legend(*axes, loc="lower right")


def conclude(rows: Sequence[Row]) -> str:
    def span(shape: str) -> str:
        mean, least = (_series(rows, shape, notion, "balancing") for notion in _NOTIONS)
        return (
            f"From {mean.x[0]:g} to {mean.x[-1]:g} {_SHAPES[shape]}, balancing's rounds away from "
            f"equilibrium go from {mean.count(0)} to {mean.count(-1)}, and against the shortest "
            f"path from {least.count(0)} to {least.count(-1)}."
        )

    return " ".join(map(span, _SHAPES))


def _series(rows: Sequence[Row], shape: str, notion: str, policy: str) -> Series:
    return Series.of(where(rows, shape=shape, policy=policy), "size", f"away_{notion}")


STUDY = Study("Rounds against the size of the network", measure, draw, conclude, seeds=5)
