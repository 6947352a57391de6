"""Bushes, in which the solver stores its flow. A bush is an acyclic flow out of one source.

Commodities that may use the whole network share one bush for each source. A commodity that is
confined to a DAG has a bush of its own, which can use only the edges of that DAG.
"""

from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints, Mask
from network.base.compiled import compiled
from network.base.errors import InputError
from network.dag import Dags
from network.instance import Instance
from network.shortest import shortest_tree

# The limit on origins × links.
MOST_FLOWS = 500_000_000


class Graphs(NamedTuple):
    """The graphs that bushes can use, in flat arrays: first the network, and then each DAG.

    Each graph numbers its own nodes from 0, and its nodes start at some index `base` of `first` and
    `through`. The edges into its node v are first[base + v]:first[base + v + 1]. `tail` and `link`
    give each edge's tail node and its link in the network.
    """

    first: Ints
    through: Mask
    tail: Ints
    link: Ints


class Bushes(NamedTuple):
    """All bushes, in flat arrays. Those that use the whole network come before those on DAGs.

    Attributes:
        base: Where each bush's graph begins, which is 0 for the network.
        start, order: The nodes of bush b are order[start[b]:start[b + 1]]. The source is first,
            and flow only ever runs forward in this order.
        offset, flow: The flow of bush b on edge e is flow[offset[b] + e].
        first_trip, sink, demand: Bush b serves the trips first_trip[b]:first_trip[b + 1].
    """

    base: Ints
    start: Ints
    order: Ints
    offset: Ints
    flow: Floats
    first_trip: Ints
    sink: Ints
    demand: Floats


def empty_bushes(instance: Instance, confined: Ints, dags: Dags) -> tuple[Graphs, Bushes]:
    """Return the graphs, and bushes without flow. Commodity confined[k] may use only dags[k]."""
    network, graph = instance.network, instance.network.topology
    nodes, links = len(network.nodes), len(graph.in_link)
    free = instance.origins.agent[~np.isin(instance.origins.agent, confined)]
    sources, trips = np.unique(instance.source[free], return_counts=True)
    if len(sources) * links > MOST_FLOWS:
        raise InputError(
            f"The solver keeps a flow for each origin on each link, and {len(sources):,} origins "
            f"× {links:,} links would take {8e-9 * len(sources) * links:,.1f} GB. "
            f"The limit is {MOST_FLOWS:,} flows."
        )
    orders = []
    for source in sources.tolist():
        rank = shortest_tree(graph, network.free_flow, source)[2]
        orders.append(np.argsort(rank)[np.count_nonzero(rank < 0) :].astype(np.uint32))

    size = dags.head[dags.start[1:] - 1].astype(np.int64) + 1
    before = np.cumsum(size) - size
    head = dags.per_entry(before) + dags.head
    by_head = np.argsort(head, kind="stable")
    graphs = Graphs(
        first=_join(np.uint32, graph.in_first, links + np.cumsum(np.bincount(head))),
        through=_join(np.bool_, graph.through, np.ones(size.sum())),
        tail=_join(np.uint32, graph.tail[graph.in_link], dags.tail[by_head]),
        link=_join(np.uint32, graph.in_link, dags.link[by_head]),
    )
    # The DAGs' edges are numbered after the network's, so their flows come after at least one row.
    dense, ones = links * max(len(sources), 1), np.ones(len(dags))
    return graphs, Bushes(
        base=_join(np.int64, np.zeros(len(sources)), nodes + before),
        start=np.cumsum(_join(np.int64, [0, *map(len, orders)], size)),
        order=_join(np.uint32, *orders, np.arange(size.sum()) - np.repeat(before, size)),
        offset=_join(np.int64, links * np.arange(len(sources)), (dense - links) * ones),
        flow=np.zeros(dense + len(head)),
        first_trip=np.cumsum(_join(np.int64, [0], trips, ones)),
        sink=_join(np.uint32, instance.sink[free], size - 1),
        demand=_join(np.float64, instance.demand[free], instance.demand[confined]),
    )


def _join(kind: type, *parts: np.ndarray | list[int]) -> np.ndarray:
    """Concatenate the parts into one array of this type."""
    return np.concatenate(parts, dtype=kind, casting="unsafe")


@compiled
def sum_flows(graphs: Graphs, bushes: Bushes, nodes: int, total: Floats) -> None:
    """Fill `total` with the bushes' flow on each link, which removes old rounding errors."""
    for link in range(len(total)):
        total[link] = 0.0
    for b, base in enumerate(bushes.base):
        size = bushes.start[b + 1] - bushes.start[b] if base else nodes
        for e in range(graphs.first[base], graphs.first[base + size]):
            total[graphs.link[e]] += bushes.flow[bushes.offset[b] + e]
