"""The hedge policy: exponential weights over all paths, in time linear in the number of edges.

Below, ℓ_P is the latency of a path P, and η is the learning rate.

Walid Krichene, Benjamin Drighès and Alexandre Bayen study it, with a decaying rate, in "On the
convergence of no-regret learning in selfish routing", ICML 2014, pages 163 to 171.
"""

from dataclasses import dataclass

import numpy as np

from agents.builtin import BuiltIn, Step
from agents.policies.counting import count_step
from agents.policies.log_flow import as_flow, normalise, recall
from agents.view import View
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import require_choice, require_number
from network.flows.passes import average_latency, least_to_sink

_LARGEST_PENALTY = 1e250
"""The most that one step takes off a logarithm, so that no sum of such steps overflows."""


@dataclass(frozen=True)
class Hedge(BuiltIn):
    """Multiply each path's flow by exp(−rate × its latency), and rescale to the demand.

    Attributes:
        rate: The rate of the first step. "relative" is 1 / (`view.elasticity` × the agent's average
            latency), which suits any unit of latency.
        decay: The agent's k-th step uses rate / k^decay, so 0 keeps it constant.
    """

    effort = 60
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
    if len(flow) == head[-1]:  # A single path.
        count_step(memory)
        return flow.copy()
    log_ratio = recall(tail, flow, memory)
    reweigh(tail, head, log_ratio, latency, rate / count_step(memory) ** decay)
    return as_flow(tail, head, log_ratio, demand, memory)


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
def reweigh(tail: Ints, head: Ints, log_ratio: Floats, latency: Floats, rate: float) -> None:
    """Multiply each path's share by exp(−η ℓ_P) and rescale, in the logarithms of the split ratios.

    A path's share is the product of its edges' split ratios, and exp(−η ℓ_P) is a product over its
    edges too. So one backward pass sums the new weights of all paths from each node to the sink.
    """
    cost = latency.copy()
    for e in range(len(cost)):
        if log_ratio[e] == -np.inf:
            cost[e] = np.inf
    least = least_to_sink(tail, head, cost)
    # The logarithm of the total weight of the paths from each node to the sink.
    log_node, end = np.zeros(len(least)), len(cost)
    for e in range(len(cost) - 1, -1, -1):
        if log_ratio[e] > -np.inf:
            # Along a path, the detours add up to ℓ_P less the latency of the best path in use.
            # Rescaling cancels that constant, which would only cost precision.
            detour = cost[e] + least[head[e]] - least[tail[e]] if least[head[e]] < np.inf else 0.0
            penalty = min(rate * detour, _LARGEST_PENALTY) if detour > 0 else 0.0
            log_ratio[e] += log_node[head[e]] - penalty
        if e == 0 or tail[e - 1] != tail[e]:
            log_node[tail[e]], end = normalise(log_ratio, e, end), e
