"""The bounds of Theorems 1 and 2 on the rounds do not name the size of the network."""

from collections.abc import Iterator, Sequence
from itertools import product

from matplotlib.figure import Figure

from network.examples import layered
from network.instance import Instance
from wardrop.studies.drawing import legend, log_x, panels, plot
from wardrop.studies.runs import rounds_until, unmeasured, until_share
from wardrop.studies.series import Row, Series, where
from wardrop.studies.study import Study

_POLICIES = ("balancing", "replication")
_NOTIONS = {
    "average": "Against the average latency (Definition 2)",
    "shortest": "Against the shortest path (section 5.3)",
}
_TOLERANCE = 0.15


def chain(layers: int, seed: int) -> Instance:
    """2^layers paths. One link of the first layer is about as slow as all other layers together.

    Without it, the latencies of many layers average out, and the start is a δ-ε-equilibrium.
    """
    return layered(layers, seed=seed).with_latencies({0: 3.0 * layers + 5})


def measure(seeds: range, quick: bool) -> Iterator[Row]:
    sizes = (2, 6) if quick else (2, 3, 6, 12, 25, 50, 100)
    for notion, policy, layers, seed in product(_NOTIONS, _POLICIES, sizes, seeds):
        stop = until_share(_TOLERANCE, _TOLERANCE, 20_000, notion)
        run = rounds_until(stop, unmeasured(chain(layers, seed), policy, seed))
        yield {"notion": notion, "policy": policy, "log2_paths": layers, "seed": seed, **run}


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    axes = panels(figure, 2, sharey=True)
    for ax, (notion, title) in zip(axes, _NOTIONS.items(), strict=True):
        for policy in _POLICIES:
            plot(ax, series := _series(rows, notion, policy), policy)
        log_x(ax, "paths", series.x.tolist())
        ax.set_xticklabels([f"$2^{{{x:g}}}$" for x in series.x])
        ax.set(title=title, yscale="log")
    axes[0].set(ylabel=f"rounds to δ = ε = {_TOLERANCE}")
    legend(*axes)


def conclude(rows: Sequence[Row]) -> str:
    mean, least = (_series(rows, notion, "balancing") for notion in _NOTIONS)
    return (
        f"Balancing takes {mean.count(0)} rounds on 2^{mean.x[0]:g} paths and {mean.count(-1)} on "
        f"2^{mean.x[-1]:g}. Judged against the shortest path, it takes {least.count(0)} and "
        f"{least.count(-1)}."
    )


def _series(rows: Sequence[Row], notion: str, policy: str) -> Series:
    return Series.of(where(rows, notion=notion, policy=policy), "log2_paths")


STUDY = Study("Rounds against the size of the network", measure, draw, conclude, seeds=5)
