"""The runs that studies are made of."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from billboard.model.plan import Part
from billboard.snapshot import Snapshot
from network.instance import Instance
from sim import Rounds
from wardrop.experiments.studies.series import Row
from wardrop.results.stop import Stop
from wardrop.simulation.assembly import assemble
from wardrop.spec.options import Options
from wardrop.spec.stopping import stop_rule


def unmeasured(
    instance: Instance, policy: str, seed: int = 0, model: Sequence[Part] = ()
) -> Rounds:
    """Rounds to step through, which spend no time on a history."""
    return assemble(instance, Options(policy=policy, seed=seed, model=model, engine="lockstep"))


def until_share(delta: float, epsilon: float, cap: int, notion: str) -> Stop:
    """The notion is always named, so that the stop asks for it alone. Definition 2 is "average"."""
    return stop_rule(Options(rounds=cap, delta=delta, epsilon=epsilon, notion=notion))


def looks(stop: Stop, simulation: Rounds) -> Iterator[Snapshot]:
    """Snapshots from the start until one meets the targets, or until the cap.

    Measuring can cost more than a round. So we look after each of the first 50 rounds, and from
    then on whenever their number has grown by 2%.
    """
    while True:
        yield (now := simulation.snapshot)
        if now.number >= stop.rounds or stop.is_met(now):
            return
        for _ in range(min(max(1, math.ceil(now.number / 50)), stop.rounds - now.number)):
            simulation.step()


def rounds_until(stop: Stop, simulation: Rounds) -> Row:
    """The columns "rounds", when the targets are first seen to be met, and "capped"."""
    *_, last = looks(stop, simulation)
    return {"rounds": last.number, "capped": not stop.is_met(last)}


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
