"""The accelerated policy: Newton steps with momentum, which each agent takes for itself.

The step is in `steering`. It learns from the effect of the agent's last move. This file makes sure,
using only the agent's view, that there was such a move and that its effect can be seen.
"""

from dataclasses import dataclass

import numpy as np

from agents.builtin import BuiltIn, Step, second_edge_memory
from agents.policies.steering import (
    LAST_TURN,
    OLD_FLOW,
    PULL,
    PULL_CHANGE,
    STEPS,
    VELOCITY,
    accelerate,
)
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import require_count, require_number

# The `momentum` and the `restraint` of `accelerate`. Agents that take turns each answer the moves
# of those before them. That sends waves through their ranks, which a high momentum would keep up.
_TOGETHER, _IN_TURNS = (1.0, 1.0), (0.55, 1.5)

# A flow per unit of demand that differs by no more than _ROUNDING has not changed. A post that
# moves no more than _LEAST_MOVE might look lost although it has landed, so it never counts as lost.
_ROUNDING, _LEAST_MOVE = 1e-14, 1e-12
# The share of its velocity that survives a lost post. With all of it, the velocity would build up
# over a series of losses, until a post lands and overshoots.
_KEPT_VELOCITY = 0.7


@dataclass(frozen=True)
class Accelerated(BuiltIn):
    """Take Newton steps with momentum at each node, and learn how long the steps can be.

    With no options it adapts to old news, turns, noise and lost posts. With either option it adapts
    to none of them.

    Attributes:
        momentum: The largest share of a move that is repeated. It is 0.9 if only `wait` is given.
        wait: The rounds to sit out after each move. It is 0 if only `momentum` is given.
    """

    effort = 30
    momentum: float | None = None
    wait: int | None = None

    def __post_init__(self) -> None:
        if self.momentum is not None:
            require_number("The momentum", self.momentum, high=1)
        if self.wait is not None:
            require_count("The wait", self.wait)

    def step_for(self, view: View) -> Step | None:
        if self.wait and view.round % (self.wait + 1):
            return None
        memories = view.edge_memory, second_edge_memory(view)
        seen = *view.basics(), view.load, view.sensitivity, *memories
        if self.momentum is None and self.wait is None:
            return adapt, (*seen, view.round, view.age, view.last_post, view.noise)
        momentum = 0.9 if self.momentum is None else float(self.momentum)
        return accelerate, (*seen, momentum, 1.0, 0.0, True)


@compiled
def adapt(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    load: Floats,
    sensitivity: Floats,
    memory: Floats,
    more: Floats,
    round: int,
    age: int,
    last_post: int,
    noise: float,
) -> Floats:
    """Return the next flow, or an empty array while any reading is older than the last post.

    Such a reading lacks the agent's own move, or the moves that others made along with it. To act
    on it would be to make the same correction twice.
    """
    momentum, restraint = _IN_TURNS if _note_turn(more, round) > 1 else _TOGETHER
    if last_post > max(round - age, 0):
        return np.empty(0)
    has_moved = not _post_was_lost(flow, demand, more)
    if not has_moved:
        _undo_step(memory, more)
    for e in range(len(flow)):
        more[e, OLD_FLOW] = flow[e] / demand
    new = accelerate(
        tail, head, flow, latency, demand, load, sensitivity, memory, more,
        momentum, restraint, noise, has_moved,
    )  # fmt: skip
    if _largest_change(flow, new) <= _LEAST_MOVE * demand:
        more[0, OLD_FLOW] = -1.0  # No flow matches this.
    return new


@compiled
def _note_turn(more: Floats, round: int) -> float:
    """Note that the agent has a turn. Return the rounds since its last one, or 0 if it had none."""
    last = 0.0
    for e in range(len(more)):
        last, more[e, LAST_TURN] = max(last, more[e, LAST_TURN]), round + 1
    return round + 1 - last if last else 0.0


@compiled
def _post_was_lost(flow: Floats, demand: float, more: Floats) -> bool:
    """Return whether the agent's flow is still the one that its last post should have replaced."""
    for e in range(len(flow)):
        if abs(flow[e] - more[e, OLD_FLOW] * demand) > _ROUNDING * demand:
            return False
    return True


@compiled
def _largest_change(old: Floats, new: Floats) -> float:
    """Return the largest difference between two flows on any edge."""
    largest = 0.0
    for e in range(len(old)):
        largest = max(largest, abs(new[e] - old[e]))
    return largest


@compiled
def _undo_step(memory: Floats, more: Floats) -> None:
    """Take back a step whose post was lost."""
    for e in range(len(memory)):
        memory[e, VELOCITY] *= _KEPT_VELOCITY
        memory[e, PULL] -= memory[e, PULL_CHANGE]
        more[e, STEPS] -= 1
