"""Copying a running simulation, with the user's code and state."""

from typing import Any, TypeVar

from network.base.errors import InputError
from sim import Rounds
from wardrop.spec.pickling import Original

T = TypeVar("T")


def copy_between_rounds(rounds: Rounds, value: T, replacements: dict[int, Any]) -> T:
    """Return a copy of a value that holds `rounds`. `replacements` is as for `Original.copy`."""
    if busy := rounds.engine.in_mid_call:
        raise InputError(
            f"The policy of agent {rounds.snapshot.instance.names[busy[0]]} is suspended at an "
            "`await`, and a call cannot be copied. Fork in a round in which it has answered, "
            "or use a ThinkTime in place of its sleep."
        )
    if rounds.engine.has_loose_tasks:
        raise InputError(
            "A task that a policy has started is still running, and cannot be copied. "
            "Fork in a round in which it has ended."
        )
    memories: dict[str, Any] = {"view.memory": rounds.state.roster.memory}
    memories |= {f"plan.memory of {each.label}": each.memory for each in rounds.state.model.parts}
    return Original(value, memories, mid_run=True).copy(replacements)
