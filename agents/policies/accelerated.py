"""Beyond the paper: scaled steps with momentum, in the same rounds and with no coordinator."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from agents.policies.builtin import Batch, BuiltIn, Flat, own, own_of, post
from agents.view import View
from network.arrays import Floats, Ints
from network.compiled import compiled
from network.passes import mean_to_sink, split_ratios, spread


@dataclass(frozen=True)
class Accelerated(BuiltIn):
    """At each node, shift flow to the cheaper edges, as far as the sensitivities allow."""

    effort = 30

    def __call__(self, view: View) -> Floats:
        return accelerate(*own_of(view), view.sensitivity, view.edge_memory)

    def for_many(self, batch: Batch) -> Callable[[Ints], None]:
        sensitivity, memory = batch.reading.sensitivity, batch.memory.of_edges(batch.reading.dags)
        return lambda agents: _for_many(batch.flat, agents, sensitivity, memory)


@compiled
def accelerate(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    sensitivity: Floats,
    memory: Floats,
) -> Floats:
    if len(flow) == head[-1]:  # A single path.
        return flow.copy()
    ratio = split_ratios(tail, flow)
    mean = mean_to_sink(tail, head, ratio, latency)
    steep = mean_to_sink(tail, head, ratio, sensitivity)
    progress = 0.0
    for e in range(len(flow)):
        progress += flow[e] * memory[e, 0] * (mean[tail[e]] - latency[e] - mean[head[e]])
    momentum = 0.95 if progress >= 0 else 0.0
    for e in range(len(flow)):
        u, v = tail[e], head[e]
        scale = max(steep[u], sensitivity[e] + steep[v]) + 1e-6 * mean[0]
        pull = (mean[u] - latency[e] - mean[v]) / scale if scale > 0 else 0.0
        memory[e, 0] = momentum * memory[e, 0] + pull
        move = min(max(momentum * memory[e, 0] + pull, -1.0), 1.0)
        ratio[e] = max(ratio[e] * math.exp(move), 1e-12)
    return spread(tail, head, ratio, demand)


@compiled
def _for_many(flat: Flat, agents: Ints, sensitivity: Floats, memory: Floats) -> None:
    for agent in agents:
        tail, head, flow, latency, demand = own(flat, agent)
        a, b = flat.start[agent], flat.start[agent + 1]
        moved = accelerate(tail, head, flow, latency, demand, sensitivity[a:b], memory[a:b])
        post(flat, agent, moved)
