"""Measuring many flows of one small instance together.

If `FlowState` measures the gaps one flow at a time, they take a fifth of a small round's time. Here
one pass over the graph serves all the flows. The innermost loops run over the flows, so the
processor can use vector instructions. The sums are done in the same order as in `FlowState`, so the
results are exactly the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints, frozen
from network.base.compiled import as_int64, compiled
from network.graph import Topology
from network.latency.terms import add_integrals
from network.measures.state import FlowState, dot, relative_gap
from network.shortest import Origins, shortest_tree

FEWEST = 8
"""Fewer flows than this are measured one by one."""


class Measured(NamedTuple):
    """The attributes of `FlowState` by these names, with a value or a row for each state."""

    potential: Floats
    average_latency: Floats
    gap: Floats
    dag_gap: Floats
    agent_latency: Floats


def measure_together(states: Sequence[FlowState]) -> Measured:
    """Return the measures of these states. That is quickest if they differ only in their flows."""
    instance, dags, network = states[0].instance, states[0].dags, states[0].instance.network
    alike = all(state.instance is instance and state.dags is dags for state in states)
    if len(states) < FEWEST or not alike or network.marginal or network.table.custom:
        columns = ([getattr(state, name) for state in states] for name in Measured._fields)
        return Measured(*map(np.array, columns))
    flow = frozen(np.array([state.entry_flow for state in states]))
    load = frozen(np.array([state.flow for state in states]))
    latency = frozen(np.array([state.latency for state in states]))

    cost, (in_dag, anywhere) = latency.T.copy(), np.empty((2, len(instance), len(states)))
    _least_in_dags(*dags.arrays, cost, in_dag)
    _least_anywhere(network.topology, instance.origins, instance.sink, latency[0], cost, anywhere)
    anywhere[list(instance.given)] = in_dag[list(instance.given)]  # They must stay in their DAGs.

    area, mean = np.zeros(load.shape), np.empty((len(states), len(instance)))
    total, gap, dag_gap = figures = np.empty((3, len(states)))
    _add_up(
        dags.start, dags.link, network.table.first, network.table.terms, instance.demand,
        flow, load, latency, in_dag.T.copy(), anywhere.T.copy(), area, mean, figures,
    )  # fmt: skip
    return Measured(area.sum(axis=1), total / instance.total_demand, gap, dag_gap, mean)


@compiled
def _least_in_dags(
    start: Ints, link: Ints, tail: Ints, head: Ints, cost: Floats, least: Floats
) -> None:
    """Fill least[agent, k] with the shortest path in the agent's DAG, by cost[link, k]."""
    flows = cost.shape[1]
    to_sink = np.empty((len(cost) + 1, flows))  # No DAG has more nodes than this.
    for agent in range(len(least)):
        sink = head[start[agent + 1] - 1]
        for node in range(sink + 1):
            for k in range(flows):
                to_sink[node, k] = 0.0 if node == sink else np.inf
        for e in range(start[agent + 1] - 1, start[agent] - 1, -1):
            u, v, over = tail[e], head[e], link[e]
            for k in range(flows):
                to_sink[u, k] = min(to_sink[u, k], cost[over, k] + to_sink[v, k])
        for k in range(flows):
            least[agent, k] = to_sink[0, k]


@compiled
def _least_anywhere(
    graph: Topology, origins: Origins, sink: Ints, typical: Floats, cost: Floats, least: Floats
) -> None:
    """Fill least[agent, k] with the agent's shortest path in the network, by cost[link, k].

    This is the Bellman-Ford algorithm. It visits the nodes in the order of their distance under the
    `typical` costs. For costs that are near those, one pass is enough.
    """
    nodes, flows = len(graph.through), cost.shape[1]
    distance, order = np.empty((nodes, flows)), np.empty(nodes, np.int64)
    for origin, source in enumerate(origins.node):
        rank, reached = shortest_tree(graph, typical, as_int64(source))[2], 0
        for node in range(nodes):
            for k in range(flows):
                distance[node, k] = 0.0 if node == source else np.inf
            if rank[node] >= 0:
                order[rank[node]] = node
                reached += 1
        again = True
        while again:
            again = False
            for u in order[:reached]:
                if u != source and not graph.through[u]:
                    continue
                for link in graph.out_link[graph.out_first[u] : graph.out_first[u + 1]]:
                    v, shorter = graph.head[link], False
                    for k in range(flows):
                        over = distance[u, k] + cost[link, k]
                        shorter |= over < distance[v, k]
                        distance[v, k] = min(over, distance[v, k])
                    again |= shorter and rank[v] < rank[u]  # v was visited earlier in this pass.
        for agent in origins.agent[origins.first[origin] : origins.first[origin + 1]]:
            for k in range(flows):
                least[agent, k] = distance[sink[agent], k]


@compiled
def _add_up(
    start: Ints,
    link: Ints,
    first_term: Ints,
    terms: Floats,
    demand: Floats,
    flow: Floats,
    load: Floats,
    latency: Floats,
    in_dag: Floats,
    anywhere: Floats,
    area: Floats,
    mean: Floats,
    figures: Floats,
) -> None:
    """Fill in each link's integral and each agent's mean latency. Row k of each array is flow k's.

    Column k of `figures` gets its total latency, its gap and its DAG gap.
    """
    for k in range(len(flow)):
        add_integrals(first_term, terms, load[k], area[k])
        for agent in range(len(demand)):
            total = 0.0
            for e in range(start[agent], start[agent + 1]):
                total += flow[k, e] * latency[k, link[e]]
            mean[k, agent] = total / demand[agent]
        figures[0, k] = dot(load[k], latency[k])
        figures[1, k] = relative_gap(demand, mean[k], anywhere[k])
        figures[2, k] = relative_gap(demand, mean[k], in_dag[k])
