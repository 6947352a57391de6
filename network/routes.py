"""Which paths each commodity may use at first, and its flow on them before the first round."""

import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from network.base import limits
from network.base.arrays import Floats, Ints, Mask, frozen
from network.base.compiled import compiled
from network.base.errors import InputError
from network.closing import open_given
from network.dag import Dags
from network.flows import passes
from network.flows.feasibility import describe_fault, faulty
from network.given import GivenDag, check_given
from network.graph import Topology
from network.instance import Instance
from network.shortest import reachable, shortest_tree

_NEW, _OPEN = -1, -2
_BATCH = 256
_MOST_PROBES = 200


class _Search(NamedTuple):
    """Working space for one commodity's DAG. `place` is _NEW for all nodes between searches."""

    place: Ints
    order: Ints
    stack: Ints
    cursor: Ints


def fixed_dags(instance: Instance) -> Dags:
    """The paper's model, in which each commodity keeps one DAG.

    That is the user's; or else all paths from source to sink, if no cycle is on the way; or else
    the links that lead away from the source in free-flow distance.
    """
    return _build(instance, open_given(instance), single_path=False)


def seed_dags(instance: Instance) -> Dags:
    """What grown DAGs start as: the user's DAG or starting flow, or else a shortest path."""
    given = open_given(instance)
    for agent in sorted(instance.starts.keys() - given.keys()):
        c = instance.commodity(agent)
        try:
            given[agent] = check_given(instance.network, c.source, c.sink, instance.starts[agent])
        except InputError as error:
            raise InputError(f"The starting flow of {c.name}: {error}") from None
    return _build(instance, given, single_path=True)


def starting_flow(instance: Instance, dags: Dags) -> Floats:
    """The user's starting flows, and elsewhere every path equally likely."""
    flow = _uniform_flows(dags.start, dags.tail, dags.head, instance.demand)
    network, stranded = instance.network, []
    for agent, start in instance.starts.items():
        links = dags[agent].links.tolist()
        if outside := start.keys() - set(links):
            raise InputError(
                f"The starting flow of {instance.names[agent]} uses the link "
                f"{network.link_names[min(outside)]}, which is not in its DAG."
            )
        flow[dags.span(agent)] = [start.get(link, 0.0) for link in links]
        if len(start) < len(links):
            stranded.append(instance.names[agent])
    given = frozen(np.array(sorted(instance.starts), dtype=np.int64))
    for agent in faulty(dags, flow, instance.demand, given) if instance.starts else ():
        fault = describe_fault(instance, agent, dags[agent], flow[dags.span(agent)])
        raise InputError(f"The starting flow of {instance.names[agent]} {fault}.")
    if stranded:
        warnings.warn(
            f"The starting flow of {', '.join(stranded[:5])} leaves edges empty. "
            "The paper's policies never revive an empty edge.",
            stacklevel=2,
        )
    return frozen(flow)


def _build(instance: Instance, given: dict[int, GivenDag], single_path: bool) -> Dags:
    """Search twice: to count the entries, and then, if there is room, to write them."""
    network, origins = instance.network, instance.origins
    search = _Search(*np.full((4, len(network.nodes)), _NEW, dtype=np.int32))
    derived, size = np.ones(len(instance), dtype=np.bool_), np.zeros(len(instance), dtype=np.int64)
    for agent, dag in given.items():
        derived[agent], size[agent] = False, len(dag.link)

    def visit(start: Ints, table: Ints) -> Iterator[tuple[int, int]]:
        """Yields how many agents and entries each batch has. Any first few are a fair sample."""
        rng = np.random.default_rng(0)
        for k in rng.permutation(len(origins.node)).tolist():
            source, agents = (
                int(origins.node[k]),
                origins.agent[origins.first[k] : origins.first[k + 1]],
            )
            _, via, rank = shortest_tree(network.topology, network.free_flow, source)
            agents = rng.permutation(agents[derived[agents]])
            for batch in np.split(agents, range(_BATCH, len(agents), _BATCH)):
                tree = network.topology, source, via, rank
                _derive(*tree, batch, instance.sink, single_path, search, size, start, table)
                yield len(batch), int(size[batch].sum())

    no_start, no_table = np.zeros(0, dtype=np.int64), np.zeros((3, 0), dtype=np.int32)

    def probe() -> Iterator[int]:
        """Yields the sizes of the DAGs of agents that are drawn at random."""
        for one in np.random.default_rng(0).choice(np.flatnonzero(derived), (_MOST_PROBES, 1)):
            source = int(instance.source[one[0]])
            _, via, rank = shortest_tree(network.topology, network.free_flow, source)
            tree = network.topology, source, via, rank
            _derive(*tree, one, instance.sink, single_path, search, size, no_start, no_table)
            yield int(size[one[0]])

    agents = int(derived.sum())
    limit = limits.GROWN_DAG_ENTRIES if single_path else limits.FIXED_DAG_ENTRIES
    could_overflow = agents * len(network.tail) > limit
    if (could_overflow and _mean_is_surely_above(probe(), limit / agents)) or _count_is_above(
        visit(no_start, no_table), agents, limit
    ):
        advice = "" if single_path else " Use --paths grow, which keeps only paths in use."
        raise InputError(f"The DAGs would hold more than {limit:,} edges in all.{advice}")
    start = np.concatenate(([0], np.cumsum(size)))
    table = np.empty((3, start[-1]), dtype=np.int32)
    for _ in visit(start, table):
        pass
    for agent, dag in given.items():
        table[:, start[agent] : start[agent + 1]] = dag
    return Dags(start, *table)


def _mean_is_surely_above(sizes: Iterable[int], allowed: float) -> bool:
    """A quick test on random `sizes`, which wrongly says yes once in a million times at most.

    It bets on large sizes: four fifths of the stake are multiplied by size / allowed each time.
    If the mean is allowed, the bet is at best fair, and a fair bet multiplies a stake by a million
    with a probability of at most a millionth (Ville's inequality).
    """
    stake = 1.0
    for size in sizes:
        stake *= 0.2 + 0.8 * size / allowed
        if not 1e-3 < stake < 1e6:
            break
    return stake >= 1e6


def _count_is_above(batches: Iterator[tuple[int, int]], agents: int, limit: int) -> bool:
    """Counting up to the limit takes long, so a sample that is far beyond it is enough."""
    seen = entries = 0
    for more_agents, more_entries in batches:
        seen, entries = seen + more_agents, entries + more_entries
        if entries > limit or (entries > limit / 20 and entries * agents / seen > 1.5 * limit):
            return True
    return False


@compiled
def _derive(
    graph: Topology,
    source: int,
    via: Ints,
    rank: Ints,
    agents: Ints,
    sink: Ints,
    single_path: bool,
    search: _Search,
    size: Ints,
    start: Ints,
    table: Ints,
) -> None:
    """Size the DAGs of agents that share a source, and write them if there is a `start`."""
    everywhere = rank >= 0
    for agent in agents:
        t = sink[agent]
        if single_path:
            size[agent] = _write_path(graph, via, t, table[:, :0])
            if len(start):
                _write_path(graph, via, t, table[:, start[agent] : start[agent + 1]])
        else:
            # In a city, a cycle shows up within a few steps among the nodes nearer than the sink.
            # Only if none does is it worth looking at all that the source can reach.
            nodes = _sort(graph, source, t, everywhere, rank, rank[t], False, search)
            if nodes:
                _forget(search, nodes)
                within = reachable(graph, source, t)
                nodes = _sort(graph, source, t, within, rank, len(rank), False, search)
            outward = nodes == 0
            if outward:
                nodes = _sort(graph, source, t, everywhere, rank, rank[t], True, search)
            own = table[:, start[agent] : start[agent + 1]] if len(start) else table[:, :0]
            size[agent] = _write_edges(graph, nodes, rank, outward, search, own)
            _forget(search, nodes)


@compiled
def _sort(
    graph: Topology,
    source: int,
    sink: int,
    within: Mask,
    rank: Ints,
    below: int,
    outward: bool,
    search: _Search,
) -> int:
    """Order the nodes that lead to the sink, by a depth-first search back from it.

    It takes nodes `within` of a rank `below` the given one and, if `outward`, only links that
    rise in rank. Returns the number of nodes, or 0 if there is a cycle.
    """
    place, order, stack, cursor = search
    place[sink], stack[0], cursor[0] = _OPEN, sink, graph.in_first[sink]
    top = nodes = 0
    while top >= 0:
        v = stack[top]
        if v == source or cursor[top] == graph.in_first[v + 1]:
            place[v], order[nodes] = nodes, v
            nodes, top = nodes + 1, top - 1
            continue
        u = graph.tail[graph.in_link[cursor[top]]]
        cursor[top] += 1
        if u in (v, np.int32(sink)) or not within[u] or rank[u] >= (rank[v] if outward else below):
            continue
        if place[u] == _OPEN:
            _forget(search, nodes)
            for k in range(top + 1):
                place[stack[k]] = _NEW
            return 0
        if place[u] == _NEW and (u == source or graph.through[u]):
            top += 1
            place[u], stack[top], cursor[top] = _OPEN, u, graph.in_first[u]
    return nodes


@compiled
def _forget(search: _Search, nodes: int) -> None:
    for k in range(nodes):
        search.place[search.order[k]] = _NEW


@compiled
def _write_edges(
    graph: Topology, nodes: int, rank: Ints, outward: bool, search: _Search, table: Ints
) -> int:
    """Count the links that run forward among the sorted nodes; write them if `table` has room."""
    edges = 0
    for tail in range(nodes - 1):
        u = search.order[tail]
        for k in range(graph.out_first[u], graph.out_first[u + 1]):
            link = graph.out_link[k]
            head = search.place[graph.head[link]]
            if head > tail and (not outward or rank[graph.head[link]] > rank[u]):
                if table.shape[1]:
                    table[0, edges], table[1, edges], table[2, edges] = link, tail, head
                edges += 1
    return edges


@compiled
def _write_path(graph: Topology, via: Ints, sink: int, table: Ints) -> int:
    """Count the links of the tree's path to `sink`; write them if `table` has room."""
    link, edges = via[sink], 0
    while link >= 0:
        edges += 1
        if table.shape[1]:
            e = table.shape[1] - edges
            table[0, e], table[1, e], table[2, e] = link, e, e + 1
        link = via[graph.tail[link]]
    return edges


@compiled
def _uniform_flows(start: Ints, tail: Ints, head: Ints, demand: Floats) -> Floats:
    flow = np.empty(len(tail))
    for agent in range(len(demand)):
        a, b = start[agent], start[agent + 1]
        for e, share in enumerate(passes.uniform_flow(tail[a:b], head[a:b], demand[agent])):
            flow[a + e] = share
    return flow
