"""The runs that studies are made of."""

import math
from collections.abc import Iterator, Sequence

from billboard.model import Part
from billboard.snapshot import Snapshot
from billboard.stop import Stop
from network.instance import Instance
from sim import Simulation
from wardrop.studies.series import Row

_NEVER = 2**62


def unmeasured(
    instance: Instance, policy: str, seed: int = 0, model: Sequence[Part] = ()
) -> Simulation:
    """A simulation to step through, which spends no time on a history."""
    return Simulation(
        instance,
        policy=policy,
        seed=seed,
        model=model,
        engine="lockstep",
        rounds=_NEVER,
        measure_every=_NEVER,
    )


def until_share(delta: float, epsilon: float, cap: int, notion: str = "average") -> Stop:
    return Stop.of(cap, None, delta, epsilon, notion, "fixed")


def looks(stop: Stop, simulation: Simulation) -> Iterator[Snapshot]:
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


def rounds_until(stop: Stop, simulation: Simulation) -> Row:
    """The columns "rounds", when the targets are first seen to be met, and "capped"."""
    *_, last = looks(stop, simulation)
    return {"rounds": last.number, "capped": not stop.is_met(last)}
