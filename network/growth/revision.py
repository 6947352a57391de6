"""One agent's step of growth: drop the edges that it has left, and add the shortest path.

Flow is handled as split ratios, so a change at one node leaves the choices at all others alone.
"""

from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.flows.passes import FLOOR
from network.graph import Topology

_LAST_SHARE = 2e-3
"""An edge is dropped below this share of its node's flow, times the share of L_i that it wastes."""
_MARGIN = 10
"""It must also waste this many times what its own emptying could take off its latency."""
_DEAD = 1e-15
"""Below this share an edge counts as absent, so it can come back with a first share."""
_LEAST_FIRST = 1e-12
ROUNDING = 1e-14


class Entries(NamedTuple):
    """DAGs and their flows, end to end."""

    start: Ints
    link: Ints
    tail: Ints
    head: Ints
    flow: Floats


class Seen(NamedTuple):
    """What agents go by: the latency of each link, and the load and sensitivity of each entry."""

    latency: Floats
    load: Floats
    sensitivity: Floats


class Draft(NamedTuple):
    """Working space for one DAG. Nodes keep their old numbers, and new ones follow.

    Attributes:
        link, tail, head, ratio, entry: By edge. `entry` is its old place, or -1.
        steep: By old edge, the mean slope of the way over it to the sink.
        after: By edge, the next edge with the same tail, or -1.
        order: The edges, sorted by tail in a topological order.
        out: By node, its first edge, or -1.
        waiting: By node, how many edges into it are not sorted yet.
        rank: By node, its place in the topological order.
        stack: The nodes that are ready to be sorted.
        least, mean, most: By node, the latency from there to the sink.
        through, traffic: By node, the agent's flow out of it, and everyone's on the same edges.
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
    steep: Floats
    least: Floats
    mean: Floats
    most: Floats
    through: Floats
    traffic: Floats


@compiled
def draft_for(graph: Topology) -> Draft:
    # Nodes that are dropped keep their numbers, even if the new path brings them back.
    room = max(len(graph.tail), 2 * len(graph.through))
    i, f = np.full((11, room), -1, np.int32), np.empty((7, room))
    return Draft(
        i[0], i[1], i[2], i[3], i[4], i[5], i[6], i[7], i[8], i[9], i[10],
        f[0], f[1], f[2], f[3], f[4], f[5], f[6],
    )  # fmt: skip


@compiled
def revise(
    graph: Topology, seen: Seen, distance: Floats, via: Ints, old: Entries, agent: int, draft: Draft
) -> int:
    """Draft the successor of an agent's DAG. Returns its size, or 0 if it is the same.

    `distance` and `via` are the tree of shortest paths from its source.
    """
    (start, link, tail, head, flow), latency = old, seen.latency
    a, b = start[agent], start[agent + 1]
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
            doomed |= ratio < _LAST_SHARE
    missing = least[0] > distance[sink] * (1 + ROUNDING)
    if not (missing or doomed):
        return 0

    kept = _prune(seen, old, a, b, draft)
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
def _prune(seen: Seen, old: Entries, a: int, b: int, draft: Draft) -> int:
    """Copy the edges that stay. Each node keeps its best live edge, so all reach the sink."""
    _, link, tail, head, flow = old
    least, through, reached, slope = draft.least, draft.through, draft.waiting, draft.most
    for u in range(head[b - 1] + 1):
        reached[u], slope[u], draft.traffic[u] = u == 0, 0.0, 0.0
    for e in range(b - 1, a - 1, -1):
        own = seen.sensitivity[e] / seen.load[e] if seen.load[e] > 0 else 0.0
        draft.steep[e - a] = own + slope[head[e]]
        draft.traffic[tail[e]] += seen.load[e]
        if flow[e] > 0:
            slope[tail[e]] += flow[e] / through[tail[e]] * draft.steep[e - a]
    kept = 0
    for e in range(a, b):
        u, v = tail[e], head[e]
        if not reached[u]:
            continue
        ratio = flow[e] / through[u] if through[u] > 0 else 1.0
        if ratio < _LAST_SHARE:
            waste = seen.latency[link[e]] + least[v] - least[u]
            # A steep route may be slow only because all who pass here give it a share like this.
            # If they dropped it, it would be back at once.
            relief = _MARGIN * ratio * draft.traffic[u] * draft.steep[e - a]
            if ratio <= _DEAD or waste > max(ratio * draft.mean[0] / _LAST_SHARE, relief):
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

    A detour's ratio, against 1 for its node's other edges, is the share of L_i that it saves.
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
            draft.ratio[edges - 1] = max(saved, _LEAST_FIRST)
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
