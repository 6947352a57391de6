"""The values that the page's controls show, derived from the parts that are in force."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from billboard.model import parts
from billboard.model.groups import Partition
from billboard.model.kinds import Lasting
from billboard.plugins import split_named
from network.base.arrays import Mask
from network.base.errors import InputError
from wardrop.lab.changes import RULES, closures
from wardrop.lab.policies import as_text
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation

T = TypeVar("T")


def settings(simulation: Simulation, result: Result, followed: Sequence[int]) -> dict[str, Any]:
    """Return the values of the controls as JSON data, with those of each followed agent."""
    in_force = simulation.in_force()

    def of_kind(kind: type[T]) -> list[tuple[T, Mask]]:
        return [(part, agents) for part, agents in in_force if isinstance(part, kind)]

    crashes, thinking = of_kind(parts.Crash), of_kind(parts.ThinkTime)
    common = next((part for part, _ in thinking if part.agents is None), parts.ThinkTime(0))
    slowing = [(part, agents) for part, agents in thinking if part.agents is not None]
    losses = max((part.probability for part, _ in of_kind(parts.LostPosts)), default=0)
    return {
        **_rule(next((part for part, _ in in_force if isinstance(part, RULES)), None)),
        "delay": sum(part.rounds for part, _ in of_kind(parts.Delay)),
        "losses": round(100 * losses, 9),
        "think": common.seconds,
        "distribution": common.distribution,
        "partitioned": bool(of_kind(Partition)),
        "allDown": bool(np.any([agents for _, agents in crashes], axis=0).all()),
        "closed": [link for _, link in closures(simulation)],
        "agents": {
            int(agent): {
                "down": any(agents[agent] for _, agents in crashes),
                "slow": sum(part.seconds for part, agents in slowing if agents[agent]),
                **_policy(result.policies[agent]),
            }
            for agent in followed
        },
    }


def _policy(label: str) -> dict[str, Any]:
    """Return the name and the options in a policy's label, such as "hedge:rate=0.1"."""
    try:
        name, options = split_named(label)
    except InputError:  # A user's part has swapped in a function with a colon in its name.
        name, options = label, {}
    return {"policy": name, "options": as_text(options)}


def _rule(part: Lasting | None) -> dict[str, Any]:
    """Return the name of a barrier rule and its number. With no part, the barrier waits for all."""
    if part is None:
        return {"rule": "barrier", "number": None}
    numbers = (getattr(part, name) for name in ("seconds", "size", "steps") if hasattr(part, name))
    return {"rule": part.kind, "number": next(numbers, None)}
