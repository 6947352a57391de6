"""The best-response policy. Its oscillation shows why the other policies take small steps."""

from dataclasses import dataclass

from agents.builtin import BuiltIn, Step
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import require_number
from network.flows.passes import route_in_place


@dataclass(frozen=True)
class BestResponse(BuiltIn):
    """Move all flow to the shortest path. All agents do so at once, so it tends to oscillate.

    Attributes:
        damping: The share of the flow that stays where it is.
    """

    damping: float = 0

    def __post_init__(self) -> None:
        require_number("The damping", self.damping, high=1)

    def step_for(self, view: View) -> Step:
        return respond, (*view.basics(), float(self.damping))


@compiled
def respond(
    tail: Ints, head: Ints, flow: Floats, latency: Floats, demand: float, damping: float
) -> Floats:
    """Return a flow that keeps a share `damping` in place, and has the rest on a shortest path."""
    moved = latency.copy()
    route_in_place(tail, head, moved, demand)  # This replaces the latencies by the flow.
    for e in range(len(flow)):
        moved[e] = damping * flow[e] + (1 - damping) * moved[e]
    return moved
