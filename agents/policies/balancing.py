"""The balancing policy: Algorithm 2, RANDOMISED BALANCING, of the paper (docs/paper.md).

An agent may have too many paths to list, so it draws some at random, in proportion to their flow.
Each sample is assigned a small part of the flow on its edges. If the path is slower than the
agent's average, some of that part is removed. At the end, all that was removed is spread over all
paths. The amounts shrink with d, a bound on the elasticity of the latencies. Line numbers in
comments are those of the paper.
"""

import math
from dataclasses import dataclass

import numpy as np

from agents.builtin import BuiltIn, Step
from agents.policies.shifting import refill, unload
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled, inlined
from network.base.errors import require_choice, require_number
from network.flows.passes import average_latency, first_edges
from network.flows.sampling import assign, portions, sample_count, signposts, walk

# The columns of the edge memory if d is unknown: the last load and latency, and the guess of d.
_LOAD, _LATENCY, _GUESS = range(3)
# With a higher elasticity, a latency would overflow when its load doubles. So only noise can
# suggest a higher one.
_LARGEST_GUESS = 1024.0


@dataclass(frozen=True)
class Balancing(BuiltIn):
    """Sample paths, and move a little flow off those that are slower than the agent's average.

    Attributes:
        step: A factor on the amounts moved. Up to 1, the paper proves that the potential falls.
        elasticity: The bound d, as a number or a name. "known" is the instance's bound. "unknown"
            starts at 1, and doubles whenever the latencies prove to be more elastic than that.
    """

    effort, quadratic = 100, True
    step: float = 1
    elasticity: float | str = "known"

    def __post_init__(self) -> None:
        require_number("The step", self.step, above=True)
        if isinstance(self.elasticity, str):
            require_choice("elasticity", self.elasticity, ("known", "unknown"))
        else:
            require_number("The elasticity", self.elasticity, low=1)

    def step_for(self, view: View) -> Step:
        step = float(self.step)
        if self.elasticity == "unknown":
            return balance_by_guess, (*view.basics(), view.load, view.edge_memory, step, view.key)
        d = view.elasticity if self.elasticity == "known" else float(self.elasticity)
        return balance, (*view.basics(), d, step, view.key)


@inlined
def balance(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    d: float,
    step: float,
    key: int,
) -> Floats:
    """Return the next flow. All parts of the step use the flow as it was at the start.

    `key` seeds the samples. `portion` is the most that one sample may be assigned of each edge, and
    an edge is `alive` while it has that much unassigned flow left.
    """
    if len(flow) == head[-1]:  # A single path.
        return flow.copy()
    average, portion = average_latency(flow, latency, demand), portions(flow, demand)
    first, path = first_edges(tail), np.empty(head[-1], np.int64)
    cumulative_ratios = signposts(tail, flow)
    unassigned, removed = flow.copy(), np.zeros(len(flow))  # Line 1.
    for sample in range(sample_count(len(flow))):  # Line 2.
        length = walk(head, first, cumulative_ratios, key, sample, path)  # Line 3.
        volume, alive = assign(path, length, portion, unassigned)  # Line 4.
        unload(path, length, volume, latency, average, d, removed)  # Lines 5 to 7.
        if not alive:  # Lines 8 and 9. The paper prints a jump to line 2, but means line 13.
            break
    return refill(tail, head, flow, removed, demand, step)  # Line 13.


@compiled
def balance_by_guess(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    load: Floats,
    memory: Floats,
    step: float,
    key: int,
) -> Floats:
    """Return what `balance` does with a guess of d."""
    d = guess_elasticity(load, latency, memory)
    return balance(tail, head, flow, latency, demand, d, step, key)


@compiled
def guess_elasticity(load: Floats, latency: Floats, memory: Floats) -> float:
    """Return a guess of d, and update `memory`.

    The guess starts at 1. It doubles while it is below the elasticity that any edge has shown since
    the last step: the change in the logarithm of its latency, divided by that of its load.
    """
    guess = 1.0
    for e in range(len(load)):
        guess = max(guess, memory[e, _GUESS])
    for e in range(len(load)):
        if min(load[e], latency[e], memory[e, _LOAD], memory[e, _LATENCY]) > 0:
            moved = math.log(load[e] / memory[e, _LOAD])
            # The quotient of two tiny changes is mostly rounding.
            seen = math.log(latency[e] / memory[e, _LATENCY]) / moved if abs(moved) > 1e-8 else 0.0
            while seen > guess * (1 + 1e-6) and guess < _LARGEST_GUESS:
                guess *= 2
    for e in range(len(load)):
        memory[e, _LOAD], memory[e, _LATENCY], memory[e, _GUESS] = load[e], latency[e], guess
    return guess
