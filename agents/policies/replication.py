"""Algorithm 1, SIMULATED REPLICATION, in O(m) instead of O(m²)."""

import math
from dataclasses import dataclass

from agents.builtin import BuiltIn, Step
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import InputError, require_choice, require_number
from network.flows.passes import average_latency, path_means, spread_in_place


@dataclass(frozen=True)
class Replication(BuiltIn):
    """Algorithm 1: flow on an edge grows as far as its paths beat the agent's average.

    Attributes:
        rate: λ. "paper" is 1 / ℓ'max. "relative" is 1 / (d L_i), which Theorem 1 does not cover.
    """

    needs_choice = in_place = True
    rate: float | str = "paper"

    def __post_init__(self) -> None:
        if isinstance(self.rate, str):
            require_choice("rate", self.rate, ("paper", "relative"))
        else:
            require_number("The rate", self.rate, above=True)

    def step_for(self, view: View) -> Step:
        return replicate, (*view.basics(), self._rate(view), self.rate == "relative")

    def _rate(self, view: View) -> float:
        if self.rate == "relative":
            return 1 / view.elasticity
        if self.rate != "paper":
            return float(self.rate)
        if (slope := view.max_slope) == math.inf:
            raise InputError("a latency is infinitely steep, so the paper's rate is 0; give a rate")
        return 1 / slope if slope else math.inf


@compiled
def replicate(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    rate: float,
    relative: bool,
    new: Floats,
    at: Floats,
) -> None:
    """Fill `new` with f_e (1 + λ (L_i − L_e)). `at` is work space by node."""
    average, worst = average_latency(flow, latency, demand), 0.0
    path_means(tail, head, flow, latency, new, at)  # Lines 2 to 5.
    for e in range(len(flow)):
        worst = max(worst, new[e] - average if flow[e] > 0 else 0.0)
    # The paper's λ can turn a flow negative, so no edge may lose more than half in a round.
    rate = min(rate / average if relative else rate, 0.5 / worst)
    for e in range(len(flow)):
        new[e] = flow[e] * (1 + rate * (average - new[e]))  # Line 6.
    spread_in_place(tail, head, new, demand, at)
    if worst <= 1e-15 * average:  # Balanced but for rounding, which no λ should magnify.
        for e in range(len(flow)):
            new[e] = flow[e]
