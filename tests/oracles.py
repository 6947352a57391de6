"""Answers by brute force over all paths, which share no code with the product."""

import math

import networkx as nx
import numpy as np


def paths_of(dag, node=0):
    """Every path as a tuple of edges."""
    out = np.flatnonzero(dag.tail == node).tolist()
    if not out:
        return [()]
    return [(e, *rest) for e in out for rest in paths_of(dag, dag.head[e])]


def implicit(dag, flow):
    """Definition 4, as {path: flow}."""
    through = np.bincount(dag.tail, flow)
    return {
        path: through[0] * math.prod(flow[e] / through[dag.tail[e]] if flow[e] else 0 for e in path)
        for path in paths_of(dag)
    }


def edge_flow(dag, path_flows):
    flow = np.zeros(len(dag))
    for path, volume in path_flows.items():
        flow[list(path)] += volume
    return flow


def length(path, latency):
    return sum(latency[e] for e in path)


def network_paths(instance, agent):
    """Every simple path of an agent that passes through no zone, as a tuple of links."""
    network, graph = instance.network, nx.MultiDiGraph()
    source, sink = int(instance.source[agent]), int(instance.sink[agent])
    for link, (u, v) in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
        if u == source or network.through[u]:
            graph.add_edge(u, v, link)
    return [tuple(e for *_, e in path) for path in nx.all_simple_edge_paths(graph, source, sink)]


def assert_feasible(snapshot, tolerance=1e-12):
    """Conservation is checked on the network's own nodes, not the DAGs'."""
    instance, network = snapshot.instance, snapshot.instance.network
    total = np.zeros(len(network.tail))
    for agent, demand in enumerate(instance.demand):
        links, flow = snapshot.dags[agent].links, snapshot.flow_of(agent)
        surplus = np.zeros(len(network.nodes))
        surplus[[instance.source[agent], instance.sink[agent]]] = demand, -demand
        np.add.at(surplus, network.head[links], flow)
        np.add.at(surplus, network.tail[links], -flow)
        np.add.at(total, links, flow)
        assert flow.min() >= 0
        assert np.abs(surplus).max() <= tolerance * demand
    np.testing.assert_allclose(snapshot.flow, total, rtol=1e-12)
