"""One agent's step of growth: drop the edges that it has left, and add the shortest path.

Flow is handled as split ratios, so a change at one node leaves the choices at all others alone.
"""

from typing import NamedTuple

import numpy as np

from network.arrays import Floats, Ints
from network.compiled import compiled
from network.graph import Topology
from network.passes import FLOOR

FIRST_SHARE = 0.2
"""A new branch gets this share of its node's flow, times the share of L_i that it saves."""
LAST_SHARE = 2e-3
"""An edge is dropped below this share of its node's flow, times the share of L_i that it wastes."""
_DEAD = 1e-15
"""Below this share an edge counts as absent, so it can come back with a first share."""
_ROUNDING = 1e-14


class Draft(NamedTuple):
    """Working space for one DAG. Nodes keep their old numbers, and new ones follow.

    Attributes:
        link, tail, head, ratio, entry: By edge. `entry` is its old place, or -1.
        after: By edge, the next edge with the same tail, or -1.
        order: The edges, sorted by tail in a topological order.
        out: By node, its first edge, or -1.
        waiting: By node, how many edges into it are not sorted yet.
        rank: By node, its place in the topological order.
        least, mean, most: By node, the latency from there to the sink.
        through: By node, the flow through it.
        place: By node of the network, its number here. It is -1 between two agents.
    """

    link: Ints
    tail: Ints
    head: Ints
    entry: Ints
    after: Ints
    order: Ints
    out: Ints
    waiting: Ints
    rank: Ints
    stack: Ints
    place: Ints
    ratio: Floats
    least: Floats
    mean: Floats
    most: Floats
    through: Floats


@compiled
def draft_for(graph: Topology) -> Draft:
    # Nodes that are dropped keep their numbers, even if the new path brings them back.
    room = max(len(graph.tail), 2 * len(graph.through))
    i, f = np.full((11, room), -1, np.int32), np.empty((5, room))
    return Draft(
        i[0], i[1], i[2], i[3], i[4], i[5], i[6], i[7], i[8], i[9], i[10],
        f[0], f[1], f[2], f[3], f[4],
    )  # fmt: skip


@compiled
def revise(
    graph: Topology,
    latency: Floats,
    distance: Floats,
    via: Ints,
    link: Ints,
    tail: Ints,
    head: Ints,
    flow: Floats,
    a: int,
    b: int,
    draft: Draft,
) -> int:
    """Draft the successor of the DAG in entries a:b. Returns its size, or 0 if it is the same.

    `distance` and `via` are the tree of shortest paths from its source.
    """
    least, mean, through = draft.least, draft.mean, draft.through
    nodes, sink = head[b - 1] + 1, graph.head[link[b - 1]]
    least[nodes - 1] = mean[nodes - 1] = 0.0
    e, doomed = b, False
    for u in range(nodes - 2, -1, -1):
        end, total = e, 0.0
        while e > a and tail[e - 1] == u:
            e -= 1
            total += flow[e]
        through[u] = total
        if end - e == 1:
            least[u] = latency[link[e]] + least[head[e]]
            mean[u] = latency[link[e]] + mean[head[e]]
            continue
        least[u], mean[u] = np.inf, 0.0
        for k in range(e, end):
            ratio = flow[k] / total if total > 0 else 1 / (end - e)
            mean[u] += ratio * (latency[link[k]] + mean[head[k]])
            if ratio > _DEAD:
                least[u] = min(least[u], latency[link[k]] + least[head[k]])
            doomed |= ratio < LAST_SHARE
    missing = least[0] > distance[sink] * (1 + _ROUNDING)
    if not (missing or doomed):
        return 0

    kept = _prune(latency, link, tail, head, flow, a, b, draft)
    for careful in (False, True):
        edges = kept
        if missing:
            edges = _extend(graph, latency, distance, via, sink, nodes, kept, careful, draft)
        if edges == kept == b - a:
            return 0
        if _sort(nodes + edges - kept, edges, draft):
            break
    return edges


@compiled
def _prune(
    latency: Floats, link: Ints, tail: Ints, head: Ints, flow: Floats, a: int, b: int, draft: Draft
) -> int:
    """Copy the edges that stay. Each node keeps its best live edge, so all reach the sink."""
    least, through, reached = draft.least, draft.through, draft.waiting
    for u in range(head[b - 1] + 1):
        reached[u] = u == 0
    kept = 0
    for e in range(a, b):
        u, v = tail[e], head[e]
        if not reached[u]:
            continue
        ratio = flow[e] / through[u] if through[u] > 0 else 1.0
        if ratio < LAST_SHARE:
            waste = latency[link[e]] + least[v] - least[u]
            if ratio <= _DEAD or ratio * draft.mean[0] < LAST_SHARE * waste:
                continue
        draft.link[kept], draft.tail[kept], draft.head[kept] = link[e], u, v
        draft.ratio[kept], draft.entry[kept], reached[v] = ratio, e, True
        kept += 1
    return kept


@compiled
def _extend(
    graph: Topology,
    latency: Floats,
    distance: Floats,
    via: Ints,
    sink: int,
    nodes: int,
    kept: int,
    careful: bool,
    draft: Draft,
) -> int:
    """Add the shortest path's detours from the DAG, and return the number of edges.

    If `careful`, add only those that lead to a node with a shorter longest path to the sink. No
    edge leads to one with a longer, so they close no cycle.
    """
    place, most, known = draft.place, draft.most, draft.rank
    for u in range(nodes):
        most[u], known[u] = 0.0, False
    place[sink] = nodes - 1
    for e in range(kept - 1, -1, -1):
        link, u, v = draft.link[e], draft.tail[e], draft.head[e]
        place[graph.tail[link]] = u
        most[u] = max(most[u], latency[link] + most[v])
        known[v] |= via[graph.head[link]] == link

    node, edges, begun, rejoin = sink, kept, kept, nodes - 1
    while via[node] >= 0:
        link, v = via[node], place[node]
        node = graph.tail[link]
        if v >= 0:
            if known[v]:
                continue
            begun, rejoin = edges, v
        u = place[node]
        draft.link[edges], draft.entry[edges], draft.ratio[edges] = link, -1, 1.0
        draft.tail[edges] = u if u >= 0 else nodes + edges - kept
        draft.head[edges] = v if v >= 0 else draft.tail[edges - 1]
        edges += 1
        if u >= 0:
            saved = (draft.mean[u] - (distance[sink] - distance[node])) / draft.mean[0]
            draft.ratio[edges - 1] = FIRST_SHARE * min(max(saved, 1e-12), 1.0)
            if careful and most[rejoin] >= most[u]:
                edges = begun

    place[sink] = -1
    for e in range(kept):
        place[graph.tail[draft.link[e]]] = -1
    return edges


@compiled
def _sort(nodes: int, edges: int, draft: Draft) -> bool:
    """Kahn's topological sort, which fails if there is a cycle."""
    out, waiting, stack = draft.out, draft.waiting, draft.stack
    for u in range(nodes):
        out[u], waiting[u] = -1, 0
    for e in range(edges - 1, -1, -1):
        draft.after[e], out[draft.tail[e]] = out[draft.tail[e]], e
        waiting[draft.head[e]] += 1
    stack[0], height, ranked, done = 0, 1, 0, 0
    while height:
        height -= 1
        u = stack[height]
        draft.rank[u], e = ranked, out[u]
        ranked += 1
        while e >= 0:
            draft.order[done], v = e, draft.head[e]
            done += 1
            waiting[v] -= 1
            if waiting[v] == 0:
                stack[height] = v
                height += 1
            e = draft.after[e]
    return done == edges


@compiled
def write(draft: Draft, edges: int, demand: float, table: Ints, flow: Floats) -> None:
    """Write link, tail, head and old entry for each edge of the draft, and send the demand."""
    through, total = draft.through, draft.most
    for e in range(edges):
        through[draft.head[e]] = total[draft.tail[e]] = 0.0
    for e in range(edges):
        total[draft.tail[e]] += draft.ratio[e]
    through[0] = demand
    for k in range(edges):
        e = draft.order[k]
        u, v = draft.tail[e], draft.head[e]
        table[4 * k], table[4 * k + 1] = draft.link[e], draft.rank[u]
        table[4 * k + 2], table[4 * k + 3] = draft.rank[v], draft.entry[e]
        flow[k] = max(through[u] * (draft.ratio[e] / total[u]), FLOOR * demand)
        through[v] += flow[k]
