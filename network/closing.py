"""Taking closed links out of DAGs, and putting reopened ones back."""

from typing import Any

import numpy as np

from network.base.arrays import Floats, Ints, Mask, frozen
from network.base.errors import InputError
from network.dag import Dag, Dags
from network.flows.passes import least_to_sink, spread
from network.given import GivenDag
from network.instance import Instance
from network.shortest import shortest_tree

_FIRST_SHARE = 0.01
"""The share of its tail node's flow that an edge gets when its link is reopened.

It must be above 0, because the paper's policies never move flow to an empty edge.
"""


def open_part(dag: Dag, closed: Mask) -> GivenDag | None:
    """Return the DAG of the paths in `dag` that use no `closed` link, or None if there are none."""
    cost = np.where(closed[dag.links], np.inf, 0.0)
    to_sink = least_to_sink(dag.tail, dag.head, cost)
    if to_sink[0]:
        return None
    kept = spread(dag.tail, dag.head, (cost + to_sink[dag.head] == 0).astype(float), 1.0) > 0
    _, ends = np.unique([dag.tail[kept], dag.head[kept]], return_inverse=True)
    tail, head = ends.reshape(2, -1).astype(np.int32)
    return GivenDag(dag.links[kept], tail, head)


def open_given(instance: Instance) -> dict[int, GivenDag]:
    """Return the DAGs that the user gave, by agent, with their closed links removed."""
    if not instance.network.closed:
        return dict(instance.given)
    closed = instance.network.mask(instance.network.closed)
    found = {agent: open_part(Dag(*dag), closed) for agent, dag in instance.given.items()}
    return {agent: dag or _no_path(instance, agent) for agent, dag in found.items()}


def reroute(
    instance: Instance,
    changed: Mask,
    dags: Dags,
    flow: Floats,
    first: Dags,
    growing: Mask,
    cost: Floats,
) -> tuple[Dags, Floats, Ints, Ints]:
    """Adapt the DAGs and the flow after the `changed` links have been closed or reopened.

    An agent whose DAG is fixed gets the open part of its `first` DAG. One whose DAG is `growing`
    keeps the open part of its present DAG, or if that has no path, gets the shortest under `cost`.

    Returns the new DAGs, the new flow, the index that each of its entries had in the old flow (-1
    for a new edge), and the agents whose DAGs have changed.
    """
    closed = instance.network.mask(instance.network.closed)
    old_entry = np.arange(len(flow))
    now, at_first = (np.add.reduceat(changed[each.link], each.start[:-1]) for each in (dags, first))
    touched = np.flatnonzero(np.where(growing, now, at_first)).tolist()
    touched += [agent for agent, dag in instance.given.items() if changed[dag.link].any()]
    columns: list[list[Any]] = [
        np.split(c, dags.start[1:-1]) for c in (*dags.arrays[1:], flow, old_entry)
    ]
    rerouted = []
    for agent in sorted(set(touched)):
        given = instance.given.get(agent)
        new = open_part(
            Dag(*given) if given else (dags if growing[agent] else first)[agent], closed
        )
        if not new:
            new = _shortest(instance, agent, cost) if growing[agent] else _no_path(instance, agent)
        if not np.array_equal(new.link, dags[agent].links):
            entry_of_link = dict(
                zip(dags[agent].links.tolist(), old_entry[dags.span(agent)].tolist(), strict=True)
            )
            entries = np.array([entry_of_link.get(link, -1) for link in new.link.tolist()])
            weight = np.where(entries < 0, 0.0, flow[entries])
            through = np.bincount(new.tail, weight)[new.tail]
            weight = np.where(entries < 0, _FIRST_SHARE * through, weight)
            demand = float(flow[dags.span(agent)][dags[agent].tail == 0].sum())
            own = spread(new.tail, new.head, weight, demand)
            for column, values in zip(columns, (*new, own, entries), strict=True):
                column[agent] = values
            rerouted.append(agent)
    link, tail, head, flow, old_entry = (np.concatenate(column) for column in columns)
    start = np.cumsum([0, *map(len, columns[0])], dtype=np.int64)
    return Dags(start, link, tail, head), flow, old_entry, np.array(rerouted, dtype=np.int64)


def _shortest(instance: Instance, agent: int, cost: Floats) -> GivenDag:
    """Return a DAG that holds only the agent's shortest path under `cost`."""
    graph, links = instance.network.topology, []
    via = shortest_tree(graph, frozen(cost), int(instance.source[agent]))[1]
    node = instance.sink[agent]
    while via[node] >= 0:
        links.append(via[node])
        node = graph.tail[via[node]]
    nodes = np.arange(len(links) + 1, dtype=np.int32)
    return GivenDag(np.array(links[::-1], dtype=np.int32), nodes[:-1], nodes[1:])


def _no_path(instance: Instance, agent: int) -> GivenDag:
    """Raise the error for an agent whose DAG has no open path. This never returns."""
    names = ", ".join(instance.network.link_names[link] for link in sorted(instance.network.closed))
    advice = "" if agent in instance.given else " With --paths grow, it would find a way around."
    raise InputError(
        f"With {names} closed, agent {instance.names[agent]} has no path left in its DAG.{advice}"
    )
