"""Converting between instances and NetworkX graphs."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from network.base import limits
from network.base.errors import InputError
from network.instance import Demand, Instance, from_commodities
from network.latency.functions import Formula
from network.noting import warn_of
from network.readers.costs import Costs
from network.readers.graphs import build_network, renamed
from network.readers.names import LATENCY_FUNCTION, Names
from network.readers.records import LINK_ORDER, Attributes, Edge

if TYPE_CHECKING:
    import networkx as nx


def from_networkx(
    graph: "nx.Graph[Any]",
    demand: Demand,
    *,
    attributes: Mapping[str, str] | None = None,
    toll_weight: float | None = None,
    distance_weight: float | None = None,
    drop_unreachable: bool = False,
) -> Instance:
    """Build an instance from any kind of NetworkX graph. Undirected edges run both ways.

    Edges need a `latency`, or `a0`, `a1`, …, or `free_flow_time` and `capacity`. Nodes may have
    `x` and `y` or `pos`, and `through=False` makes one a zone.

    Args:
        demand: {(source, sink): amount}, or a list of (source, sink, amount) or `Commodity`.
        attributes: The graph's own names for these, such as {"latency": "delay"}.
        toll_weight, distance_weight: The latency that a unit of `toll` or of `length` adds.
        drop_unreachable: Leave out pairs that no path joins, in place of refusing them.
    """
    import networkx as nx

    if not isinstance(graph, nx.Graph):
        raise InputError(f"Expected a NetworkX graph, not a {type(graph).__name__}.")
    limits.check("nodes", len(graph), limits.NODES)
    limits.check("links", graph.number_of_edges(), limits.LINKS)
    directed = graph.is_directed()
    if isinstance(graph, nx.MultiGraph):
        edges = [Edge(*edge, directed) for edge in graph.edges(keys=True, data=True)]
    else:
        edges = [Edge(u, v, None, data, directed) for u, v, data in graph.edges(data=True)]
    nodes: dict[Hashable, Attributes] = dict(graph.nodes(data=True))
    # This is where NetworkX keeps the defaults of a GraphML file.
    if default := graph.graph.get("edge_default"):
        edges = [edge._replace(attributes={**default, **edge.attributes}) for edge in edges]
    if default := graph.graph.get("node_default"):
        nodes = {node: {**default, **given} for node, given in nodes.items()}
    if all(isinstance(edge.attributes.get(LINK_ORDER), Integral) for edge in edges):
        edges.sort(key=lambda edge: edge.attributes[LINK_ORDER])
    names, costs = Names(attributes), Costs(toll_weight, distance_weight)
    names.require_chosen(
        [str(name) for data in nodes.values() for name in data], "node", "x", "y", "through"
    )
    if "node" in names.chosen:
        nodes, edges = renamed(nodes, edges, names.chosen["node"])
    network, _ = build_network("The graph", graph.graph, nodes, edges, names, costs)
    name = str(graph.name or "graph")
    instance = from_commodities(network, demand, name=name, drop_unreachable=drop_unreachable)
    notes = (*costs.notes, *instance.notes)
    warn_of(notes)
    return replace(instance, notes=notes)


def to_networkx(instance: Instance, /, **per_link: ArrayLike) -> "nx.MultiDiGraph[Any]":
    """Return the instance's network as a graph that `from_networkx` reads back.

    Each keyword, such as `flow=result.flow`, gives the edges an attribute. A formula is stored as
    text in `latency`, or in `latency_function` if that is one of the keywords.
    """
    import networkx as nx

    network, count = instance.network, len(instance.network.tail)
    columns = {}
    for name, values in per_link.items():
        if np.shape(values) != (count,):
            raise InputError(f"{name} needs one value for each of the {count:,} links.")
        columns[name] = np.asarray(values).tolist()
    functions = [str(f) if isinstance(f, Formula) else f for f in network.latencies]
    columns[LATENCY_FUNCTION if "latency" in columns else "latency"] = functions
    columns[LINK_ORDER] = range(count)
    graph: nx.MultiDiGraph[Any] = nx.MultiDiGraph(name=instance.name)
    if network.marginal:
        graph.graph["marginal"] = True
    for number, node in enumerate(network.nodes):
        graph.add_node(node, through=bool(network.through[number]))
        if network.positions is not None and np.isfinite(network.positions[number]).all():
            graph.nodes[node].update(zip("xy", network.positions[number].tolist(), strict=True))
    for link, key in enumerate(network.keys):
        tail, head = network.nodes[network.tail[link]], network.nodes[network.head[link]]
        key = graph.add_edge(tail, head, key)
        graph.edges[tail, head, key].update({name: columns[name][link] for name in columns})
    return graph
