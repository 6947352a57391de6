"""Algorithm 2, RANDOMISED BALANCING."""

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

_LOAD, _LATENCY, _GUESS = range(3)
# A latency that is any more elastic overflows when its flow doubles. Only noise looks like one.
_LARGEST_GUESS = 1024.0


@dataclass(frozen=True)
class Balancing(BuiltIn):
    """Algorithm 2: sample paths, and move a little flow off those above the agent's average.

    Attributes:
        step: A factor on the paper's cautious amounts. Lemma 4 holds up to 1.
        elasticity: d. "known" is the instance's bound, and "unknown" finds one by doubling.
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
    """One round. Sampling, bottlenecks and the refill all use the flow as it was at the start."""
    if len(flow) == head[-1]:  # A single path.
        return flow.copy()
    average, portion = average_latency(flow, latency, demand), portions(flow, demand)
    first, signs, path = first_edges(tail), signposts(tail, flow), np.empty(head[-1], np.int64)
    unassigned, removed = flow.copy(), np.zeros(len(flow))  # Line 1.
    for sample in range(sample_count(len(flow))):  # Line 2.
        length = walk(head, first, signs, key, sample, path)  # Line 3.
        volume, alive = assign(path, length, portion, unassigned)  # Line 4.
        unload(path, length, volume, latency, average, d, removed)  # Lines 5 to 7.
        if not alive:  # Lines 8 and 9. The text has the refill follow, and not line 2.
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
    d = guess_elasticity(load, latency, memory)
    return balance(tail, head, flow, latency, demand, d, step, key)


@compiled
def guess_elasticity(load: Floats, latency: Floats, memory: Floats) -> float:
    """Start at 1, and double while Δ log ℓ_e / Δ log x_e since the last round exceeds the guess."""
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
