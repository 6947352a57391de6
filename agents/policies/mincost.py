"""Algorithm 2 derandomised, with the min-cost decomposition of section 5.2."""

from dataclasses import dataclass

from agents.builtin import Step
from agents.policies.greedy import Greedy
from agents.policies.shifting import shift
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.flows.mincost import above_average
from network.flows.passes import average_latency
from network.flows.paths import longest_first


@dataclass(frozen=True)
class Mincost(Greedy):
    """Section 5.2: like balancing, but with the most unbalanced decomposition of the flow.

    Attributes:
        step: A factor on the amounts moved.
    """

    effort = 150

    def step_for(self, view: View) -> Step:
        return balance_by_min_cost, (*view.basics(), view.elasticity, float(self.step))


@compiled
def balance_by_min_cost(
    tail: Ints, head: Ints, flow: Floats, latency: Floats, demand: float, d: float, step: float
) -> Floats:
    average = average_latency(flow, latency, demand)
    expensive = above_average(tail, head, flow, latency, average)
    paths = longest_first(tail, head, expensive, latency, average)
    return shift(tail, head, flow, latency, demand, paths, d, step)
