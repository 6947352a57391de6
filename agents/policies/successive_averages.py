"""The method of successive averages, as each agent can run it for itself.

Richard Mounce and Malachy Carey, "On the convergence of the method of successive averages for
calculating equilibrium in traffic networks", Transportation Science 49(3), 2015, pages 535 to 542.
"""

from dataclasses import dataclass

from agents.builtin import BuiltIn, Step
from agents.policies.best_response import respond
from agents.policies.counting import count_step
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled


@dataclass(frozen=True)
class SuccessiveAverages(BuiltIn):
    """In the agent's k-th step, move 1 / (k + 1) of its flow to the path that is shortest now.

    Its flow is then the mean of the one that it started with and its k best responses.
    """

    def step_for(self, view: View) -> Step:
        return average_in, (*view.basics(), view.edge_memory)


@compiled
def average_in(
    tail: Ints, head: Ints, flow: Floats, latency: Floats, demand: float, memory: Floats
) -> Floats:
    """Return the flow after one more step, and count that step in `memory`."""
    steps = count_step(memory)
    return respond(tail, head, flow, latency, demand, steps / (steps + 1))
