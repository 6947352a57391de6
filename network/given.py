"""DAGs that the user gives as a list of links."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from network.base.arrays import Ints
from network.base.errors import InputError
from network.graph import LinkRef, Network


class GivenDag(NamedTuple):
    """A DAG whose nodes and edges are numbered as `network.dag.Dag` describes."""

    link: Ints
    tail: Ints
    head: Ints


def check_given(
    network: Network, source: Hashable, sink: Hashable, refs: Iterable[LinkRef]
) -> GivenDag:
    """Return the DAG that these links form.

    Raises an InputError if they form a cycle, pass through a zone, or include a link that is on no
    path from the source to the sink.
    """
    import networkx as nx

    links = sorted({network.link(ref) for ref in refs})
    s, t = network.node(source), network.node(sink)
    ends = {e: (int(network.tail[e]), int(network.head[e])) for e in links}
    graph: nx.DiGraph[int] = nx.DiGraph(list(ends.values()))
    graph.add_nodes_from((s, t))
    if not nx.is_directed_acyclic_graph(graph):
        cycle = [str(network.nodes[edge[0]]) for edge in nx.find_cycle(graph)]
        raise InputError(f"Its links form the cycle {'->'.join([*cycle, cycle[0]])}.")
    after, before = nx.descendants(graph, s) | {s}, nx.ancestors(graph, t) | {t}
    if t not in after:
        raise InputError(f"Its links form no path from {source} to {sink}.")
    for link, (u, v) in ends.items():
        if u not in after or v not in before:
            name = network.link_names[link]
            raise InputError(f"Its link {name} is on no path from {source} to {sink}.")
        if u != s and not network.through[u]:
            raise InputError(f"Its links pass through the zone {network.nodes[u]}.")
    position = {node: k for k, node in enumerate(nx.lexicographical_topological_sort(graph))}
    rows = sorted((position[u], link, position[v]) for link, (u, v) in ends.items())
    tail, ordered, head = np.array(rows, dtype=np.int32).T.copy()
    return GivenDag(ordered, tail, head)
