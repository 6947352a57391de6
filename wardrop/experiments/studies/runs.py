"""The runs that studies are made of."""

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
    """Return the spec of a run on the faster engine."""
    return RunSpec(instance, Options(policy=policy, seed=seed, engine="lockstep", **options))


def until_share(delta: float, epsilon: float, cap: int, notion: str) -> dict[str, Any]:
    """Return the options that stop a run at a δ-ε-equilibrium. Definition 2 is "average".

    The notion is always named, so that the stop asks for it alone.
    """
    return {"rounds": cap, "delta": delta, "epsilon": epsilon, "notion": notion}


def rows_of(runs: Iterable[Run], play: Play) -> list[Row]:
    """Return a row for each run. None is expected to fail, so an error ends the study."""
    return run_specs(list(runs), play=play, tolerate=())


def unmeasured(spec: RunSpec) -> Rounds:
    """Return rounds to step through, which spend no time on a history."""
    return assemble(spec.instance, spec.options)


def looks(spec: RunSpec) -> Iterator[Snapshot]:
    """Yield snapshots from the start until one meets the run's targets, or until its cap.

    Measuring can cost more than a round. So we look after each of the first 50 rounds, and from
    then on whenever their number has grown by 2%.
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
    """Play a run. Return the "rounds" after which its targets are seen to be met, and "capped"."""
    *_, last = looks(spec)
    return {"rounds": last.number, "capped": is_capped(spec, last)}


def rounds_away(stop: Stop, seen: Sequence[Snapshot]) -> int:
    """All rounds in which the targets are not met, which is what the theorems count."""
    return sum(b.number - a.number for a, b in pairwise(seen) if not stop.is_met(a))


def rate_is_lowered(now: Snapshot) -> bool:
    """Whether replication would depart from the paper's λ here, so that no edge loses over half."""
    for agent, demand in enumerate(now.instance.demand.tolist()):
        dag, flow = now.dags[agent], now.flow_of(agent)
        latency = now.latency[dag.links]
        if dag.path_means(flow, latency).max() - flow @ latency / demand > now.max_slope() / 2:
            return True
    return False
