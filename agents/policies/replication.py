"""The replication policy: Algorithm 1, SIMULATED REPLICATION, of the paper (docs/paper.md).

The flow f_e on each edge e becomes f_e (1 + λ (L_i − L_e)). Here L_i is the agent's average
latency, L_e is the mean latency of its paths through e, and λ is the rate. For m edges this takes
O(m) time, where the paper takes O(m²). Line numbers in comments are those of the paper.
"""

import math
from dataclasses import dataclass

from agents.builtin import BuiltIn, Step
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import InputError, require_choice, require_number
from network.flows.passes import average_latency, path_means, spread_in_place

# As shares of L_i: an excess that is only rounding, and a saving that is surely more than that.
_ROUNDING, _CLEAR_SAVING = 1e-15, 1e-12


@dataclass(frozen=True)
class Replication(BuiltIn):
    """Add flow to each edge in proportion to how much quicker than average its paths are.

    Attributes:
        rate: λ, as a number or a name. "paper" is 1 / `view.max_slope`, for which the paper proves
            convergence. "relative" is 1 / (`view.elasticity` × the agent's average latency).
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
        """Return λ. For "relative", the step still divides it by the average latency."""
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
    """Fill `new` with f_e (1 + λ (L_i − L_e)). `at` is scratch space with a row for each node."""
    average, excess = average_latency(flow, latency, demand), 0.0
    path_means(tail, head, flow, latency, new, at)  # Lines 2 to 5.
    for e in range(len(flow)):  # The largest L_e − L_i of any edge in use.
        excess = max(excess, new[e] - average if flow[e] > 0 else 0.0)
    is_at_rest = excess <= _ROUNDING * average
    if is_at_rest:
        # λ must not magnify rounding errors. But a quicker edge whose flow is too small to show in
        # L_i still gains.
        excess = _ROUNDING * average
        for e in range(len(flow)):
            if flow[e] > 0 and average - new[e] > _CLEAR_SAVING * average:
                is_at_rest = False
            else:
                new[e] = average
    # The paper's λ can turn a flow negative, so no edge may lose more than half in a round.
    rate = min(rate / average if relative else rate, 0.5 / excess)
    for e in range(len(flow)):
        new[e] = flow[e] * (1 + rate * (average - new[e]))  # Line 6.
    spread_in_place(tail, head, new, demand, at)
    if is_at_rest:  # With an early return instead, every call would take 1.5 times as long.
        for e in range(len(flow)):
            new[e] = flow[e]
