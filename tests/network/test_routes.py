from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import wardrop
from network import routes
from network.base import limits
from network.base.errors import InputError
from network.examples import example
from network.graph import Network
from network.instance import Commodity, Instance
from network.latency.functions import bpr
from network.routes import fixed_dags, seed_dags, starting_flow
from tests import oracles
from tests.strategies import BUILT_IN, instances, random_instance, seeds

SQUARE = [("s", "a", 1), ("s", "b", 2), ("a", "b", 1), ("b", "a", 1), ("a", "t", 2), ("b", "t", 1)]


def link_paths(dag):
    return {tuple(dag.links[list(path)].tolist()) for path in oracles.paths_of(dag)}


def link_names(instance, dag):
    return {instance.network.link_names[link] for link in dag.links}


@given(instances)
def test_where_there_is_no_cycle_every_path_is_allowed(instance):
    dags = fixed_dags(instance)
    for agent in range(len(instance)):
        assert link_paths(dags[agent]) == set(oracles.network_paths(instance, agent))


@given(seeds)
def test_with_cycles_a_dag_is_in_order_and_keeps_a_shortest_path(seed):
    instance = random_instance(seed, cyclic=True)
    free = instance.network.free_flow
    for dags in (fixed_dags(instance), seed_dags(instance)):
        for agent in range(len(instance)):
            dag, everything = dags[agent], oracles.network_paths(instance, agent)
            assert (dag.tail < dag.head).all()
            assert (np.diff(dag.tail) >= 0).all()
            assert link_paths(dag) <= set(everything)
            assert set().union(*link_paths(dag)) == set(dag.links)
            least = min(oracles.length(path, free) for path in everything)
            assert min(oracles.length(p, free) for p in link_paths(dag)) == pytest.approx(least)


def test_in_a_city_the_links_lead_away_from_the_source():
    instance = example("grid")
    network, dags = instance.network, fixed_dags(instance)
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(network.tail, network.head, network.free_flow, strict=True))
    for agent, source in enumerate(instance.source):
        distance = nx.single_source_dijkstra_path_length(graph, source)
        for link in dags[agent].links:
            assert distance[network.tail[link]] <= distance[network.head[link]]


def test_a_cycle_behind_the_sink_does_not_count():
    links = [("s", "t", 1), ("s", "a", 5), ("a", "t", 1)]
    links += [("t", "b", 1), ("b", "c", 1), ("c", "b", 1), ("c", "t", 1), ("a", "a", 1)]
    instance = Instance.from_links(links, {("s", "t"): 1})
    assert link_names(instance, fixed_dags(instance)[0]) == {"s->t", "s->a", "a->t"}


def test_zero_time_cycles_and_zones():
    links = [(1, 2, 0), (2, 3, 0), (3, 2, 0), (3, 4, 1), (1, 5, 0), (5, 4, 0)]
    instance = Instance.from_links(links, {(1, 4): 2}, zones=[1, 4, 5])
    assert link_names(instance, fixed_dags(instance)[0]) == {"1->2", "2->3", "3->4"}


def test_a_given_dag_and_start_are_kept():
    start = {"s->b": 2, "b->a": 0.5, "a->t": 0.5, "b->t": 1.5}
    instance = Instance.from_links(SQUARE, [Commodity("s", "t", 2, links=list(start), start=start)])
    for dags in (fixed_dags(instance), seed_dags(instance)):
        names = [instance.network.link_names[link] for link in dags[0].links]
        assert dict(zip(names, starting_flow(instance, dags), strict=True)) == start


@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_start_with_empty_edges_gets_a_warning_if_the_policy_never_fills_them(policy, recwarn):
    links = [("s", "t", "1 + x"), ("s", "t", "x")]
    instance = Instance.from_links(links, [Commodity("s", "t", 1, start={0: 1})])
    stays_empty = not wardrop.run(instance, policy=policy, rounds=5).flow[1]
    assert any("s->t leaves edges empty" in str(w.message) for w in recwarn) == stays_empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"links": range(6)}, "cycle (a->b->a|b->a->b)"),
        ({"links": [0, 1, 4]}, "link s->b is on no path"),
        ({"links": [0]}, "no path from s to t"),
        ({"links": ["s->t"]}, "no link 's->t'"),
        ({"start": {0: 1, 4: 0.5}}, r"not conserved at node a \(1 in, 0.5 out\)"),
        ({"start": {0: 3, 4: 3}}, "carries 3 where the demand is 1"),
        ({"start": {1: 1, 3: 1, 4: 1}}, "b->a, which is not in its DAG"),
    ],
)
def test_a_bad_dag_or_start_is_named(options, message):
    def begin():
        instance = Instance.from_links(SQUARE, [Commodity("s", "t", 1, **options)])
        starting_flow(instance, fixed_dags(instance))

    with pytest.raises(InputError, match=message):
        begin()


def test_fixed_dags_that_would_not_fit_point_to_growing_ones(monkeypatch):
    monkeypatch.setattr(limits, "FIXED_DAG_ENTRIES", 200)
    with pytest.raises(InputError, match=r"more than 200 edges.*--paths grow"):
        fixed_dags(example("grid"))
    assert len(seed_dags(example("grid"))) == 36


def test_dags_that_are_far_too_large_are_refused_after_a_few_searches(monkeypatch):
    instance, searches = example("grid:size=20,agents=2000"), []
    monkeypatch.setattr(limits, "FIXED_DAG_ENTRIES", len(fixed_dags(instance).link) // 4)
    search = routes.shortest_tree
    monkeypatch.setattr(
        routes, "shortest_tree", lambda *given: searches.append(1) or search(*given)
    )
    monkeypatch.setattr(routes, "_count_is_above", lambda *_: pytest.fail("It began to count."))
    with pytest.raises(InputError, match="The DAGs would hold more than"):
        fixed_dags(instance)
    assert len(searches) < 30


@pytest.mark.parametrize("seed", range(10))
def test_the_quick_test_lets_dags_pass_that_just_fit(monkeypatch, seed):
    instance = example(f"grid:size=8,agents=300,seed={seed}")
    entries = len(fixed_dags(instance).link)
    monkeypatch.setattr(limits, "FIXED_DAG_ENTRIES", entries)
    assert len(fixed_dags(instance).link) == entries


@pytest.mark.parametrize("size", [2, 5])
def test_the_grid_is_the_one_that_its_seed_draws_street_by_street(size):
    rng, links = np.random.default_rng(7), []
    for y, x, (down, right) in product(range(size), range(size), ((0, 1), (1, 0))):
        if y + down < size and x + right < size:
            a, b = f"r{y}c{x}", f"r{y + down}c{x + right}"
            street = bpr(round(rng.uniform(1, 3), 2), 10 * int(rng.integers(10, 30)), 0.5, 2)
            links += [(a, b, street), (b, a, street)]
    found, expected = example(f"grid:size={size},seed=7").network, Network.from_links(links)
    for name in "nodes", "link_names", "keys", "latencies":
        assert getattr(found, name) == getattr(expected, name)
    assert found.positions[found.node("r1c0")].tolist() == [0, -1]


@pytest.mark.parametrize(
    "spec", ["grid:size=3,agents=2", "parallel:agents=2", "layered:layers=2,agents=2"]
)
def test_examples_that_can_be_large_are_not_built_row_by_row(monkeypatch, spec):
    monkeypatch.setattr(Network, "from_links", None)
    monkeypatch.setattr(f"{Instance.__module__}.Commodity", None)
    instance = example(spec)
    assert len(set(instance.network.link_names)) == len(instance.network.tail)
    assert len(instance.names) == 2
