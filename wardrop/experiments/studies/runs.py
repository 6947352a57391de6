"""Helpers that set up and play the runs of the studies."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

from billboard.snapshot import Snapshot
from network.instance import Instance
from sim import Rounds
from wardrop.experiments.runner.running import Run, run_specs
from wardrop.experiments.runner.tasks import Play
from wardrop.results.rows import Row
from wardrop.results.stop import Stop
from wardrop.simulation.assembly import assemble
from wardrop.spec.options import Options
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.stopping import stop_rule


def study_spec(instance: Instance, policy: str, seed: int = 0, **options: Any) -> RunSpec:
    """Return the spec of a run on the paper's fixed paths, and on the faster engine."""
    options |= {"paths": "fixed", "engine": "lockstep"}
    return RunSpec(instance, Options(policy=policy, seed=seed, **options))


def until_share(delta: float, epsilon: float, cap: int, notion: str) -> dict[str, Any]:
    """Return the options that stop a run at a δ-ε-equilibrium, or after `cap` rounds.

    Giving a notion switches off Wardrop's extra check of the gap, which the paper does not have.
    The paper's own notion, in its Definition 2, is "average".
    """
    return {"rounds": cap, "delta": delta, "epsilon": epsilon, "notion": notion}


def rows_of(runs: Iterable[Run], play: Play) -> list[Row]:
    """Return the row that `play` gives for each run. An error in any run ends the study."""
    return run_specs(list(runs), play=play, tolerate=())


def unmeasured(spec: RunSpec) -> Rounds:
    """Return a simulation to step through that keeps no history, and so is quicker."""
    return assemble(spec.instance, spec.options)


def sampled_snapshots(spec: RunSpec) -> Iterator[Snapshot]:
    """Yield snapshots from the start until one meets the run's targets, or until its cap.

    Measuring can take longer than a round. So this yields every snapshot of the first 50 rounds,
    and then one whenever the number of rounds has grown by 2%.
    """
    stop, simulation = stop_rule(spec.options), unmeasured(spec)
    while True:
        yield (now := simulation.snapshot)
        if now.number >= stop.rounds or stop.is_met(now):
            return
        for _ in range(min(max(1, math.ceil(now.number / 50)), stop.rounds - now.number)):
            simulation.step()


def is_capped(spec: RunSpec, last: Snapshot) -> bool:
    """Return whether a run that ended with this snapshot has missed its targets."""
    return not stop_rule(spec.options).is_met(last)


def rounds_to_target(spec: RunSpec) -> Row:
    """Play a run, and return a row with its "rounds" and whether it was "capped"."""
    *_, last = sampled_snapshots(spec)
    return {"rounds": last.number, "capped": is_capped(spec, last)}


def rounds_away(stop: Stop, seen: Sequence[Snapshot]) -> int:
    """Return in how many rounds the targets were not met, which is what the theorems bound.

    `seen` is a sample of the snapshots. Each stands for all rounds up to the next one.
    """
    return sum(b.number - a.number for a, b in pairwise(seen) if not stop.is_met(a))


def rate_is_lowered(now: Snapshot) -> bool:
    """Return whether `replication` would use a lower rate λ than the paper's in this snapshot.

    It does so if an edge would otherwise lose more than half of its flow in one round.
    """
    for agent, demand in enumerate(now.instance.demand.tolist()):
        dag, flow = now.dags[agent], now.flow_of(agent)
        latency = now.latency[dag.links]
        if dag.path_means(flow, latency).max() - flow @ latency / demand > now.max_slope() / 2:
            return True
    return False
