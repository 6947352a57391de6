"""A study of how much room is left in Lemmas 3 and 4 of the paper, on the policy `balancing`.

That policy samples paths, and assigns some flow to each. An edge e with the flow f_e can give at
most Δ_e to one sample. The edge dies if less than Δ_e of its flow is still unassigned. Lemma 3 says
that this is unlikely.

The virtual gain of a round is the travel time that it would save if the latencies did not change.
The true gain is the fall of the potential Φ. Lemma 4 says that the true gain is at least half of
the virtual gain.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from network.base.arrays import Floats
from network.dag import Dag
from network.examples import grid, parallel
from network.flows.decomposition import decompose
from network.flows.sampling import portions
from network.instance import Instance
from network.latency.functions import formula
from network.latency.terms import Term
from wardrop.experiments.studies.drawing import RED, legend, log_x, panels, plot
from wardrop.experiments.studies.runs import (
    rows_of,
    study_spec,
    unmeasured,
)
from wardrop.experiments.studies.series import Series, where
from wardrop.experiments.studies.study import Study
from wardrop.results.rows import Row
from wardrop.spec.run_spec import RunSpec

_POLICIES = ("balancing", "mincost")
_CASES = ("4 links, 1 agent", "4 links, 30 agents", "a grid, 30 agents")


def fullest_edge(dag: Dag, flow: Floats, seed: int) -> float:
    """Sample paths once, and return the greatest (assigned flow + Δ_e) / f_e of any edge.

    A value above 1 means that an edge has died.
    """
    claimed = portions(flow, float(flow[dag.tail == 0].sum()))
    for path in decompose(dag, flow, np.zeros(len(dag)), "randomised", seed=seed).paths:
        claimed[list(path.edges)] += path.flow
    return float((claimed / flow).max())


def congested(case: str, seed: int) -> Instance:
    """Return the instance for one of `_CASES`.

    Its latencies are multiples of x⁴, or nearly so on the grid. No polynomial of degree 4 has a
    greater elasticity, so this is a hard case for Lemma 4.
    """
    agents = 1 if case == _CASES[0] else 30
    if case == _CASES[2]:
        return grid(4, agents, seed, load=4, power=4)
    factors = np.random.default_rng(seed).uniform(1, 10, size=4).tolist()
    links = [("s", "t", formula([Term(factor, power=4)])) for factor in factors]
    return Instance.from_links(links, [("s", "t", 1 / agents)] * agents)


def _least_gain_ratio(spec: RunSpec) -> Row:
    """Play a run, and return the least ratio of true gain to virtual gain in any of its rounds.

    Rounds whose virtual gain is as small as a rounding error do not count.
    """
    simulation, ratios = unmeasured(spec), []
    for _ in range(spec.options.rounds or 0):
        round = simulation.step()
        before, after = round.before, round.after
        virtual = float(before.latency @ (before.flow - after.flow))
        if virtual > 1e-9 * before.potential:
            ratios.append((before.potential - after.potential) / virtual)
    return {"rounds": len(ratios), "least_gain_ratio": min(ratios)}


def measure(seeds: range, quick: bool) -> Iterator[Row]:
    """Yield a row for each seed and number of links (Lemma 3), and for each run (Lemma 4)."""
    rounds = 20 if quick else 300
    for m, seed in product((2, 8) if quick else (2, 4, 8, 16, 32, 64), seeds):
        # The proof has one case for f_e below 1 / m and one for f_e above it. With an even flow,
        # f_e is exactly 1 / m, where an edge is closest to dying.
        dag = unmeasured(study_spec(parallel(m), "balancing")).snapshot.dags[0]
        draws = np.random.default_rng(seed).integers(2**62, size=rounds).tolist()
        use = [fullest_edge(dag, dag.uniform_flow(1), draw) for draw in draws]
        found = {"edges": m, "fullest_edge": max(use), "deaths": sum(share > 1 for share in use)}
        yield {"lemma": 3, "seed": seed, "rounds": rounds, **found}
    steps = (1, 64) if quick else (1, 2, 4, 8, 16, 32, 64)
    runs = []
    for case, policy, step, seed in product(_CASES, _POLICIES, steps, seeds):
        spec = study_spec(congested(case, seed), f"{policy}:step={step}", seed, rounds=rounds)
        settings = {"lemma": 4, "seed": seed, "case": case, "policy": policy, "step": step}
        runs.append((settings, spec))
    yield from rows_of(runs, _least_gain_ratio)


def draw(figure: Figure, rows: Sequence[Row]) -> None:
    """Draw one panel for Lemma 3, and one for each case of Lemma 4."""
    left, *others = panels(figure, 1 + len(_CASES))
    plot(left, series := Series.of(where(rows, lemma=3), "edges", "fullest_edge"), "balancing")
    left.axhline(1, c=RED, ls="--", lw=1, label="an edge dies")
    left.set_title("Lemma 3", fontsize="medium")
    left.set(ylabel="(assigned + $Δ_e$) / $f_e$, worst edge and round")
    left.set_ylim(0, max(1.1, series.high.max()))
    log_x(left, "parallel links m", series.x.tolist())
    for ax, case in zip(others, _CASES, strict=True):
        ax.sharey(others[0])
        for policy in _POLICIES:
            plot(ax, series := _gains(rows, case, policy), policy)
        ax.axhline(0.5, c=RED, ls="--", lw=1, label="the lemma's ½")
        ax.axhline(0, c="0.3", lw=0.8)
        ax.set_title(f"Lemma 4: {case}", fontsize="medium")
        log_x(ax, "step (the paper's is 1)", series.x.tolist())
    others[0].set(ylabel="true gain / virtual gain, worst round")
    legend(left)
    legend(others[0], loc="lower left")


def conclude(rows: Sequence[Row]) -> str:
    """Return the finding: how many edges died, and from which step size Lemma 4 fails."""

    def limit(case: str, policy: str) -> str:
        gains = _gains(rows, case, policy)
        too_large = gains.x[gains.low < 0.5]
        return f"{too_large[0]:g}" if len(too_large) else "none tried"

    deaths, rounds = (sum(row[key] for row in where(rows, lemma=3)) for key in ("deaths", "rounds"))
    least = min(row["least_gain_ratio"] for row in where(rows, policy="balancing", step=1))
    limits = (f"{limit(c, 'balancing')} (mincost {limit(c, 'mincost')}) on {c}" for c in _CASES)
    return (
        f"An edge died in {deaths:,} of {rounds:,} samplings. Balancing's true gain was at least "
        f"{least:.3f} of the virtual gain in every round. The first step at which it fell below ½ "
        f"is {'; '.join(limits)}."
    )


def _gains(rows: Sequence[Row], case: str, policy: str) -> Series:
    """Return the least ratio of true gain to virtual gain against the policy's step size."""
    return Series.of(where(rows, case=case, policy=policy), "step", "least_gain_ratio")


STUDY = Study(
    "How much room Lemmas 3 and 4 leave",
    measure,
    draw,
    conclude,
    seeded="the sampling, and for Lemma 4 the network",
)
