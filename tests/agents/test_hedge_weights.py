"""Hedge with weights too small for a float, against logarithms that are kept path by path."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wardrop
from tests import oracles
from tests.agents.test_baselines import first_link, roads
from tests.strategies import instances, random_flow, seeds
from wardrop import CloseLink, DemandChange, LatencyChange, LostPosts, Script, Swap, testing


def log_weights(dag, flow):
    return {path: np.log(volume) for path, volume in oracles.implicit(dag, flow).items()}


def stepped(logs, rate, latency):
    return {path: log - rate * oracles.length(path, latency) for path, log in logs.items()}


def shares(dag, logs):
    total = np.logaddexp.reduce(list(logs.values()))
    return oracles.edge_flow(dag, {path: np.exp(log - total) for path, log in logs.items()})


def close_to(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-70)


@pytest.mark.parametrize("rate", [800, 5000])
def test_the_mean_flow_is_the_equilibrium_at_any_rate(rate):
    flows = first_link(roads("0.3x", "0.7x"), f"hedge:rate={rate}", 1000)
    assert flows.mean() == pytest.approx(0.7, abs=2e-3)


@given(instances, seeds, st.sampled_from([100, 1000, 20_000]))
def test_deep_weights_outlast_lost_posts_new_demands_and_respreading(instance, seed, rate):
    """Later steps undo the earlier ones, so that what was hidden comes to light."""
    view, rng = testing.view(instance), np.random.default_rng(seed)
    dag, policy = view.dag, wardrop.policy(f"hedge:rate={rate}")
    flow = random_flow(dag, view.demand, rng)
    logs, latencies = log_weights(dag, flow), rng.uniform(0, 2, (4, len(dag)))
    height = 2 * (dag.head - dag.tail)  # Along every path, these add up to the same.
    for latency in [*latencies, *(height - latencies)]:
        demand = rng.uniform(0.1, 10)
        now = view.replace(flow=dag.spread(flow, demand), demand=demand)
        for _ in range(rng.integers(3)):
            policy(now.replace(latency=rng.uniform(0, 2, len(dag))))
        flow, logs = policy(now.replace(latency=latency)), stepped(logs, rate, latency)
        assert flow / demand == close_to(shares(dag, logs))


def wrapping(spec):
    inner = wardrop.policy(spec)

    def mine(view):
        view.edge_memory[:] = -500
        return inner(view)

    return mine


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
@pytest.mark.parametrize("wrap", [str, wrapping])
def test_a_run_with_faults_follows_the_weights_of_the_posts_that_land(engine, wrap):
    model = [LostPosts(0.3), wardrop.Delay(1), DemandChange(20, 1.7)]
    options = {"policy": wrap("hedge:rate=900"), "model": model, "engine": engine}
    simulation = wardrop.Simulation(
        "grid:size=3,agents=3,load=3", paths="fixed", rounds=60, **options
    )
    start = simulation.snapshot
    logs = [log_weights(start.dags[a], start.flow_of(a)) for a in range(3)]
    deepest = 0
    for round in simulation:
        for agent in np.flatnonzero(round.turnout.landed).tolist():
            dag, demand = start.dags[agent], round.after.instance.demand[agent]
            logs[agent] = stepped(logs[agent], 900, round.seen(agent))
            assert round.after.flow_of(agent) / demand == close_to(shares(dag, logs[agent]))
            deepest = max(deepest, np.ptp(list(logs[agent].values())))
    assert deepest > 1000


@pytest.mark.parametrize("lost", [[], [Script(["lose"], at=4, until=7)]])
def test_when_the_best_link_closes_the_others_have_their_true_weights(lost):
    """Each round, the last link loses 1 in the logarithm to the middle one."""
    model = [CloseLink(5, 0), *lost]
    result = wardrop.run(roads(1, 1001, 1002), policy="hedge:rate=1", model=model, rounds=10)
    assert np.log(result.flow[1] / result.flow[2]) == pytest.approx(7 if lost else 10)


def test_a_reopened_link_does_not_lift_a_hidden_weight():
    """The middle link loses 300 in each of the rounds 0 to 10, and then wins 100 in each."""
    model = [CloseLink(2, 2, until=5), LatencyChange(10, 0, 401), LatencyChange(10, 2, 900)]
    simulation = wardrop.Simulation(roads(1, 301, 2), policy="hedge:rate=1", model=model, rounds=50)
    flows = [round.after.flow[1] for round in simulation]
    assert flows[10 + 33] == pytest.approx(0.5)


def test_a_swap_to_hedge_starts_from_the_flow_and_not_from_old_weights():
    swaps = [Swap(10, "best-response:damping=1"), Swap(11, "hedge:rate=1")]
    options = {"policy": "hedge:rate=1", "model": LatencyChange(10, 0, 1011), "swaps": swaps}
    flows = [
        round.after.flow[1] for round in wardrop.Simulation(roads(1, 1001), rounds=14, **options)
    ]
    assert np.log(flows[13] / flows[10]) == pytest.approx(30)


def test_a_flow_that_a_wrapper_changes_counts_as_it_is():
    view, policy = testing.view(roads(1, 1, 1)), wardrop.policy("hedge:rate=1")
    policy(view.replace(latency=[0, 1000, 2000]))
    mixed = [0.8, 0.1, 0.1]
    assert policy(view.replace(flow=mixed, latency=[1, 1, 1])) == pytest.approx(mixed)


def test_in_a_growing_dag_each_step_reweighs_the_paths_of_the_moment():
    inner, sizes = wardrop.policy("hedge:rate=300"), defaultdict(set)

    def checked(view):
        expected = stepped(log_weights(view.dag, view.flow), 300, view.latency)
        flow = inner(view)
        assert flow / view.demand == close_to(shares(view.dag, expected))
        sizes[view.agent].add(len(view.dag))
        return flow

    wardrop.run("grid:size=4,agents=4,load=3", policy=checked, paths="grow", rounds=40)
    assert max(map(len, sizes.values())) > 2


def test_a_checkpoint_holds_the_hidden_weights(tmp_path):
    two, policy = roads("0.3x", "0.7x"), "hedge:rate=5000"
    wardrop.run(two, policy=policy, rounds=12, out=tmp_path)
    resumed, whole = wardrop.resume(tmp_path, rounds=40), wardrop.run(two, policy=policy, rounds=40)
    assert resumed.history["potential"].tolist() == whole.history["potential"].tolist()


def test_a_memory_with_only_the_count_of_steps_leaves_the_flow_as_it_is():
    """That is what a checkpoint may hold."""
    view = testing.view(roads(1, 1), flow=[1, 1e-100], latency=[np.log(1e100), 0])
    view.edge_memory[:, 0] = 7
    assert wardrop.policy("hedge:rate=1").policy(view) == pytest.approx([0.5, 0.5])
