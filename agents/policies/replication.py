"""Algorithm 1, SIMULATED REPLICATION, in O(m) instead of O(m²)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from agents.policies.builtin import Batch, BuiltIn, Flat, own, own_of, post
from agents.view import View
from network.arrays import Floats, Ints
from network.compiled import compiled
from network.errors import InputError, require_choice, require_number
from network.passes import average_latency, path_means, spread


@dataclass(frozen=True)
class Replication(BuiltIn):
    """Algorithm 1: flow on an edge grows as far as its paths beat the agent's average.

    Attributes:
        rate: λ. "paper" is 1 / ℓ'max. "relative" is 1 / (d L_i), which Theorem 1 does not cover.
    """

    rate: float | str = "paper"

    def __post_init__(self) -> None:
        if isinstance(self.rate, str):
            require_choice("rate", self.rate, ("paper", "relative"))
        else:
            require_number("The rate", self.rate, above=True)

    def __call__(self, view: View) -> Floats:
        rate, relative = self._rate(view.elasticity, lambda: view.max_slope)
        return replicate(*own_of(view), rate, relative)

    def for_many(self, batch: Batch) -> Callable[[Ints], None]:
        reading = batch.reading
        rate, relative = self._rate(reading.snapshot.instance.elasticity, reading.max_slope)
        return lambda agents: _for_many(batch.flat, agents, rate, relative)

    def _rate(self, elasticity: float, max_slope: Callable[[], float]) -> tuple[float, bool]:
        if self.rate == "relative":
            return 1 / elasticity, True
        if self.rate != "paper":
            return float(self.rate), False
        if (slope := max_slope()) == math.inf:
            raise InputError("a latency is infinitely steep, so the paper's rate is 0; give a rate")
        return 1 / slope if slope else math.inf, False


@compiled
def replicate(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    rate: float,
    relative: bool,
) -> Floats:
    """f_e ← f_e (1 + λ (L_i − L_e))."""
    if len(flow) == head[-1]:  # A single path.
        return flow.copy()
    through = path_means(tail, head, flow, latency)  # Lines 2 to 5.
    average = average_latency(flow, latency, demand)
    worst = 0.0
    for e in range(len(flow)):
        if flow[e] > 0:
            worst = max(worst, through[e] - average)
    if worst <= 1e-15 * average:  # Balanced but for rounding, which no λ should magnify.
        return flow.copy()
    # The paper's λ can turn a flow negative, so no edge may lose more than half in a round.
    rate = min(rate / average if relative else rate, 0.5 / worst)
    for e in range(len(flow)):
        through[e] = flow[e] * (1 + rate * (average - through[e]))  # Line 6.
    return spread(tail, head, through, demand)


@compiled
def _for_many(flat: Flat, agents: Ints, rate: float, relative: bool) -> None:
    for agent in agents:
        tail, head, flow, latency, demand = own(flat, agent)
        post(flat, agent, replicate(tail, head, flow, latency, demand, rate, relative))
