"""The hedge policy: exponential weights over all paths, in time linear in the number of edges.

Below, ℓ_P is the latency of a path P, and η is the learning rate.

Walid Krichene, Benjamin Drighès and Alexandre Bayen study it, with a decaying rate, in "On the
convergence of no-regret learning in selfish routing", ICML 2014, pages 163 to 171.
"""

import math
from dataclasses import dataclass

import numpy as np

from agents.builtin import BuiltIn, Step
from agents.policies.counting import count_step
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import require_choice, require_number
from network.flows.passes import FLOOR, average_latency, least_to_sink, split_ratios, spread


@dataclass(frozen=True)
class Hedge(BuiltIn):
    """Multiply each path's flow by exp(−rate × its latency), and rescale to the demand.

    Attributes:
        rate: The rate of the first step. "relative" is 1 / (`view.elasticity` × the agent's average
            latency), which suits any unit of latency.
        decay: The agent's k-th step uses rate / k^decay, so 0 keeps it constant.
    """

    effort = 40
    rate: float | str = "relative"
    decay: float = 0

    def __post_init__(self) -> None:
        if isinstance(self.rate, str):
            require_choice("rate", self.rate, ("relative",))
        else:
            require_number("The rate", self.rate, above=True)
        require_number("The decay", self.decay, high=1)

    def step_for(self, view: View) -> Step:
        shared = *view.basics(), view.edge_memory, float(self.decay)
        if self.rate == "relative":
            return hedge_relative, (*shared, view.elasticity)
        return hedge, (*shared, float(self.rate))


@compiled
def hedge(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    memory: Floats,
    decay: float,
    rate: float,
) -> Floats:
    """Return the flow after one more step, and count that step in `memory`."""
    return reweigh(tail, head, flow, latency, demand, rate / count_step(memory) ** decay)


@compiled
def hedge_relative(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    memory: Floats,
    decay: float,
    d: float,
) -> Floats:
    """Return what `hedge` does at the relative rate. `d` is a bound on the elasticity."""
    average = average_latency(flow, latency, demand)
    rate = 1 / average / d if average > 0 else 0.0
    return hedge(tail, head, flow, latency, demand, memory, decay, rate)


@compiled
def reweigh(
    tail: Ints, head: Ints, flow: Floats, latency: Floats, demand: float, rate: float
) -> Floats:
    """Return the flow in which each path's share is its old one times exp(−η ℓ_P), rescaled.

    A path's share is the product of its edges' split ratios, and exp(−η ℓ_P) is a product over its
    edges too. So one backward pass sums the new weights of all paths from each node to the sink.
    The weights are kept as logarithms, because on a long path they would underflow.
    """
    ratio, cost = split_ratios(tail, flow), latency.copy()
    for e in range(len(flow)):
        if flow[e] == 0:
            cost[e] = np.inf
    least = least_to_sink(tail, head, cost)
    # The logarithms of the total weight of the paths to the sink that begin at each edge and node.
    log_edge, log_node = np.full(len(flow), -np.inf), np.full(len(least), -np.inf)
    log_node[-1] = 0.0
    for e in range(len(flow) - 1, -1, -1):
        if flow[e] > 0:
            # Along a path, the detours add up to ℓ_P less the latency of the best path in use.
            # Rescaling cancels that constant, and the best path keeps a weight however large η is.
            detour = cost[e] + least[head[e]] - least[tail[e]]
            penalty = rate * detour if detour > 0 else 0.0
            log_edge[e] = math.log(ratio[e]) - penalty + log_node[head[e]]
            log_node[tail[e]] = np.logaddexp(log_node[tail[e]], log_edge[e])
    for e in range(len(flow)):
        # The floor lets an edge come back. One whose flow had underflowed to 0 never could.
        alive = flow[e] > 0 and log_node[tail[e]] > -np.inf
        ratio[e] = max(math.exp(log_edge[e] - log_node[tail[e]]), FLOOR) if alive else 0.0
    return spread(tail, head, ratio, demand)
