"""A study of whether steeper latencies need more rounds.

The paper's bound on the rounds of `replication` (Theorem 1) grows with the slope of the latencies.
Its bound for `balancing` (Theorem 2) grows with their elasticity d instead.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from network.instance import Commodity, Instance
from network.latency.functions import formula, polynomial
from network.latency.terms import Term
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
from wardrop.spec.options import Options
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.stopping import stop_rule

_POLICIES = ("balancing", "replication")
_PANELS = {
    ("slope", "even"): "From an even start",
    ("slope", "light"): "The steep route starts nearly empty",
    ("elasticity", "even"): "From an even start",
}
_AXES = {"slope": "slope of one route (d = 1)", "elasticity": "elasticity d (slope 1)"}
_VALUES = {"slope": (1, 4, 16, 64, 256), "elasticity": (1, 2, 4, 8)}
_TOLERANCE = 0.1
_CAP = 100_000


def routes(seed: int, start: str, slope: int = 1, elasticity: int = 1) -> Instance:
    """Return an instance of four routes whose slope and elasticity can be set separately.

    Each route is a link of constant latency, followed by one of latency x^d / d, where d is
    `elasticity`. On the first route, that second latency is multiplied by `slope`. The constants
    differ by less than ½, so that replication need not lower the paper's rate λ. `start` is "even",
    or "light", which gives the steep route `slope` times less flow than each of the others.
    """
    constants = (np.arange(1, 5) + np.random.default_rng(seed).uniform(0, 0.5, size=4)) / 8
    slopes = np.array([slope, 1, 1, 1])
    links = []
    for k, (constant, steep) in enumerate(zip(constants.tolist(), slopes.tolist(), strict=True)):
        rise = formula([Term(steep / elasticity, power=elasticity)])
        links += [("s", f"v{k}", polynomial(constant)), (f"v{k}", "t", rise)]
    weights = 1 / slopes if start == "light" else np.ones(4)
    flow = np.repeat(weights / weights.sum(), 2).tolist()
    return Instance.from_links(links, [Commodity("s", "t", 1, start=dict(enumerate(flow)))])


def measure(seeds: range, quick: bool) -> list[Row]:
    """Return a row for each panel, policy, slope or elasticity, and seed.

    A steep route with much flow raises the average latency L, and with it the threshold δ L for an
    expensive path. A run can so be at a δ-ε-equilibrium for a while, and then leave it. Each run
    therefore goes on to a gap of δ ε, which implies a δ-ε-equilibrium whatever L is.
    """
    runs = []
    for (varied, start), policy in product(_PANELS, _POLICIES):
        for value, seed in product(_VALUES[varied][: 2 if quick else None], seeds):
            shape = {"slope": 1, "elasticity": 1, varied: value}
            instance = routes(seed, start, **shape)
            spec = study_spec(instance, policy, seed, rounds=_CAP, gap=_TOLERANCE**2)
            settings = {"varied": varied, "start": start, "policy": policy, **shape, "seed": seed}
            runs.append((settings, spec))
    return rows_of(runs, _play)


def _play(spec: RunSpec) -> Row:
    """Play a run, and return its rounds away from a δ-ε-equilibrium and its rounds to the gap."""
    equilibrium = stop_rule(Options(**until_share(_TOLERANCE, _TOLERANCE, _CAP, "average")))
    seen = list(sampled_snapshots(spec))
    return {
        "rounds": rounds_away(equilibrium, seen),
        "rounds_to_gap": seen[-1].number,
        "capped": is_capped(spec, seen[-1]),
        "rate_lowered": spec.options.policy == "replication" and any(map(rate_is_lowered, seen)),
    }


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    """Draw the rounds against the slope from each start, and against the elasticity."""
    axes = panels(figure, len(_PANELS), sharey=True)
    for ax, ((varied, start), title) in zip(axes, _PANELS.items(), strict=True):
        for policy in _POLICIES:
            plot(ax, series := _series(rows, varied, start, policy), policy)
        log_x(ax, _AXES[varied], series.x.tolist())
        ax.set_title(title, fontsize="medium")
    axes[0].set(ylabel=f"rounds away from δ = ε = {_TOLERANCE}", yscale="log")
    legend(*axes)


def conclude(rows: Sequence[Row]) -> str:
    """Return the finding: with which power of the slope and of the elasticity the rounds grow."""

    def growth(policy: str) -> str:
        even, light, elasticity = (_series(rows, *panel, policy) for panel in _PANELS)
        return (
            f"{even.power('slope')} from an even start, {light.power('slope')} if the steep route "
            f"starts nearly empty, and {elasticity.power('d')}"
        )

    lowered = [row["rate_lowered"] for row in where(rows, policy="replication")]
    return (
        f"Replication's rounds grow as {growth('replication')}. Balancing's grow as "
        f"{growth('balancing')}. The paper's λ was lowered in {sum(lowered)} of "
        f"{len(lowered)} runs."
    )


def _series(rows: Sequence[Row], varied: str, start: str, policy: str) -> Series:
    """Return a policy's rounds against the quantity `varied`."""
    return Series.of(where(rows, varied=varied, start=start, policy=policy), varied)


STUDY = Study("Rounds against the steepness of the latencies", measure, draw, conclude, seeds=5)
