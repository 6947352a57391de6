"""Building each commodity's first DAG, and its flow on that DAG before the first round."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from network.base import limits
from network.base.arrays import Floats, Ints, Mask, frozen
from network.base.compiled import as_int64, compiled
from network.base.errors import InputError
from network.closing import open_given
from network.dag import Dags
from network.flows import passes
from network.flows.feasibility import describe_fault, faulty
from network.given import GivenDag, check_given
from network.graph import Topology
from network.instance import Instance
from network.shortest import reachable, shortest_tree

# A node's state in the depth-first search, until it gets its position in the order.
_UNVISITED, _ON_STACK = -1, -2
_BATCH = 256
_MOST_PROBES = 200


class _Search(NamedTuple):
    """Work arrays for the depth-first search that builds one commodity's DAG.

    Attributes:
        position: Each node's index in `order`. Between searches, it is _UNVISITED for all nodes.
        order: The nodes that are finished, in topological order.
        stack: The nodes on the path that the search is following.
        cursor: For each node on the stack, the index of its next incoming link to try.
    """

    position: Ints
    order: Ints
    stack: Ints
    cursor: Ints


def fixed_dags(instance: Instance) -> Dags:
    """Return the DAGs for the paper's model, in which a commodity's DAG never changes.

    A commodity gets the DAG that the user gave, if there is one. Otherwise it gets all paths from
    its source to its sink, if these contain no cycle. Otherwise it gets the paths on which every
    link leads further from the source, measured in free-flow time.
    """
    return first_dags(instance, np.zeros(len(instance), dtype=np.bool_))


def seed_dags(instance: Instance) -> Dags:
    """Return the DAGs with which a run starts if all of them grow."""
    return first_dags(instance, np.ones(len(instance), dtype=np.bool_))


def first_dags(instance: Instance, growing: Mask) -> Dags:
    """Return the DAGs with which a run starts. Those that are not `growing` are as in `fixed_dags`.

    A growing DAG starts as the links of the user's starting flow, or else as one shortest path. A
    DAG that the user gave is used in any case.
    """
    given = open_given(instance)
    for agent in sorted(instance.starts.keys() - given.keys()):
        if not growing[agent]:
            continue
        c = instance.commodity(agent)
        try:
            given[agent] = check_given(instance.network, c.source, c.sink, instance.starts[agent])
        except InputError as error:
            raise InputError(f"The starting flow of {c.name}: {error}") from None
    return _build(instance, given, single_path=growing)


def has_dag_of_all_paths(instance: Instance) -> Mask:
    """Return, for each commodity, whether `fixed_dags` would hold every path that it can ever use.

    The answer is no for all of them if such DAGs might be too large, or if a link is closed, since
    it may reopen.
    """
    network, origins = instance.network, instance.origins
    complete = np.zeros(len(instance), dtype=np.bool_)
    if network.closed or len(instance) * len(network.tail) > limits.FIXED_DAG_ENTRIES:
        return complete
    search = _new_search(instance)
    for k, source in enumerate(origins.node.tolist()):
        agents = origins.agent[origins.first[k] : origins.first[k + 1]]
        rank = shortest_tree(network.topology, network.free_flow, source)[2]
        _mark_complete(network.topology, source, rank, agents, instance.sink, search, complete)
    return complete


def _new_search(instance: Instance) -> _Search:
    return _Search(*np.full((4, len(instance.network.nodes)), _UNVISITED, dtype=np.int32))


def starting_flow(instance: Instance, dags: Dags) -> Floats:
    """Return the flow before the first round: the user's, or else equal flow on every path."""
    flow = _uniform_flows(dags.start, dags.tail, dags.head, instance.demand)
    network = instance.network
    for agent, start in instance.starts.items():
        links = dags[agent].links.tolist()
        if outside := start.keys() - set(links):
            raise InputError(
                f"The starting flow of {instance.names[agent]} uses the link "
                f"{network.link_names[min(outside)]}, which is not in its DAG."
            )
        flow[dags.span(agent)] = [start.get(link, 0.0) for link in links]
    given = frozen(np.array(sorted(instance.starts), dtype=np.int64))
    for agent in faulty(dags, flow, instance.demand, given) if instance.starts else ():
        fault = describe_fault(instance, agent, dags[agent], flow[dags.span(agent)])
        raise InputError(f"The starting flow of {instance.names[agent]} {fault}.")
    return frozen(flow)


def _build(instance: Instance, given: dict[int, GivenDag], single_path: Mask) -> Dags:
    """Return the `given` DAGs, a shortest path for those in `single_path`, and else a fixed DAG.

    The graph is searched twice. The first pass only counts the edges, so that too large a problem
    is refused before its memory is taken. The second pass writes them.
    """
    network, origins = instance.network, instance.origins
    search, single_path = _new_search(instance), frozen(single_path.copy())
    derived, size = np.ones(len(instance), dtype=np.bool_), np.zeros(len(instance), dtype=np.int64)
    for agent, dag in given.items():
        derived[agent], size[agent] = False, len(dag.link)

    def visit(start: Ints, table: Ints) -> Iterator[tuple[int, int]]:
        """Build the DAGs in batches, and yield each batch's numbers of agents and edges.

        The order is random, so that the first batches can be used to estimate the total.
        """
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
                _build_for_source(
                    *tree, batch, instance.sink, single_path, search, size, start, table
                )
                yield len(batch), int(size[batch].sum())

    no_start, no_table = np.zeros(0, dtype=np.int64), np.zeros((3, 0), dtype=np.int32)

    def probe() -> Iterator[int]:
        """Yield the number of edges in the DAGs of agents that are drawn at random."""
        for one in np.random.default_rng(0).choice(np.flatnonzero(derived), (_MOST_PROBES, 1)):
            source = int(instance.source[one[0]])
            _, via, rank = shortest_tree(network.topology, network.free_flow, source)
            tree = network.topology, source, via, rank
            _build_for_source(
                *tree, one, instance.sink, single_path, search, size, no_start, no_table
            )
            yield int(size[one[0]])

    agents, any_grow = int(derived.sum()), single_path.any()
    limit = limits.GROWN_DAG_ENTRIES if any_grow else limits.FIXED_DAG_ENTRIES
    could_overflow = agents * len(network.tail) > limit
    if (could_overflow and _mean_is_surely_above(probe(), limit / agents)) or _count_is_above(
        visit(no_start, no_table), agents, limit
    ):
        advice = "" if any_grow else " Use --paths grow, which keeps only paths in use."
        raise InputError(f"The DAGs would hold more than {limit:,} edges in all.{advice}")
    start = np.concatenate(([0], np.cumsum(size)))
    table = np.empty((3, start[-1]), dtype=np.int32)
    for _ in visit(start, table):
        pass
    for agent, dag in given.items():
        table[:, start[agent] : start[agent + 1]] = dag
    return Dags(start, *table)


def _mean_is_surely_above(sizes: Iterable[int], allowed: float) -> bool:
    """Return whether a random sample of `sizes` shows that their mean is above `allowed`.

    This is a sequential test in the form of a bet. For each size, four fifths of the stake are
    multiplied by size / allowed. If the true mean is at most `allowed`, the stake does not grow on
    average. By Ville's inequality, it then reaches a million with a probability of at most one in a
    million. So a wrong "yes" is at most that likely.
    """
    stake = 1.0
    for size in sizes:
        stake *= 0.2 + 0.8 * size / allowed
        if not 1e-3 < stake < 1e6:
            break
    return stake >= 1e6


def _count_is_above(batches: Iterator[tuple[int, int]], agents: int, limit: int) -> bool:
    """Return whether the batches of (agents, edges) have more than `limit` edges in all.

    Counting all the way to the limit is slow. So the answer is also yes if the batches so far
    predict a total that is far above it.
    """
    seen = entries = 0
    for more_agents, more_entries in batches:
        seen, entries = seen + more_agents, entries + more_entries
        if entries > limit or (entries > limit / 20 and entries * agents / seen > 1.5 * limit):
            return True
    return False


@compiled
def _build_for_source(
    graph: Topology,
    source: int,
    via: Ints,
    rank: Ints,
    agents: Ints,
    sink: Ints,
    single_path: Mask,
    search: _Search,
    size: Ints,
    start: Ints,
    table: Ints,
) -> None:
    """Find the DAGs of agents that share a source, and put their numbers of edges into `size`.

    Unless `start` is empty, their edges are also written to `table`, whose rows are link, tail and
    head. `via` and `rank` come from `shortest_tree`.
    """
    everywhere = rank >= 0
    for agent in agents:
        t = as_int64(sink[agent])
        if single_path[agent]:
            size[agent] = _write_path(graph, via, t, table[:, :0])
            if len(start):
                _write_path(graph, via, t, table[:, start[agent] : start[agent + 1]])
        else:
            nodes = _sort_all_paths(graph, source, t, everywhere, rank, search)
            outward = nodes == 0
            if outward:
                below = as_int64(rank[t])
                nodes = _topological_sort(
                    graph, source, t, everywhere, rank, below, outward, search
                )
            own = table[:, start[agent] : start[agent + 1]] if len(start) else table[:, :0]
            size[agent] = _write_edges(graph, nodes, rank, outward, search, own)
            _reset(search, nodes)


@compiled
def _mark_complete(
    graph: Topology,
    source: int,
    rank: Ints,
    agents: Ints,
    sink: Ints,
    search: _Search,
    complete: Mask,
) -> None:
    """Set `complete` for those of a source's agents whose paths together contain no cycle."""
    everywhere = rank >= 0
    for agent in agents:
        nodes = _sort_all_paths(graph, source, as_int64(sink[agent]), everywhere, rank, search)
        complete[agent] = nodes > 0
        _reset(search, nodes)


@compiled
def _sort_all_paths(
    graph: Topology, source: int, sink: int, everywhere: Mask, rank: Ints, search: _Search
) -> int:
    """Sort the nodes on all paths to the sink, and return their number, or 0 if there is a cycle.

    It first looks among the nodes that are nearer than the sink. In a city, this finds a cycle in a
    few steps. Only if it finds none are all reachable nodes searched.
    """
    below = as_int64(rank[sink])
    nodes = _topological_sort(graph, source, sink, everywhere, rank, below, False, search)
    if not nodes:
        return 0
    _reset(search, nodes)
    within = reachable(graph, source, sink)
    return _topological_sort(graph, source, sink, within, rank, len(rank), False, search)


@compiled
def _topological_sort(
    graph: Topology,
    source: int,
    sink: int,
    within: Mask,
    rank: Ints,
    below: int,
    outward: bool,
    search: _Search,
) -> int:
    """Sort the nodes that lead to the sink, by a depth-first search backwards from the sink.

    The search visits only nodes for which `within` is true and whose rank is less than `below`. If
    `outward` is true, it follows only links from a lower rank to a higher one. The order is left in
    `search`. Returns the number of nodes, or 0 if there is a cycle.
    """
    position, order, stack, cursor = search
    position[sink], stack[0], cursor[0] = _ON_STACK, sink, graph.in_first[sink]
    top = nodes = as_int64(0)
    while top >= 0:
        v = stack[top]
        if v == source or cursor[top] == graph.in_first[v + 1]:
            position[v], order[nodes] = nodes, v
            nodes, top = nodes + 1, top - 1
            continue
        u = graph.tail[graph.in_link[cursor[top]]]
        cursor[top] += 1
        if u in (v, np.int32(sink)) or not within[u] or rank[u] >= (rank[v] if outward else below):
            continue
        if position[u] == _ON_STACK:
            _reset(search, nodes)
            for k in range(top + 1):
                position[stack[k]] = _UNVISITED
            return 0
        if position[u] == _UNVISITED and (u == source or graph.through[u]):
            top += 1
            position[u], stack[top], cursor[top] = _ON_STACK, u, graph.in_first[u]
    return nodes


@compiled
def _reset(search: _Search, nodes: int) -> None:
    """Mark the first `nodes` nodes of the order as unvisited, ready for the next search."""
    for k in range(nodes):
        search.position[search.order[k]] = _UNVISITED


@compiled
def _write_edges(
    graph: Topology, nodes: int, rank: Ints, outward: bool, search: _Search, table: Ints
) -> int:
    """Count the links that lead forward in the nodes' order. Write them unless `table` is empty."""
    edges = 0
    for tail in range(nodes - 1):
        u = search.order[tail]
        for k in range(graph.out_first[u], graph.out_first[u + 1]):
            link = graph.out_link[k]
            head = search.position[graph.head[link]]
            if head > tail and (not outward or rank[graph.head[link]] > rank[u]):
                if table.shape[1]:
                    table[0, edges], table[1, edges], table[2, edges] = link, tail, head
                edges += 1
    return edges


@compiled
def _write_path(graph: Topology, via: Ints, sink: int, table: Ints) -> int:
    """Count the links on the tree's path to `sink`. Write them unless `table` is empty."""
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
    """Return the flat flow in which each agent puts equal flow on all of its paths."""
    flow = np.empty(len(tail))
    for agent in range(len(demand)):
        a, b = start[agent], start[agent + 1]
        for e, share in enumerate(passes.uniform_flow(tail[a:b], head[a:b], demand[agent])):
            flow[a + e] = share
    return flow
