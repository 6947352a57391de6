"""Is a flow feasible? It must be finite, not negative, conserved, and equal to the demand."""

import numpy as np

from network.base.arrays import Floats, Ints, everyone, frozen
from network.base.compiled import compiled
from network.dag import Dag, Dags
from network.instance import Instance

TOLERANCE = 1e-9
"""By how much a node's inflow and outflow may differ through rounding, as a share of the demand."""
_BELOW_ZERO = 1e-12
"""How far below zero a flow may be through rounding, as a share of the demand."""


def faulty(dags: Dags, flow: Floats, demand: Floats, agents: Ints) -> list[int]:
    """Return those of `agents` whose part of the flat `flow` is infeasible.

    Where rounding has left a flow just below zero, it is set to zero.
    """
    found = np.empty(len(agents), np.int64)
    count = _find_faulty(dags.start, dags.tail, dags.head, flow, demand, agents, found)
    return found[:count].tolist() if count else []


def is_feasible(dag: Dag, flow: Floats, demand: float) -> bool:
    """Return whether this is a feasible flow of the demand on one DAG."""
    alone = Dags(np.array([0, len(dag)]), dag.links, dag.tail, dag.head)
    return not faulty(alone, flow.copy(), frozen(np.array([demand])), everyone(1))


@compiled
def _find_faulty(
    start: Ints, tail: Ints, head: Ints, flow: Floats, demand: Floats, agents: Ints, found: Ints
) -> int:
    """Write the agents whose flow is infeasible into `found`, and return how many they are."""
    count = most = 0
    for agent in agents:
        most = max(most, start[agent + 1] - start[agent])
    surplus = np.zeros(most + 1)  # Each node's inflow minus its outflow.
    for agent in agents:
        r, sink = demand[agent], head[start[agent + 1] - 1]
        surplus[0], surplus[sink], feasible = r, -r, True
        for e in range(start[agent], start[agent + 1]):
            if flow[e] < 0:
                if flow[e] < -_BELOW_ZERO * r:
                    feasible = False
                else:
                    flow[e] = 0.0
            surplus[tail[e]] -= flow[e]
            surplus[head[e]] += flow[e]
        for node in range(sink + 1):
            feasible &= abs(surplus[node]) <= TOLERANCE * r  # False for NaN too.
            surplus[node] = 0.0
        if not feasible:
            found[count] = agent
            count += 1
    return count


def describe_fault(instance: Instance, agent: int, dag: Dag, flow: Floats) -> str:
    """Return what is wrong with an infeasible flow, as words that complete "The flow …"."""
    network, demand = instance.network, instance.demand[agent]
    for wrong, what in (
        (~np.isfinite(flow), "not finite"),
        (flow < -_BELOW_ZERO * demand, "negative"),
    ):
        if wrong.any():
            e = wrong.argmax()
            return f"is {what} on link {network.link_names[dag.links[e]]} ({flow[e]:g})"
    nodes = int(dag.head[-1]) + 1
    out, into = (np.bincount(end, flow, nodes) for end in (dag.tail, dag.head))
    if abs(out[0] - demand) <= TOLERANCE * demand < np.abs(out - into)[1:-1].max(initial=0):
        node = 1 + np.abs(out - into)[1:-1].argmax()
        name = network.nodes[network.tail[dag.links[np.searchsorted(dag.tail, node)]]]
        return f"is not conserved at node {name} ({into[node]:.12g} in, {out[node]:.12g} out)"
    sent = max(out[0], into[-1], key=lambda total: abs(total - demand))
    return f"carries {sent:.12g} where the demand is {demand:.12g}"
