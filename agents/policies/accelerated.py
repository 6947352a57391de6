"""The accelerated policy: Newton steps with momentum, which each agent takes for itself.

The step is in `steering`. It suits the default rounds, in which all agents move together and every
post lands. This file adapts it to delays, turns, noise and lost posts, using only the agent's view.
"""

from dataclasses import dataclass

import numpy as np

from agents.builtin import BuiltIn, Step, second_edge_memory
from agents.policies.steering import GAIN, MAX_GAIN, PULL, PULL_CHANGE, VELOCITY, accelerate
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import require_count, require_number

# The `momentum` and the `restraint` of `accelerate`. Agents that take turns answer each other's
# moves at once, and would oscillate for ever with the values that suit agents who move together.
_TOGETHER, _IN_TURNS = (0.9, 1.3), (0.7, 2.6)

# The step uses all columns of the edge memory, so a second one, `before`, has what is needed after
# a lost post: each edge's flow per unit of demand, and its velocity, as the last post that
# landed left them, and the highest gain that is allowed until the next one lands.
_OLD_FLOW, _OLD_VELOCITY, _GAIN_LIMIT = range(3)
# A flow per unit of demand that differs by no more than _ROUNDING has not changed. A post that
# moves no more than _LEAST_MOVE might look lost although it has landed, so it never counts as lost.
_ROUNDING, _LEAST_MOVE = 1e-14, 1e-12
# A lost step is not undone completely. _KEPT_SHARE of its change of velocity is kept. Over a series
# of losses, the logarithm of a gain may rise by _KEPT_RISE above its value after the first. Smaller
# values cost rounds under random losses. With larger ones, regular losses can cause oscillation.
_KEPT_SHARE, _KEPT_RISE = 0.25, 0.3

# Every edge of a node has a copy of the node's gain. One copy is replaced by a *stamp*: the round
# of the agent's last turn, plus _STAMP. That is above every gain, so the step ignores it. A column
# of its own would be plainer, but would change seeded runs in which edges are dropped or closed,
# because it matters which stamps and which copies of a gain are left.
_STAMP = 2 * MAX_GAIN


@dataclass(frozen=True)
class Accelerated(BuiltIn):
    """Take Newton steps with momentum at each node, and learn how long the steps can be.

    With no options it adapts to delays, turns, noise and lost posts. With either option it adapts
    to none of them.

    Attributes:
        momentum: The share of a move that is repeated. It is 0.9 if only `wait` is given.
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
        seen = *view.basics(), view.load, view.sensitivity, view.edge_memory
        if self.momentum is None and self.wait is None:
            before = second_edge_memory(view)
            return adapt, (*seen, before, view.round, view.shows_own_post, view.noise)
        usual, restraint = _TOGETHER
        momentum = usual if self.momentum is None else float(self.momentum)
        return accelerate, (*seen, momentum, restraint, 0.0)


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
    before: Floats,
    round: int,
    shows_own_post: bool,
    noise: float,
) -> Floats:
    """Return the next flow, or an empty array while the billboard does not show the last post."""
    momentum, restraint = _IN_TURNS if _renew_stamps(memory, round) > 1 else _TOGETHER
    if not shows_own_post:
        return np.empty(0)
    if _post_was_lost(flow, demand, before):
        _undo_step(memory, before)
    else:
        for e in range(len(flow)):
            before[e, _OLD_FLOW], before[e, _OLD_VELOCITY] = flow[e] / demand, memory[e, VELOCITY]
            before[e, _GAIN_LIMIT] = np.inf
    new = accelerate(
        tail, head, flow, latency, demand, load, sensitivity, memory, momentum, restraint, noise
    )
    if _largest_change(flow, new) <= _LEAST_MOVE * demand:
        before[0, _OLD_FLOW] = -1.0  # No flow matches this.
    _place_stamps(tail, new, memory, round)
    return new


@compiled
def _post_was_lost(flow: Floats, demand: float, before: Floats) -> bool:
    """Return whether the agent's flow is still the one that its last post should have replaced."""
    for e in range(len(flow)):
        if abs(flow[e] - before[e, _OLD_FLOW] * demand) > _ROUNDING * demand:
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
def _undo_step(memory: Floats, before: Floats) -> None:
    """Correct the step's memory after a lost post.

    Otherwise the agent would see the same pull again, conclude that its move was too short, and
    build up gain and velocity until a post lands and overshoots.
    """
    for e in range(len(memory)):
        change = memory[e, VELOCITY] - before[e, _OLD_VELOCITY]
        memory[e, VELOCITY] = before[e, _OLD_VELOCITY] + _KEPT_SHARE * change
        memory[e, PULL] -= memory[e, PULL_CHANGE]
        memory[e, PULL_CHANGE] = 0.0
        before[e, _GAIN_LIMIT] = min(before[e, _GAIN_LIMIT], memory[e, GAIN] + _KEPT_RISE)
        memory[e, GAIN] = min(memory[e, GAIN], before[e, _GAIN_LIMIT])


@compiled
def _renew_stamps(memory: Floats, round: int) -> float:
    """Set the stamps to this round. Return the rounds since the last turn, or 0 if unknown."""
    since = 0.0
    for e in range(len(memory)):
        if memory[e, GAIN] >= _STAMP:
            since, memory[e, GAIN] = _STAMP + round - memory[e, GAIN], _STAMP + round
    return since


@compiled
def _place_stamps(tail: Ints, flow: Floats, memory: Floats, round: int) -> None:
    """Stamp the edge with the second largest flow out of each node.

    The edge with the largest flow keeps the gain, because a growing DAG does not drop that edge.
    """
    busiest, second = 0, -1
    for e in range(1, len(tail) + 1):
        if e == len(tail) or tail[e] != tail[busiest]:
            if second >= 0 and memory[second, GAIN] == memory[busiest, GAIN]:
                memory[second, GAIN] = _STAMP + round
            busiest, second = e, -1
        elif flow[e] > flow[busiest]:
            busiest, second = e, busiest
        elif second < 0 or flow[e] > flow[second]:
            second = e
