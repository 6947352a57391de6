"""A network from nodes and edges with attributes, as GraphML and NetworkX have them."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from network.base.errors import InputError
from network.graph import Network
from network.readers.costs import Costs
from network.readers.links import Links
from network.readers.names import Names
from network.readers.nodes import read_nodes, with_node_data
from network.readers.notes import similar_names
from network.readers.records import Attributes, Columns, Edge
from network.readers.zones import Zones

_KNOWN_GRAPH_ATTRIBUTES = ("name", "id", "marginal", "node_default", "edge_default")


def renamed(
    nodes: Mapping[Hashable, Attributes],
    edges: Sequence[Edge],
    attribute: str,
    as_name: Callable[[Any], Hashable] = lambda value: value,
) -> tuple[dict[Hashable, Attributes], list[Edge]]:
    """Return the nodes and the edges, with each node renamed to its value of `attribute`."""
    old: dict[Hashable, Hashable] = {}
    for node, given in nodes.items():
        if not isinstance(value := given.get(attribute), Hashable) or value in (None, ""):
            raise InputError(f"The node {node} has no {attribute} to use as its name.")
        if (other := old.setdefault(as_name(value), node)) != node:
            raise InputError(f"The nodes {other} and {node} both have the {attribute} {value!r}.")
    new = {node: name for name, node in old.items()}
    return (
        {new[node]: given for node, given in nodes.items()},
        [edge._replace(tail=new[edge.tail], head=new[edge.head]) for edge in edges],
    )


def build_network(
    name: str,
    graph: Attributes,
    nodes: Mapping[Hashable, Attributes],
    edges: Sequence[Edge],
    names: Names,
    costs: Costs,
) -> tuple[Network, Zones]:
    """Build the network and its zones. `graph` has the graph's attributes, and `name` its name."""
    if not edges:
        raise InputError(f"{name} has no links.")
    try:
        links = Links(Columns.of(name, (edge.attributes for edge in edges)), names, costs)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    marginal = str(graph.get("marginal")).strip().lower() in ("true", "1")
    network = replace(links.network(edges, nodes), marginal=marginal)
    costs.notes.different_nodes(similar_names(network.nodes))
    others = (str(key) for key in graph if key not in _KNOWN_GRAPH_ATTRIBUTES)
    costs.notes.not_used(name, "graph attributes", others)
    if not any(nodes.values()):
        return network, {}
    rows = ((f"{name}, node {node}", node, given) for node, given in nodes.items())
    node_data = read_nodes(Columns.of(name, nodes.values()), rows, names, costs.notes, named=False)
    return with_node_data(network, name, node_data, names, costs.notes)
