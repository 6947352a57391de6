"""Growing all DAGs: each agent adds its shortest path, and drops edges that it hardly uses."""

import numpy as np

from network.base import limits
from network.base.arrays import Floats, Ints, Mask
from network.base.compiled import as_int64, compiled
from network.base.threads import in_chunks
from network.dag import Dags
from network.graph import Topology
from network.growth.revision import ROUNDING, Entries, Seen, draft_for, revise, write
from network.instance import Instance
from network.shortest import Origins, Trees, shortest_tree


def grow(
    instance: Instance, dags: Dags, flow: Floats, seen: Seen, posted: Mask, trees: Trees
) -> tuple[Dags, Floats, Ints | None]:
    """Revise the DAGs of the agents that have `posted`, except DAGs that the user gave.

    `trees` holds the shortest paths from all origins. If it is empty, they are searched for here.

    Returns the new DAGs, the flat flow on them, and the index that each of its entries had in the
    old flow (-1 for a new edge). If no DAG changes, it returns `dags`, `flow` and None.
    """
    graph, origins, may_change = instance.network.topology, instance.origins, posted.copy()
    may_change[list(instance.given)] = False
    old = Entries(dags.start, dags.link, dags.tail, dags.head, flow)
    size, revised = np.diff(dags.start), np.zeros(len(dags), dtype=np.bool_)
    parts = in_chunks(
        lambda first, last: _revise_all(
            graph,
            origins,
            first,
            last,
            old,
            seen,
            trees,
            instance.demand,
            may_change,
            size,
            revised,
        ),
        len(origins.node),
        steps=10 * (len(origins.node) * len(graph.tail) + len(flow)),
    )
    if not revised.any():
        return dags, flow, None

    start = np.concatenate(([0], np.cumsum(size)))
    limits.check("edges in the grown DAGs", int(start[-1]), limits.GROWN_DAG_ENTRIES)
    link, tail, head, old_entry = np.empty((4, start[-1]), dtype=np.int32)
    new = Entries(start, link, tail, head, np.empty(start[-1]))
    in_chunks(
        lambda first, last: _copy_kept(old, revised, first, last, new, old_entry),
        len(dags),
        steps=len(flow),
    )
    for agents, table, flows in parts:
        _copy_revised(agents, table, flows, new, old_entry)
    return Dags(start, link, tail, head), new.flow, old_entry


@compiled
def _revise_all(
    graph: Topology,
    origins: Origins,
    first: int,
    last: int,
    old: Entries,
    seen: Seen,
    trees: Trees,
    demand: Floats,
    may_change: Mask,
    size: Ints,
    revised: Mask,
) -> tuple[Ints, Ints, Floats]:
    """Revise the DAGs of the agents at the origins first:last, and update `size` and `revised`.

    Returns the agents whose DAG has changed, a table of their edges, and the flows on these edges.
    The table has four numbers per edge: its link, tail, head and old entry.
    """
    draft = draft_for(graph)
    agents, count = np.empty(origins.first[last] - origins.first[first], np.int64), 0
    table, flows, used = np.empty(0, np.int32), np.empty(0), 0
    for k in range(first, last):
        members, wanted = origins.agent[origins.first[k] : origins.first[k + 1]], False
        for agent in members:
            wanted |= may_change[agent]
        if not wanted:
            continue
        if len(trees.via):
            distance, via = trees.distance[k], trees.via[k]
        else:
            distance, via, _ = shortest_tree(graph, seen.latency, as_int64(origins.node[k]))
        for agent in members:
            if not may_change[agent]:
                continue
            a, b = old.start[agent], old.start[agent + 1]
            if b - a == old.head[b - 1]:  # Most agents have one path, and it is still the shortest.
                length = 0.0
                for e in range(a, b):
                    length += seen.latency[old.link[e]]
                if length <= distance[graph.head[old.link[b - 1]]] * (1 + ROUNDING):
                    continue
            edges = revise(graph, seen, distance, via, old, agent, draft)
            if edges:
                if used + edges > len(flows):
                    table = np.concatenate((table, np.empty(4 * (used + edges), np.int32)))
                    flows = np.concatenate((flows, np.empty(used + edges)))
                write(draft, edges, demand[agent], table[4 * used :], flows[used:])
                size[agent], revised[agent], agents[count] = edges, True, agent
                used, count = used + edges, count + 1
    return agents[:count], table, flows


@compiled
def _copy_kept(
    old: Entries, revised: Mask, first: int, last: int, new: Entries, old_entry: Ints
) -> None:
    """Copy the DAGs and flows of the unrevised agents among first:last from `old` to `new`."""
    for agent in range(first, last):
        if not revised[agent]:
            shift = new.start[agent] - old.start[agent]
            for e in range(old.start[agent], old.start[agent + 1]):
                k = e + shift
                new.link[k], new.tail[k], new.head[k] = old.link[e], old.tail[e], old.head[e]
                new.flow[k], old_entry[k] = old.flow[e], e


@compiled
def _copy_revised(agents: Ints, table: Ints, flows: Floats, new: Entries, old_entry: Ints) -> None:
    """Copy the DAGs and flows that `_revise_all` has returned into `new`."""
    row = 0
    for agent in agents:
        for k in range(new.start[agent], new.start[agent + 1]):
            new.link[k], new.tail[k] = table[4 * row], table[4 * row + 1]
            new.head[k], old_entry[k] = table[4 * row + 2], table[4 * row + 3]
            new.flow[k] = flows[row]
            row += 1
