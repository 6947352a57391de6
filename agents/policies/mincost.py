"""The min-cost policy, from section 5.2 of the paper (docs/paper.md).

It moves flow like `balancing`, but draws no random paths. A flow can be split into paths in many
ways. This policy takes the most *unbalanced* way, which has the largest sum, over the paths slower
than the agent's average, of flow times excess latency. Finding it is a min-cost flow problem.
"""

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
    """Split the flow into the most unequal paths, and move a little off those above the average.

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
    """Return the next flow. `d` is a bound on the elasticity of the latencies."""
    average = average_latency(flow, latency, demand)
    expensive = above_average(tail, head, flow, latency, average)
    paths = longest_first(tail, head, expensive, latency, average)
    return shift(tail, head, flow, latency, demand, paths, d, step)
