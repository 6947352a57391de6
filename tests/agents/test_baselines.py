"""Hedge and successive averages, against brute force over paths and against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wardrop
from tests import oracles
from tests.strategies import instances, random_flow, seeds
from wardrop import testing

TWO_LINKS = "parallel:links=2,demand=1,spacing=0.1"
VARIANTS = ["hedge", "hedge:rate=0.5", "hedge:rate=2,decay=0.5", "successive-averages"]


def roads(*latencies, agents=1):
    links = [("s", "t", latency) for latency in latencies]
    return wardrop.Instance.from_links(links, [("s", "t", 1)] * agents)


def first_link(instance, policy, rounds):
    simulation = wardrop.Simulation(instance, policy=policy, rounds=rounds, engine="lockstep")
    return np.array([round.after.flow[0] for round in simulation])


@given(instances, seeds, st.floats(0.01, 5), st.sampled_from([0, 0.5, 1]))
def test_hedge_is_exponential_weights_over_all_paths(instance, seed, rate, decay):
    """The paths' weights are carried from step to step, and never derived from the edges again."""
    view, rng = testing.view(instance), np.random.default_rng(seed)
    dag, policy = view.dag, wardrop.policy(f"hedge:rate={rate},decay={decay}")
    flow = random_flow(dag, view.demand, rng)
    weights = oracles.implicit(dag, flow)
    for step in range(1, 5):
        latency = rng.uniform(0, 2, len(dag))
        for path in weights:
            weights[path] *= math.exp(-rate / step**decay * oracles.length(path, latency))
        flow = policy(view.replace(flow=flow, latency=latency))
        expected = oracles.edge_flow(dag, weights) * view.demand / sum(weights.values())
        assert flow == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_the_default_rate_is_relative_to_the_latency_and_the_elasticity(unit):
    view = testing.view(roads(1, "x^4"), latency=[unit, 3 * unit])
    fast, slow = wardrop.policy("hedge")(view)
    assert fast / slow == pytest.approx(math.exp((3 - 1) / (4 * 2)))


def test_hedge_is_stable_just_below_its_threshold():
    assert first_link(TWO_LINKS, "hedge:rate=4.03", 3000)[-2:] == pytest.approx(0.55, abs=1e-7)


@pytest.mark.parametrize("rate", [4.05, 8])
def test_above_its_threshold_hedge_oscillates_around_the_equilibrium(rate):
    flows = first_link(TWO_LINKS, f"hedge:rate={rate}", 3000)
    assert abs(np.diff(flows[-100:])).min() > 0.03
    assert flows.mean() == pytest.approx(0.55, abs=1e-3)


def test_a_decaying_rate_ends_the_oscillation():
    assert first_link(TWO_LINKS, "hedge:rate=8,decay=0.5", 50)[-2:] == pytest.approx(0.55)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_hedge_on_2_to_the_100_paths_treats_each_layer_alone(offset):
    view = testing.view("layered:layers=100")
    latency = offset + np.random.default_rng(0).uniform(0, 40, (100, 2))
    flow = wardrop.policy("hedge:rate=2")(view.replace(latency=latency.ravel())).reshape(100, 2)
    odds = np.exp(2 * (latency[:, 1] - latency[:, 0]))
    assert flow[:, 0] / flow[:, 1] == pytest.approx(odds, rel=1e-6, abs=0)


def test_hedge_finds_a_best_path_whose_share_underflows():
    view = testing.view("layered:layers=100")
    view = view.replace(flow=[1e-50, 1] * 100, latency=[0, 1000] * 100)
    assert wardrop.policy("hedge:rate=1")(view) == pytest.approx([1, 0] * 100)


@pytest.mark.parametrize("rate", [1, 1e300])
def test_huge_latencies_neither_overflow_nor_empty_an_edge_for_good(rate):
    view, policy = testing.view(roads(1, 1, 1)), wardrop.policy(f"hedge:rate={rate}")
    flow = policy(view.replace(flow=[0.1, 0.3, 0.6], latency=[1e300, 1e300, 2e300]))
    assert flow == pytest.approx([0.25, 0.75, 0])
    assert policy(view.replace(flow=flow, latency=[1e300, 1e300, 1]))[2] > 0.1


def test_hedge_leaves_an_empty_edge_empty_however_fast_it_is():
    view = testing.view(roads(1, 1, 1), flow=[0.25, 0.75, 0], latency=[1e300, 1e300, 0])
    assert wardrop.policy("hedge:rate=1e9")(view) == pytest.approx([0.25, 0.75, 0], abs=0, rel=1e-9)


@given(instances, seeds)
def test_successive_averages_is_the_mean_of_the_start_and_all_best_responses(instance, seed):
    view, rng = testing.view(instance), np.random.default_rng(seed)
    dag, policy = view.dag, wardrop.policy("successive-averages")
    flows = [flow := random_flow(dag, view.demand, rng)]
    for latency in rng.uniform(0, 2, (5, len(dag))):
        _, best = min((oracles.length(path, latency), path) for path in oracles.paths_of(dag))
        flows.append(oracles.edge_flow(dag, {best: view.demand}))
        flow = policy(view.replace(flow=flow, latency=latency))
        assert flow == pytest.approx(np.mean(flows, axis=0))


def test_successive_averages_is_within_one_step_of_the_equilibrium():
    flows = first_link(TWO_LINKS, "successive-averages", 200)
    assert (abs(flows - 0.55) <= 1 / np.arange(2, 202)).all()


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
@pytest.mark.parametrize(
    ("policy", "left"),
    [
        ("successive-averages", 0.5 / 4),
        ("hedge:rate=1,decay=1", 1 / (1 + math.exp(1 + 1 / 2 + 1 / 3))),
    ],
)
def test_agents_that_take_turns_count_their_own_steps(engine, policy, left):
    options = {"policy": policy, "model": wardrop.RoundRobin(), "engine": engine}
    result = wardrop.run(roads(1, 2, agents=4), rounds=3 * 4, **options)
    assert result.snapshot.entry_flow[1::2] == pytest.approx([left] * 4)


@pytest.mark.parametrize("spec", ["successive-averages", "hedge:decay=1"])
def test_the_count_of_steps_outlasts_the_edges_that_it_began_on(spec):
    policy, counts = wardrop.policy(spec).policy, []

    def watched(view):
        flow = policy(view)
        counts.append(set(view.edge_memory[:, 0]))
        return flow

    result = wardrop.run(roads("2 + x", "1 + 9x"), policy=watched, paths="grow", rounds=6)
    assert len(result.snapshot.dags[0]) == 2
    assert counts == [{step} for step in range(1, 7)]


@pytest.mark.parametrize("policy", VARIANTS)
def test_they_conform_and_both_engines_give_the_same_bits(policy):
    testing.check_policy(policy)
    model = [wardrop.RandomActivation(0.5), wardrop.Delay(2)]
    options = {"policy": policy, "paths": "grow", "model": model, "rounds": 20}
    tasks, lockstep = (wardrop.run(engine=engine, **options) for engine in ("tasks", "lockstep"))
    assert np.array_equal(tasks.snapshot.entry_flow, lockstep.snapshot.entry_flow)


@pytest.mark.parametrize(
    ("options", "message"),
    [("rate=0", "The rate must"), ("rate=paper", "Unknown rate"), ("decay=2", "The decay must")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.policy(f"hedge:{options}")


@pytest.mark.parametrize("share", [1e-10, 1e-20, 1e-90])
def test_replication_grows_a_quicker_edge_however_little_it_carries(share):
    view = testing.view(roads(1, 1), flow=[1 - share, share], latency=[9, 3])
    grown = wardrop.policy("replication:rate=0.1")(view)[1]
    assert grown / share == pytest.approx(1 + 0.1 * (9 - 3))


@pytest.mark.parametrize("policy", ["replication", "replication:rate=relative"])
def test_replication_returns_to_a_link_that_it_had_left(policy):
    model = wardrop.LatencyChange(500, 0, 9)
    result = wardrop.run(roads(1, 3), policy=policy, model=model, rounds=1100, engine="lockstep")
    assert result.flow == pytest.approx([0, 1])
