"""The bounds of Theorems 1 and 2 on the rounds do not name the size of the network."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product

from matplotlib.figure import Figure

from network.examples import layered
from network.instance import Instance
from wardrop.studies.drawing import legend, log_x, panels, plot
from wardrop.studies.runs import looks, unmeasured, until_share
from wardrop.studies.series import Row, Series, where
from wardrop.studies.study import Study

_POLICIES = ("balancing", "replication")
_NOTIONS = {
    "average": "Against the average latency (Definition 2)",
    "shortest": "Against the shortest path (section 5.3)",
}
_TOLERANCE = 0.15
_CAP = 20_000


def chain(layers: int, seed: int) -> Instance:
    """2^layers paths. One link of the first layer is about as slow as all other layers together.

    Without it, the latencies of many layers average out, and the start is a δ-ε-equilibrium.
    """
    return layered(layers, seed=seed).with_latencies({0: 3.0 * layers + 5})


def measure(seeds: range, quick: bool) -> Iterator[Row]:
    """Each run goes on to the stronger notion, and counts its rounds away from either."""
    stops = {notion: until_share(_TOLERANCE, _TOLERANCE, _CAP, notion) for notion in _NOTIONS}
    sizes = (2, 6) if quick else (2, 3, 6, 12, 25, 50, 100)
    for policy, layers, seed in product(_POLICIES, sizes, seeds):
        seen = list(looks(stops["shortest"], unmeasured(chain(layers, seed), policy, seed)))
        stop = stops["average"]
        away = sum(b.number - a.number for a, b in pairwise(seen) if not stop.is_met(a))
        rounds = {"away_average": away, "away_shortest": seen[-1].number}
        capped = not stops["shortest"].is_met(seen[-1])
        yield {"policy": policy, "log2_paths": layers, "seed": seed, **rounds, "capped": capped}


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    axes = panels(figure, 2, sharey=True)
    for ax, (notion, title) in zip(axes, _NOTIONS.items(), strict=True):
        for policy in _POLICIES:
            plot(ax, series := _series(rows, notion, policy), policy)
        log_x(ax, "paths", series.x.tolist())
        ax.set_xticklabels([f"$2^{{{x:g}}}$" for x in series.x])
        ax.set(title=title, yscale="log")
    axes[0].set(ylabel=f"rounds away from δ = ε = {_TOLERANCE}")
    legend(*axes)


def conclude(rows: Sequence[Row]) -> str:
    mean, least = (_series(rows, notion, "balancing") for notion in _NOTIONS)
    return (
        f"Balancing is away from equilibrium for {mean.count(0)} rounds on 2^{mean.x[0]:g} paths, "
        f"and for {mean.count(-1)} on 2^{mean.x[-1]:g}. Judged against the shortest path, it is "
        f"{least.count(0)} and {least.count(-1)}."
    )


def _series(rows: Sequence[Row], notion: str, policy: str) -> Series:
    return Series.of(where(rows, policy=policy), "log2_paths", f"away_{notion}")


STUDY = Study("Rounds against the size of the network", measure, draw, conclude, seeds=5)
