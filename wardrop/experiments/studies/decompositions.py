"""A study of whether the way in which a flow is split into paths changes the number of rounds.

Such a split is a decomposition. Its unbalancedness is the sum over its paths of the flow times the
latency above the agent's average. Section 5.2 of the paper says that the greedy decomposition does
not always have the largest unbalancedness, which the method "mincost" finds.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from network.examples import grid
from network.flows.decomposition import METHODS, Method, decompose
from network.instance import Commodity, Instance
from network.measures.state import FlowState
from wardrop.experiments.studies.drawing import STYLES, legend, log_x, panels, plot
from wardrop.experiments.studies.runs import (
    rounds_to_target,
    rows_of,
    study_spec,
    unmeasured,
    until_share,
)
from wardrop.experiments.studies.series import Series, where
from wardrop.experiments.studies.study import Study
from wardrop.results.rows import Row

_POLICIES: dict[Method, str] = {"randomised": "balancing", "greedy": "greedy", "mincost": "mincost"}
_TOLERANCE = 0.05
_AGENTS = 10


def counterexample() -> Instance:
    """Return an instance on which greedy does not find the most unbalanced decomposition.

    Greedy takes the path of latency 11 first, which uses all the flow on a→b. The best
    decomposition has two paths of latency 10 instead.
    """
    links = [("s", "a", 5), ("s", "a", 0), ("a", "b", 1), ("b", "t", 5), ("b", "t", 0)]
    links += [("a", "t", 5), ("s", "b", 5)]
    return Instance.from_links(links, [Commodity("s", "t", 3, start=dict.fromkeys(range(7), 1))])


def measure(seeds: range, quick: bool) -> Iterator[Row]:
    """Yield rows of the unbalancedness on the counterexample and on grids, and then of rounds."""
    start = unmeasured(study_spec(counterexample(), "greedy")).snapshot
    for method in METHODS:
        for seed in seeds if method == "randomised" else [None]:
            found = _unbalancedness(start, method, seed or 0)
            yield {"on": "counterexample", "method": method, "seed": seed, "unbalancedness": found}
    for seed in seeds:
        start = unmeasured(study_spec(grid(4 if quick else 8, _AGENTS, seed), "greedy")).snapshot
        totals = {method: _unbalancedness(start, method, seed) for method in METHODS}
        for method, total in totals.items():
            found_here = {"unbalancedness": total, "share_of_best": total / totals["mincost"]}
            yield {"on": "grid start", "method": method, "seed": seed, **found_here}
    runs, stop = [], until_share(_TOLERANCE, _TOLERANCE, 50_000, notion="average")
    for method, size, seed in product(_POLICIES, (3, 4) if quick else (4, 6, 8, 12), seeds):
        spec = study_spec(grid(size, _AGENTS, seed), _POLICIES[method], seed, **stop)
        runs.append(({"on": "grid rounds", "method": method, "seed": seed, "size": size}, spec))
    yield from rows_of(runs, rounds_to_target)


def _unbalancedness(state: FlowState, method: Method, seed: int) -> float:
    """Return the unbalancedness of this method's decompositions, summed over the agents."""
    dags, total = state.dags, 0.0
    for agent in range(len(dags)):
        flow, latency = state.entry_flow[dags.span(agent)], state.latency[dags[agent].links]
        total += decompose(dags[agent], flow, latency, method, seed=seed).unbalancedness
    return total


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    """Draw the unbalancedness on the counterexample and on grids, and the rounds on grids."""
    first, second, third = panels(figure, 3)
    for ax, on, column in (
        (first, "counterexample", "unbalancedness"),
        (second, "grid start", "share_of_best"),
    ):
        for method in METHODS:
            low, median, high = np.quantile(_values(rows, on, method, column), (0, 0.5, 1))
            bars = [[median - low], [high - median]] if high > low else None
            drawn = ax.bar(method, median, 0.7, color=STYLES[method][0], yerr=bars)
            ax.bar_label(drawn, [f"{median:.3g}"], padding=2, fontsize="small")
        ax.grid(False, axis="x")
        ax.tick_params(axis="x", labelsize="small")
        ax.margins(y=0.1)
    first.set(title="The counterexample", ylabel="unbalancedness")
    second.set(title="Grids, at the start", ylabel="share of the largest unbalancedness")
    for method in _POLICIES:
        plot(third, series := _rounds(rows, method), method)
    third.set(title="Grids, to equilibrium", ylabel=f"rounds to δ = ε = {_TOLERANCE}", yscale="log")
    log_x(third, "crossings along a side", series.x.tolist())
    legend(third, loc="lower right")


def conclude(rows: Sequence[Row]) -> str:
    """Return the finding: how close greedy is to the best, and each method's rounds."""
    implicit, greedy, best = (
        _values(rows, "counterexample", method, "unbalancedness")[0]
        for method in ("implicit", "greedy", "mincost")
    )
    share = np.median(_values(rows, "grid start", "greedy", "share_of_best"))
    rounds = (f"{method} {_rounds(rows, method).count(-1)}" for method in _POLICIES)
    return (
        f"The counterexample gives implicit {implicit:g}, greedy {greedy:g}, mincost {best:g}; on "
        f"grids greedy has {share:.1%} of the best. Rounds on the largest grid: "
        f"{', '.join(rounds)}."
    )


def _values(rows: Sequence[Row], on: str, method: str, column: str) -> list[float]:
    """Return a column of the rows for one method and one part (`on`) of the study."""
    return [row[column] for row in where(rows, on=on, method=method)]


def _rounds(rows: Sequence[Row], method: str) -> Series:
    """Return a method's rounds to the target against the size of the grid."""
    return Series.of(where(rows, on="grid rounds", method=method), "size")


STUDY = Study("Four decompositions side by side", measure, draw, conclude)
