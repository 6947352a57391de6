"""The runs that studies are made of."""

import math
from collections.abc import Sequence

from billboard.model import Part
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


def rounds_until(stop: Stop, simulation: Simulation) -> Row:
    """The columns "rounds", when the targets are first seen to be met, and "capped".

    Measuring can cost more than a round. So we look after each of the first 50 rounds, and from
    then on whenever their number has grown by 2%.
    """
    while not (met := stop.is_met(simulation.snapshot)):
        played = simulation.snapshot.number
        if played >= stop.rounds:
            break
        for _ in range(min(max(1, math.ceil(played / 50)), stop.rounds - played)):
            simulation.step()
    return {"rounds": simulation.snapshot.number, "capped": not met}
