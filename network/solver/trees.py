"""A spanning tree of each bush, and the pairs of segments that it gives.

An edge outside the tree offers a second path to its head node. From the node where that path and
the tree's path part, they form a pair of segments with the same ends. Flow can move between them.

Indices are unsigned in the innermost loops, which saves Numba a check for negative ones.
"""

from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import as_int64, compiled
from network.solver.bushes import Bushes, Graphs
from network.solver.links import Curves, Links, set_flow
from network.solver.pairs import Pairs, balance


class Tree(NamedTuple):
    """Work arrays for the tree of one bush at a time.

    Attributes:
        via: For each node, the tree's edge into it.
        label: For each node, the cost of a path to it; infinite if no path may pass through it.
        position: For each node, its index in the bush's order.
        off_tree, off_tree_head: The edges outside the tree that have flow or are shortcuts,
            and their head nodes.
    """

    via: Ints
    label: Floats
    position: Ints
    off_tree: Ints
    off_tree_head: Ints

    @classmethod
    def with_room(cls, nodes: int, links: int) -> "Tree":
        """Return work arrays for a network with this many nodes and links."""
        via, position = np.zeros((2, nodes), dtype=np.uint32)
        return cls(via, np.full(nodes, np.inf), position, *np.zeros((2, links), dtype=np.uint32))


@compiled
def load(graphs: Graphs, bushes: Bushes, curves: Curves, links: Links, tree: Tree) -> None:
    """Send each bush's demand along cheapest paths, given the flow of the bushes before it."""
    volume = np.zeros(len(tree.via))
    for b in range(len(bushes.base)):
        _build_tree(graphs, bushes, b, links.cost, tree)
        for trip in range(bushes.first_trip[b], bushes.first_trip[b + 1]):
            volume[bushes.sink[trip]] += bushes.demand[trip]
        for k in range(bushes.start[b + 1] - 1, bushes.start[b], -1):
            v = bushes.order[k]
            if volume[v] > 0:
                e = tree.via[v]
                link = np.int64(graphs.link[e])
                bushes.flow[bushes.offset[b] + e] = volume[v]
                set_flow(curves, links, link, links.flow[link] + volume[v])
                volume[graphs.tail[e]] += volume[v]
                volume[v] = 0.0
        volume[bushes.order[bushes.start[b]]] = 0.0


@compiled
def improve(
    graphs: Graphs,
    bushes: Bushes,
    curves: Curves,
    links: Links,
    tree: Tree,
    pairs: Pairs,
    waste: Floats,
) -> tuple[int, float]:
    """Find each bush's pairs, and balance each pair once.

    Returns how many pairs are stored in `pairs`, and the total waste of all pairs (see `balance`).
    """
    kept, wasted = as_int64(0), 0.0
    latest = np.empty(1, np.int64)
    for b in range(len(bushes.base)):
        _reorder(graphs, bushes, b, links.cost, tree)
        for k in range(_build_tree(graphs, bushes, b, links.cost, tree)):
            _write_pair(graphs, tree, k, bushes.offset[b], pairs, kept)
            latest[0] = kept
            balance(curves, links, bushes.flow, pairs, latest, waste)
            wasted += waste[kept]
            room = len(pairs.link) - pairs.bounds[2 * kept + 2]
            if room > len(tree.via) + 2:
                kept += 1
    return kept, wasted


@compiled
def _reorder(graphs: Graphs, bushes: Bushes, b: int, cost: Floats, tree: Tree) -> None:
    """Sort the nodes of bush b by the cost of the most expensive path that brings flow to them.

    A node without flow is sorted by its cheapest path. Edges with flow still run forward in the new
    order. Once all paths with flow to a node cost the same, every shortcut runs forward too, so
    that it can be given flow.
    """
    base, offset, label = bushes.base[b], bushes.offset[b], tree.label
    order = bushes.order[bushes.start[b] : bushes.start[b + 1]]
    first, through, flow = graphs.first[base:], graphs.through[base:], bushes.flow[offset:]
    tail, link = graphs.tail, graphs.link
    key, has_inflow = (
        np.zeros(len(order)),
        np.zeros(len(label) if base == 0 else len(order), np.bool_),
    )
    label[order[0]], has_inflow[order[0]] = 0.0, True
    for k in range(1, len(order)):
        v, least, most = order[k], np.inf, -1.0
        for e in range(np.uint64(first[v]), np.uint64(first[v + 1])):
            arrival = label[tail[e]] + cost[link[e]]
            least = min(least, arrival)
            if flow[e] > 0:
                if has_inflow[tail[e]]:
                    most = max(most, arrival)
                else:  # Rounding has left a trace of flow that comes from nowhere.
                    flow[e] = 0.0
        has_inflow[v] = most >= 0
        key[k] = most if most >= 0 else least
        if through[v]:
            label[v] = key[k]
    old = order.copy()
    for v in old:
        label[v] = np.inf
    if base == 0:  # All of a DAG's edges run forward already.
        for k, position in enumerate(np.argsort(key, kind="mergesort")):
            order[k] = old[position]


@compiled
def _build_tree(graphs: Graphs, bushes: Bushes, b: int, cost: Floats, tree: Tree) -> int:
    """Build the tree of bush b, and return the number of edges in `tree.off_tree`.

    Each node gets its incoming edge with the most flow, or its cheapest edge if none has flow.
    """
    base, offset = bushes.base[b], bushes.offset[b]
    order = bushes.order[bushes.start[b] : bushes.start[b + 1]]
    first, through, flow = graphs.first[base:], graphs.through[base:], bushes.flow[offset:]
    tail, link = graphs.tail, graphs.link
    via, label, position, off_tree, off_tree_head = tree
    label[order[0]], position[order[0]], count = 0.0, 0, 0
    for k in range(1, len(order)):
        v = order[k]
        best, most, own = first[v], 0.0, np.inf
        for e in range(np.uint64(first[v]), np.uint64(first[v + 1])):
            arrival = label[tail[e]] + cost[link[e]]
            if flow[e] > most or (most == 0 and arrival < own):
                best, most, own = e, flow[e], arrival
        if most > 0:
            for e in range(np.uint64(first[v]), np.uint64(first[v + 1])):
                if e != best and (flow[e] > 0 or label[tail[e]] + cost[link[e]] < own):
                    off_tree[count], off_tree_head[count] = e, v
                    count += 1
        via[v], position[v] = best, k
        if through[v]:
            label[v] = own
    for v in order:
        label[v] = np.inf
    return count


@compiled
def _write_pair(graphs: Graphs, tree: Tree, k: int, offset: int, pairs: Pairs, p: int) -> None:
    """Write the two segments that off-tree edge k gives as pair p.

    They are found by following the tree back from both ends of the edge until the two paths meet.
    """
    via, position, tail = tree.via, tree.position, graphs.tail
    off_tree, head = tree.off_tree[k], tree.off_tree_head[k]
    fork, other = tail[off_tree], head
    while fork != other:
        if position[fork] > position[other]:
            fork = tail[via[fork]]
        else:
            other = tail[via[other]]
    end = np.int64(pairs.bounds[2 * p])
    for side, e in enumerate((off_tree, via[head])):
        while True:
            pairs.link[end], pairs.entry[end] = graphs.link[e], offset + e
            end += 1
            if tail[e] == fork:
                break
            e = via[tail[e]]
        pairs.bounds[2 * p + 1 + side] = end
