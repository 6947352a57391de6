"""The greedy policy, from section 5.2 of the paper (docs/paper.md).

It moves flow like `balancing`, but draws no random paths. It splits the agent's flow into paths by
taking the slowest path that still has flow, with all of that flow, again and again.
"""

from dataclasses import dataclass

from agents.builtin import BuiltIn, Step
from agents.policies.shifting import shift
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import require_number
from network.flows.passes import average_latency
from network.flows.paths import longest_first


@dataclass(frozen=True)
class Greedy(BuiltIn):
    """Split the flow into paths, slowest first, and move a little off those above the average.

    Attributes:
        step: A factor on the amounts moved.
    """

    effort, quadratic, needs_choice = 50, True, True
    step: float = 1

    def __post_init__(self) -> None:
        require_number("The step", self.step, above=True)

    def step_for(self, view: View) -> Step:
        return balance_greedily, (*view.basics(), view.elasticity, float(self.step))


@compiled
def balance_greedily(
    tail: Ints, head: Ints, flow: Floats, latency: Floats, demand: float, d: float, step: float
) -> Floats:
    """Return the next flow. `d` is a bound on the elasticity of the latencies."""
    paths = longest_first(tail, head, flow, latency, average_latency(flow, latency, demand))
    return shift(tail, head, flow, latency, demand, paths, d, step)
