"""By default, an agent's DAG is fixed if it can hold all of its paths, and else it grows."""

import networkx as nx
import numpy as np
import pytest

import wardrop
from agents.paths import Paths
from network.base import limits
from network.routes import fixed_dags, has_dag_of_all_paths
from tests import oracles
from tests.slow import slow_after
from tests.strategies import random_instance
from wardrop import CloseLink, Commodity, Instance

# The paths from s to t use the street between a and b in both directions. Those from u have no
# cycle. Both agents can use the link c->t.
LINKS = [
    *(("s", "a", "1 + x"), ("s", "b", "2 + 3x"), ("a", "b", "0.1 + x"), ("b", "a", "0.1 + x")),
    *(("a", "t", "3 + 2x"), ("b", "c", "0.5 + x"), ("c", "t", "0.5 + x")),
    *(("u", "c", "1 + x"), ("u", "t", "5 + x"), ("u", "t", "99 + x")),
]
MIXED = Instance.from_links(LINKS, {("s", "t"): 3, ("u", "t"): 2})


def paths_in(dag):
    return {tuple(dag.links[list(path)].tolist()) for path in oracles.paths_of(dag)}


def assert_at_equilibrium(result):
    """Its flow is the solver's, and by enumeration no agent has a shorter open path."""
    instance, closed = result.instance, set(result.instance.network.closed)
    assert result.converged
    oracles.assert_feasible(result.snapshot, tolerance=1e-11)
    assert result.latency == pytest.approx(wardrop.solve(instance).latency, rel=1e-3, abs=1e-4)
    least = [
        min(
            oracles.length(path, result.latency)
            for path in oracles.network_paths(instance, agent)
            if closed.isdisjoint(path)
        )
        for agent in range(len(instance))
    ]
    assert result.flow @ result.latency == pytest.approx(instance.demand @ least, rel=2e-6)


def with_cycles(seed):
    """A random instance in which a node may be a zone, if that leaves every agent a path."""
    instance = random_instance(seed, cyclic=True)
    network = instance.network
    links = list(zip(network.tail.tolist(), network.head.tolist(), network.latencies, strict=True))
    pairs = [(int(s), int(t), 1) for s, t in zip(instance.source, instance.sink, strict=True)]
    try:
        return Instance.from_links(links, pairs, zones=[1] if seed % 2 else [])
    except wardrop.InputError:
        return instance


def test_a_dag_is_said_to_hold_all_paths_only_if_it_does():
    answers = []
    for seed in range(300):
        instance = with_cycles(seed)
        dags = fixed_dags(instance)
        for agent, is_complete in enumerate(has_dag_of_all_paths(instance)):
            if is_complete:
                assert paths_in(dags[agent]) == set(oracles.network_paths(instance, agent))
            else:
                assert has_a_cycle_on_the_way(instance, agent)
            answers.append(is_complete)
    assert 0.2 < np.mean(answers) < 0.8


def has_a_cycle_on_the_way(instance, agent):
    """Whether a walk from the source to the sink can visit another node twice."""
    network, source, sink = instance.network, instance.source[agent], instance.sink[agent]
    graph = nx.DiGraph(
        (u, v)
        for u, v in zip(network.tail, network.head, strict=True)
        if u != sink and v != source and (u == source or network.through[u])
    )
    between = nx.descendants(graph, source) & nx.ancestors(graph, sink)
    return not nx.is_directed_acyclic_graph(graph.subgraph(between))


def test_no_dag_is_fixed_if_they_might_not_fit(monkeypatch):
    monkeypatch.setattr(limits, "FIXED_DAG_ENTRIES", 5)
    result = wardrop.run("parallel:agents=2")
    assert result.stop.paths == "grow"
    assert result.flow == pytest.approx([3, 2, 1], abs=1e-4)


@pytest.mark.parametrize(
    ("paths", "growing"), [(None, [1, 0, 0]), ("fixed", [0, 0, 0]), ("grow", [1, 1, 0])]
)
def test_who_grows(paths, growing):
    agents = [("s", "t", 3), ("u", "t", 2), Commodity("s", "t", 1, links=[0, 4])]
    assert Paths.of(Instance.from_links(LINKS, agents), paths).growing.tolist() == growing


def test_one_agent_keeps_all_its_paths_while_another_finds_new_ones():
    rounds = []
    result = wardrop.run(MIXED, observers=[rounds.append])
    everything = set(oracles.network_paths(MIXED, 1))
    assert all(paths_in(round.before.dags[1]) == everything for round in rounds)
    assert paths_in(rounds[0].before.dags[0]) == {(0, 2, 5, 6)}
    assert len(paths_in(result.snapshot.dags[0])) > 1
    assert_at_equilibrium(result)


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
@pytest.mark.parametrize("link", range(len(LINKS)))
@pytest.mark.parametrize(("at", "until"), [(0, None), (9, None), (0, 30), (9, 30)])
def test_any_link_can_close_and_reopen_under_both_agents(at, until, link, engine):
    rounds, model = [], CloseLink(at, link, until=until)
    result = wardrop.run(MIXED, model=model, engine=engine, observers=[rounds.append])
    everything = oracles.network_paths(MIXED, 1)
    for round in rounds:
        closed = set(round.after.instance.network.closed)
        assert bool(closed) == (at <= round.number < (until or np.inf))
        assert paths_in(round.after.dags[1]) == set(filter(closed.isdisjoint, everything))
        assert closed.isdisjoint(round.after.dags[0].links.tolist())
        oracles.assert_feasible(round.after, tolerance=1e-11)
    assert_at_equilibrium(result)


def test_a_link_that_is_closed_from_the_start_is_used_once_it_reopens():
    whole = wardrop.read("parallel")
    closed = wardrop.run(whole, model=CloseLink(0, 0), rounds=1).instance

    def reopen(plan, snapshot):
        if plan.round == 40:
            plan.instance = plan.instance.with_closed([])

    reopen.events = [40]
    simulation = wardrop.Simulation(closed, model=reopen)
    assert [simulation.step().after.flow[0] for _ in range(40)] == [0] * 40
    assert simulation.run().flow == pytest.approx([3, 2, 1], abs=1e-4)


@pytest.mark.parametrize("seed", slow_after(15, range(60)))
def test_a_default_run_ends_at_the_equilibrium_of_the_whole_network(seed):
    assert_at_equilibrium(wardrop.run(with_cycles(seed)))


def test_a_default_run_has_the_solvers_flow():
    for instance in (MIXED, "grid:size=4,agents=8,load=2"):
        assert wardrop.run(instance).flow == pytest.approx(wardrop.solve(instance).flow, rel=2e-3)
