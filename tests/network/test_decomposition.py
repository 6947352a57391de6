from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import wardrop
from network.base.errors import InputError
from network.dag import Dag
from network.examples import braess, grid, layered, pigou
from network.flows.decomposition import METHODS, decompose, heaviest_paths
from network.flows.mincost import above_average
from tests.oracles import edge_flow, implicit, paths_of
from tests.strategies import seeds
from wardrop.experiments.studies.decompositions import counterexample

WHOLE = ("implicit", "greedy", "mincost")


def start_of(instance, **options):
    snapshot = wardrop.Simulation(instance, paths="fixed", **options).snapshot
    dag = snapshot.dags[0]
    return dag, snapshot.flow_of(0), snapshot.latency[dag.links]


def random_case(seed):
    """A DAG, a flow and latencies, which tie, vanish or span many magnitudes in turn."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(2, 11))
    extra = [sorted(rng.choice(nodes, 2, replace=False)) for _ in range(rng.integers(3 * nodes))]
    tail, head = np.array(sorted([[v, v + 1] for v in range(nodes - 1)] + extra), np.int32).T.copy()
    m = len(tail)
    dag = Dag(np.arange(m), tail, head)
    for array in tail, head:
        array.setflags(write=False)
    weight = [rng.random(m), rng.integers(0, 3, m), 10 ** rng.uniform(-30, 0, m)][seed % 3]
    latency = [rng.random(m), rng.integers(0, 4, m) / 10, 10 ** rng.uniform(-3, 3, m)][
        seed // 3 % 3
    ]
    return dag, dag.spread(weight, rng.uniform(0.5, 2)), latency


cases = seeds.map(random_case)


def by_path(decomposition):
    return {path.edges: path.flow for path in decomposition.paths}


@pytest.mark.parametrize(("method", "expected"), [("implicit", 4), ("greedy", 4), ("mincost", 6)])
def test_greedy_is_not_the_most_unbalanced(method, expected):
    found = wardrop.decompose(*start_of(counterexample()), method)
    assert found.average_latency == 7
    assert found.unbalancedness == pytest.approx(expected, rel=1e-14)


def test_the_paths_of_the_counterexample():
    start = start_of(counterexample())
    assert [(p.latency, p.flow) for p in decompose(*start, "mincost").paths] == [
        (10, 1),
        (10, 1),
        (1, 1),
    ]
    assert [p.latency for p in decompose(*start, "greedy").paths] == [11, 5, 5]
    assert sum(p.flow for p in decompose(*start).paths if p.latency > 7) == pytest.approx(
        3 * 5 / 12
    )


def linear_program(dag, flow, latency):
    """The largest unbalancedness, with a variable for each path."""
    paths = paths_of(dag)
    uses = np.array([[e in path for path in paths] for e in range(len(dag))], float)
    excess = np.maximum(latency @ uses - flow @ latency / flow[dag.tail == 0].sum(), 0)
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    return -linprog(-excess, A_ub=uses, b_ub=flow, options=tight).fun


def test_mincost_equals_the_linear_program_over_all_paths():
    beats_greedy = 0
    for seed in range(1500):
        case = random_case(seed)
        greedy, found = (decompose(*case, way).unbalancedness for way in ("greedy", "mincost"))
        # The rare cases in which greedy falls short are those that need flow to be sent back.
        beats_greedy += (rare := found > 1.001 * greedy)
        if rare or seed < 150:
            assert found == pytest.approx(linear_program(*case), abs=1e-9 * case[2].max())
    assert beats_greedy >= 15


@given(cases, st.sampled_from(WHOLE))
def test_the_paths_add_up_to_the_flow(case, method):
    dag, flow, latency = case
    found = decompose(*case, method)
    assert edge_flow(dag, by_path(found)) == pytest.approx(flow, abs=1e-12)
    assert set(by_path(found)) <= set(paths_of(dag))
    assert all(path.flow > 0 for path in found.paths)
    lengths = [latency[list(path.edges)].sum() for path in found.paths]
    assert [path.latency for path in found.paths] == pytest.approx(sorted(lengths, reverse=True))
    assert found.unbalancedness <= decompose(*case, "mincost").unbalancedness + 1e-9


@given(cases)
def test_implicit_is_definition_4(case):
    dag, flow, _ = case
    expected = {path: volume for path, volume in implicit(dag, flow).items() if volume}
    assert by_path(decompose(*case)) == pytest.approx(expected, rel=1e-12, abs=0)


@given(cases, st.sampled_from(METHODS), st.sampled_from([1e-90, 1e-3, 7e9]), st.integers(-60, 60))
def test_units_do_not_matter(case, method, vehicles, exponent):
    dag, flow, latency = case
    # Where paths tie, greedy's choice hangs on rounding, which a power of two leaves alone.
    minutes = (2.0 if method == "greedy" else 3.7) ** exponent
    scaled = decompose(dag, flow * vehicles, latency * minutes, method).unbalancedness
    expected = decompose(*case, method).unbalancedness
    assert scaled / vehicles / minutes == pytest.approx(expected, abs=1e-12 * latency.max())


def test_a_nearly_empty_edge_of_huge_latency_costs_mincost_no_precision():
    dag, flow, latency = start_of(counterexample())
    wider = Dag(np.arange(8), np.r_[np.int32(0), dag.tail], np.r_[dag.head[-1], dag.head])
    found = decompose(wider, [1e-100, *flow], [1e60, *latency], "mincost")
    assert found.unbalancedness == pytest.approx(6)
    assert found.paths[0].edges == (0,)


def test_mincost_on_2_to_the_100_paths_takes_the_slow_link_of_every_layer():
    dag, flow, latency = start_of(layered(100))
    slow = (latency.reshape(100, 2) == latency.reshape(100, 2).max(axis=1, keepdims=True)).ravel()
    taken = above_average(dag.tail, dag.head, flow, latency, flow @ latency)
    assert taken == pytest.approx(flow * slow)


def test_randomised_is_what_a_round_of_balancing_uses():
    instance = layered(3, 3, degree=2)
    dag, flow, latency = start_of(instance)
    found = decompose(dag, flow, latency, "randomised", seed=5)
    assert found == decompose(dag, flow, latency, "randomised", seed=5)
    assert found != decompose(dag, flow, latency, "randomised", seed=6)
    played = wardrop.run(instance, policy="balancing", rounds=1, seed=5).snapshot.flow_of(0)
    assert played == pytest.approx(after_a_round(dag, flow, found, d=2), rel=1e-12)


def after_a_round(dag, flow, decomposition, d):
    """Lines 5 to 7 and 13 of Algorithm 2, for a unit flow."""
    new, average = flow.copy(), decomposition.average_latency
    for path in decomposition.paths:
        amount = path.flow * max(0, path.latency - average) / (4 * d * path.latency)
        new[list(path.edges)] -= amount
        new += amount * flow / flow[dag.tail == 0].sum()
    return new


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
@pytest.mark.parametrize("policy", ["greedy", "mincost"])
def test_a_policy_plays_its_decomposition(policy, engine):
    dag, flow, latency = start_of(counterexample())
    expected = after_a_round(dag, flow, decompose(dag, flow, latency, policy), d=1)
    result = wardrop.run(counterexample(), policy=policy, rounds=1, engine=engine)
    assert result.snapshot.flow_of(0) == pytest.approx(expected, rel=1e-12)


def test_implicit_refuses_too_many_paths_but_counts_only_those_in_use():
    dag, flow, latency = start_of(layered(100))
    with pytest.raises(InputError, match=r"has 2\^100.0 paths, and at most 100,000 can be listed"):
        decompose(dag, flow, latency)
    assert len(decompose(dag, dag.shortest_path_flow(latency, 1), latency).paths) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "randomized"}, "Unknown method 'randomized'. Did you mean 'randomised'"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"dag": "braess"}, "Give a DAG such as view.dag"),
        ({"flow": [1, 1]}, r"The flow has shape \(2,\); the DAG has 5 edges"),
        ({"flow": [0] * 5}, "No flow leaves the source"),
        ({"flow": [1] * 5}, r"not conserved at node 1 of the DAG \(1 in, 2 out\)"),
        ({"latency": [1, 1, 1, 1, -1]}, "The latency must be finite and not negative"),
        ({"latency": [1e308] * 5}, "too large to compute with"),
    ],
)
def test_bad_input(change, message):
    arguments = dict(zip(("dag", "flow", "latency"), start_of(braess()), strict=True))
    with pytest.raises(InputError, match=message):
        decompose(**arguments | change)


def test_heaviest_paths_are_the_heaviest_of_all():
    state = wardrop.run(grid(5, 12), policy="balancing", paths="fixed", rounds=30).snapshot
    for agent in range(12):
        dag = state.dags[agent]
        everything = decompose(dag, state.flow_of(agent), state.latency[dag.links]).paths
        expected = sorted((path.flow for path in everything), reverse=True)[:7]
        assert [path.flow for path in heaviest_paths(state, agent, 7)] == pytest.approx(expected)


def test_heaviest_paths_have_names_and_true_latencies():
    first, second = wardrop.run(pigou(), optimum=True, policy="replication", gap=1e-12).paths(0)
    assert {(p.nodes, p.links, round(p.flow, 6), round(p.latency, 6)) for p in (first, second)} == {
        (("s", "t"), ("s->t#0",), 0.5, 1.0),
        (("s", "t"), ("s->t#1",), 0.5, 0.5),
    }
    (path,) = wardrop.run(braess(), policy="replication", rounds=100).paths("s->t", 1)
    assert (path.nodes, path.links) == (("s", "a", "b", "t"), ("s->a", "a->b", "b->t"))


def test_heaviest_of_2_to_the_100_paths():
    state = wardrop.Simulation(layered(100)).snapshot
    tied = heaviest_paths(state, 0, 50)
    assert len({path.links for path in tied}) == 50
    assert {path.flow for path in tied} == {2.0**-100}

    share = np.linspace(0.6, 0.9, 100)
    uneven = replace(state, stored=np.column_stack((share, 1 - share)).ravel())
    odds = (1 - share) / share
    expected = share.prod() * np.array([1, *odds[:3]])
    found = [path.flow for path in heaviest_paths(uneven, 0, 4)]
    assert found == pytest.approx(expected, rel=1e-12, abs=0)
    with pytest.raises(InputError, match="count must be a whole number of at least 1, not 0"):
        heaviest_paths(state, 0, 0)
