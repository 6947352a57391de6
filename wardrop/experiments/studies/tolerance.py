"""A study of how the rounds of `balancing` to a δ-ε-equilibrium depend on δ, ε and d.

d is the elasticity of the latencies, here their degree. Theorem 2 of the paper bounds the rounds by
a multiple of d / (ε³ δ²).
"""

from collections.abc import Sequence
from itertools import product

from matplotlib.figure import Figure

from network.examples import layered
from wardrop.experiments.studies.drawing import legend, log_x, panels, plot
from wardrop.experiments.studies.runs import (
    rounds_to_target,
    rows_of,
    study_spec,
    until_share,
)
from wardrop.experiments.studies.series import Series, where
from wardrop.experiments.studies.study import Study
from wardrop.results.rows import Row

_USUAL = {"delta": 0.1, "epsilon": 0.1, "degree": 1}
_VALUES = {
    "delta": (0.2, 0.1, 0.05, 0.02, 0.01, 0.005),
    "epsilon": (0.2, 0.1, 0.05, 0.02, 0.01),
    "degree": (1, 2, 4, 8),
}
# The symbol of each quantity, and its exponent in the bound.
_BOUND = {"delta": ("δ", -2), "epsilon": ("ε", -3), "degree": ("d", 1)}


def measure(seeds: range, quick: bool) -> list[Row]:
    """Return a row for each run. One of δ, ε and d varies at a time."""
    runs = []
    for varied, values in _VALUES.items():
        for value, seed in product(values[: 2 if quick else None], seeds):
            at = _USUAL | {varied: value}
            instance = layered(2 if quick else 3, 2 if quick else 4, at["degree"], seed)
            stop = until_share(at["delta"], at["epsilon"], 50_000, notion="average")
            spec = study_spec(instance, "balancing", seed, **stop)
            runs.append(({"varied": varied, **at, "seed": seed}, spec))
    return rows_of(runs, rounds_to_target)


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    """Draw the rounds against each of δ, ε and d, with a line that grows as the bound does."""
    axes = panels(figure, 3, sharey=True)
    for ax, (varied, (symbol, exponent)) in zip(axes, _BOUND.items(), strict=True):
        series = _series(rows, varied)
        plot(ax, series, "balancing")
        # The bound's constant is unknown, so its line starts at the easiest case.
        easiest = 0 if exponent > 0 else -1
        bound = series.median[easiest] * (series.x / series.x[easiest]) ** exponent
        ax.plot(
            series.x, bound, "--", c="0.3", lw=1, label=f"the bound's ${symbol}^{{{exponent}}}$"
        )
        others = (f"{_BOUND[key][0]} = {value}" for key, value in _USUAL.items() if key != varied)
        log_x(ax, f"{symbol} ({', '.join(others)})", series.x.tolist())
        legend(ax)
    axes[0].set(ylabel="rounds to a δ-ε-equilibrium", yscale="log")


def conclude(rows: Sequence[Row]) -> str:
    """Return the finding: the measured powers of δ, ε and d, and those of the bound."""
    found = (_series(rows, varied).power(symbol) for varied, (symbol, _) in _BOUND.items())
    bound = (f"{symbol}^{exponent}" for symbol, exponent in _BOUND.values())
    return f"Balancing's rounds go as {', '.join(found)}, where the bound has {', '.join(bound)}."


def _series(rows: Sequence[Row], varied: str) -> Series:
    """Return the rounds against the quantity `varied`."""
    return Series.of(where(rows, varied=varied), varied)


STUDY = Study("Rounds against δ, ε and d", measure, draw, conclude)
