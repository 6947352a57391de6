"""A study of the time to an equilibrium under each barrier rule, as think times vary more."""

from collections.abc import Sequence
from itertools import product

from matplotlib.figure import Figure

from billboard.model.parts import ThinkTime
from billboard.model.plan import Part
from billboard.model.rules import Asynchronous, BoundedStaleness, Quorum
from network.examples import example
from wardrop.experiments.studies.drawing import legend, panels, plot
from wardrop.experiments.studies.runs import (
    rows_of,
    study_spec,
)
from wardrop.experiments.studies.series import Series, where
from wardrop.experiments.studies.study import Study
from wardrop.results.rows import Row
from wardrop.simulation.simulation import Simulation
from wardrop.spec.run_spec import RunSpec

RULES: dict[str, list[Part]] = {
    "barrier": [],
    "quorum of half": [Quorum(0.5)],
    "bounded staleness 2": [BoundedStaleness(2)],
    "asynchronous": [Asynchronous()],
}
_POLICY, _GAP, _AGENTS = "replication:rate=relative", 0.005, 16


def measure(seeds: range, quick: bool) -> list[Row]:
    """Return a row for each seed, spread of the think times and barrier rule."""
    spreads = (0.0, 1.0) if quick else (0.0, 0.5, 1.0, 1.5, 2.0)
    runs = []
    for seed, spread, (rule, parts) in product(seeds, spreads, RULES.items()):
        spec = study_spec(
            example(f"grid:size=4,agents={_AGENTS},seed={seed}"),
            _POLICY,
            seed,
            model=[ThinkTime(1, "lognormal", shape=spread), *parts],
            gap=10 * _GAP if quick else _GAP,
            time=100_000,
        )
        runs.append(({"rule": rule, "spread": spread, "seed": seed}, spec))
    return rows_of(runs, _play)


def _play(spec: RunSpec) -> Row:
    """Play a run, and return its simulated time and its posts, in all and up to the target."""
    result = Simulation.from_spec(spec).run()
    return {
        "time": result.time,
        "posts_per_agent": result.posts / _AGENTS,
        "capped": not result.converged,
        "met_time": result.met_time,
        "met_posts": result.met_posts,
    }


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    """Draw the time and the posts to the target against the spread, with a line for each rule."""
    time, posts = panels(figure, 2)
    for ax, column, label in (
        (time, "met_time", "simulated seconds to the target"),
        (posts, "met_posts", "posts to the target"),
    ):
        for k, rule in enumerate(RULES):
            # The rules are set a little apart, so that their ranges do not hide each other.
            apart = [
                {**row, "spread": row["spread"] + 0.03 * (k - 1.5)}
                for row in where(rows, rule=rule)
            ]
            plot(ax, Series.of(apart, "spread", column), rule)
        ax.set(xlabel="spread σ of the lognormal think times, whose mean is 1 s", ylabel=label)
        ax.set(ylim=(0, None), xticks=sorted({row["spread"] for row in rows}))
    legend(time, loc="upper left")


def conclude(rows: Sequence[Row]) -> str:
    """Return the finding: each rule's time to the target at the least and the greatest spread."""
    times = {rule: Series.of(where(rows, rule=rule), "spread", "met_time") for rule in RULES}
    even, uneven = (", ".join(f"{rule} {s.count(k)}" for rule, s in times.items()) for k in (0, -1))
    spread = times["barrier"].x[-1]
    return f"Seconds to the target with equal think times: {even}. With σ = {spread:g}: {uneven}."


STUDY = Study(
    f"Barrier rules: {_AGENTS} agents on a 4 × 4 grid, {_POLICY}",
    measure,
    draw,
    conclude,
    seeded="the network and the think times",
)
