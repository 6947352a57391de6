"""Revising one agent's DAG: drop the edges that it hardly uses, and add the shortest path.

The flow is handled as split ratios. An edge's split ratio is its share of the flow that leaves its
tail node. So a change at one node does not change how the flow splits at any other node.

`revise` builds the new DAG in a `Draft`, and `write` copies it out and computes its flow.
"""

from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.flows.passes import FLOOR
from network.graph import Topology

_DROP_RATIO = 2e-3
"""An edge may be dropped if its split ratio is below _DROP_RATIO × min(1, excess / mean latency).

Its excess is the extra latency of the best path over it, compared with the best path from its tail.
"""
_MARGIN = 10
"""Its excess must also be this many times the latency that it would lose if it were emptied."""
_ABSENT_RATIO = 1e-15
"""An edge with a smaller split ratio counts as absent, so it can be added again like a new edge."""
_LEAST_NEW_RATIO = 1e-12
"""The least split ratio that a new edge gets."""
ROUNDING = 1e-14
"""Path lengths whose relative difference is smaller than this count as equal."""


class Entries(NamedTuple):
    """All agents' DAGs as flat arrays, as in `network.dag.Dags`, with the flow on each edge."""

    start: Ints
    link: Ints
    tail: Ints
    head: Ints
    flow: Floats


class Seen(NamedTuple):
    """What the agents see: the latency of each link, and the load and sensitivity of each entry."""

    latency: Floats
    load: Floats
    sensitivity: Floats


class Draft(NamedTuple):
    """Work arrays for one revised DAG. Nodes keep their old numbers, and new nodes come after them.

    To save memory, `_prune`, `_extend` and `write` borrow some arrays under other names.

    Attributes:
        link, tail, head, ratio, entry: By edge. `entry` is its index in the old flow, or -1.
        path_slope: By old edge, the mean slope of the latency of the paths over it to the sink.
        next_edge: By edge, the next edge with the same tail, or -1.
        order: The edges, sorted by tail in a topological order.
        out: By node, its first edge, or -1.
        waiting: By node, how many edges into it are not sorted yet.
        rank: By node, its position in the topological order.
        stack: The nodes that are ready to be sorted.
        least, mean, most: By node, the least, mean and greatest latency from there to the sink.
        through: By node, the agent's flow out of it.
        traffic: By node, the flow of all agents on the edges that leave it.
        rise: By node, the mean sensitivity of the paths from there to the sink.
        local_node: By node of the network, its number in this DAG. It is -1 when not in use.
    """

    link: Ints
    tail: Ints
    head: Ints
    entry: Ints
    next_edge: Ints
    order: Ints
    out: Ints
    waiting: Ints
    rank: Ints
    stack: Ints
    local_node: Ints
    ratio: Floats
    path_slope: Floats
    least: Floats
    mean: Floats
    most: Floats
    through: Floats
    traffic: Floats
    rise: Floats


@compiled
def draft_for(graph: Topology) -> Draft:
    """Return a draft with room for any DAG in this graph."""
    # Nodes that are dropped keep their numbers, even if the new path brings them back.
    room = max(len(graph.tail), 2 * len(graph.through))
    i, f = np.full((11, room), -1, np.int32), np.empty((8, room))
    return Draft(
        i[0], i[1], i[2], i[3], i[4], i[5], i[6], i[7], i[8], i[9], i[10],
        f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7],
    )  # fmt: skip


@compiled
def revise(
    graph: Topology, seen: Seen, distance: Floats, via: Ints, old: Entries, agent: int, draft: Draft
) -> int:
    """Build an agent's new DAG in `draft`. Return its number of edges, or 0 if nothing changes.

    `distance` and `via` are the tree of shortest paths from the agent's source.
    """
    (start, link, tail, head, flow), latency = old, seen.latency
    a, b = start[agent], start[agent + 1]
    least, mean, through = draft.least, draft.mean, draft.through
    nodes, sink = head[b - 1] + 1, graph.head[link[b - 1]]
    least[nodes - 1] = mean[nodes - 1] = 0.0
    e, may_drop = b, False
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
            if ratio > _ABSENT_RATIO:
                least[u] = min(least[u], latency[link[k]] + least[head[k]])
            may_drop |= ratio < _DROP_RATIO
    lacks_shortest = least[0] > distance[sink] * (1 + ROUNDING)
    if not (lacks_shortest or may_drop):
        return 0

    kept = _prune(seen, old, a, b, draft)
    for avoid_cycles in (False, True):  # The second attempt is made if the first closes a cycle.
        edges = kept
        if lacks_shortest:
            edges = _extend(graph, latency, distance, via, sink, nodes, kept, avoid_cycles, draft)
        if edges == kept == b - a:
            return 0
        if _sort(nodes + edges - kept, edges, draft):
            break
    return edges


@compiled
def _prune(seen: Seen, old: Entries, a: int, b: int, draft: Draft) -> int:
    """Copy the edges a:b that are not dropped into the draft, and return their number.

    Each node keeps its best edge in use, so every node still has a path to the sink.
    """
    _, link, tail, head, flow = old
    least, through, reached, slope = draft.least, draft.through, draft.waiting, draft.most
    for u in range(head[b - 1] + 1):
        reached[u], slope[u], draft.traffic[u], draft.rise[u] = u == 0, 0.0, 0.0, 0.0
    for e in range(b - 1, a - 1, -1):
        own = seen.sensitivity[e] / seen.load[e] if seen.load[e] > 0 else 0.0
        draft.path_slope[e - a] = own + slope[head[e]]
        draft.traffic[tail[e]] += seen.load[e]
        if flow[e] > 0:
            ratio = flow[e] / through[tail[e]]
            slope[tail[e]] += ratio * draft.path_slope[e - a]
            draft.rise[tail[e]] += ratio * (seen.sensitivity[e] + draft.rise[head[e]])
    kept = 0
    for e in range(a, b):
        u, v = tail[e], head[e]
        if not reached[u]:
            continue
        ratio = flow[e] / through[u] if through[u] > 0 else 1.0
        if ratio < _DROP_RATIO:
            excess = seen.latency[link[e]] + least[v] - least[u]
            # If a route's latency rises steeply, it may be slow only because every agent at this
            # node sends such a small share over it. If all dropped it, it would be shortest again.
            relief = _MARGIN * ratio * draft.traffic[u] * draft.path_slope[e - a]
            if ratio <= _ABSENT_RATIO or excess > max(ratio * draft.mean[0] / _DROP_RATIO, relief):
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
    avoid_cycles: bool,
    draft: Draft,
) -> int:
    """Add the parts of the shortest path that the DAG lacks, and return the new number of edges.

    Each such part is a detour, which leaves the DAG at one node and rejoins it at another. Its
    first edge gets a weight equal to the share of the agent's mean latency that the detour saves.
    The other edges at that node have a total weight of about 1. If their paths are steep, a smaller
    move would already cancel the saving, so the weight is at most twice that move.

    With `avoid_cycles`, a detour is added only if the longest path to the sink is shorter from its
    end than from its start. That length never rises along an old edge, so no cycle can form.
    """
    local_node, most, known = draft.local_node, draft.most, draft.rank
    for u in range(nodes):
        most[u], known[u] = 0.0, False
    local_node[sink] = nodes - 1
    for e in range(kept - 1, -1, -1):
        link, u, v = draft.link[e], draft.tail[e], draft.head[e]
        local_node[graph.tail[link]] = u
        most[u] = max(most[u], latency[link] + most[v])
        known[v] |= via[graph.head[link]] == link

    node, edges, begun, rejoin = sink, kept, kept, nodes - 1
    while via[node] >= 0:
        link, v = via[node], local_node[node]
        node = graph.tail[link]
        if v >= 0:
            if known[v]:
                continue
            begun, rejoin = edges, v
        u = local_node[node]
        draft.link[edges], draft.entry[edges], draft.ratio[edges] = link, -1, 1.0
        draft.tail[edges] = u if u >= 0 else nodes + edges - kept
        draft.head[edges] = v if v >= 0 else draft.tail[edges - 1]
        edges += 1
        if u >= 0:
            saved = draft.mean[u] - (distance[sink] - distance[node])
            weight = saved / max(draft.mean[0], draft.rise[u] / 2)
            draft.ratio[edges - 1] = max(weight, _LEAST_NEW_RATIO)
            if avoid_cycles and most[rejoin] >= most[u]:
                edges = begun

    local_node[sink] = -1
    for e in range(kept):
        local_node[graph.tail[draft.link[e]]] = -1
    return edges


@compiled
def _sort(nodes: int, edges: int, draft: Draft) -> bool:
    """Sort the draft topologically, by Kahn's algorithm. Return False if it has a cycle."""
    out, waiting, stack = draft.out, draft.waiting, draft.stack
    for u in range(nodes):
        out[u], waiting[u] = -1, 0
    for e in range(edges - 1, -1, -1):
        draft.next_edge[e], out[draft.tail[e]] = out[draft.tail[e]], e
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
            e = draft.next_edge[e]
    return done == edges


@compiled
def write(draft: Draft, edges: int, demand: float, table: Ints, flow: Floats) -> None:
    """Write each edge's link, tail, head and old entry to `table`, and its flow to `flow`.

    The flow is the demand, split at each node by the draft's ratios.
    """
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
