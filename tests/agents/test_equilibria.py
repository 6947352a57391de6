import numpy as np
import pytest
from hypothesis import given

import wardrop
from tests.oracles import assert_feasible
from tests.strategies import BUILT_IN, random_instance, seeds

# Successive averages converge too, but their gap falls only as 1 / rounds.
CONVERGING = [p for p in BUILT_IN if p not in ("best-response", "successive-averages")]
PAPER = {"policy": "balancing", "paths": "fixed", "delta": 0.05}


def settle(instance, policy, **options):
    options = {"gap": 1e-7, "rounds": 50_000, "engine": "lockstep", "measure_every": 20} | options
    result = wardrop.run(instance, policy=policy, **options)
    assert result.converged
    return result


@pytest.mark.parametrize("policy", CONVERGING)
def test_braess(policy):
    links = [(1, 3, "10x"), (1, 4, "50 + x"), (3, 2, "50 + x"), (3, 4, "10 + x"), (4, 2, "10x")]
    start = dict(enumerate([5, 1, 4, 1, 2]))  # Equally likely paths would be the answer already.
    instance = wardrop.Instance.from_links(links, [wardrop.Commodity(1, 2, 6, start=start)])
    result = settle(instance, policy)
    assert result.flow == pytest.approx([4, 2, 2, 2, 4], abs=1e-4)
    assert result.average_latency == pytest.approx(92, abs=1e-3)

    del links[3]
    start = dict(enumerate([5, 1, 5, 1]))
    instance = wardrop.Instance.from_links(links, [wardrop.Commodity(1, 2, 6, start=start)])
    assert settle(instance, policy).average_latency == pytest.approx(83, abs=1e-3)


@pytest.mark.parametrize("policy", CONVERGING)
def test_parallel_links(policy):
    result = settle("parallel", policy)
    assert result.flow == pytest.approx([3, 2, 1], abs=1e-4)
    assert result.average_latency == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize("policy", CONVERGING)
def test_marginal_costs_lead_any_policy_to_the_optimum(policy):
    result = settle("parallel:links=2,demand=3", policy, optimum=True)
    assert result.flow == pytest.approx([1.75, 1.25], abs=1e-4)
    assert 3 * result.average_latency == pytest.approx(8.875)


def test_a_users_own_latency_function():
    links = [("s", "t", lambda x: np.sinh(x)), ("s", "t", 1)]
    result = settle(wardrop.Instance.from_links(links, {("s", "t"): 2}), "replication")
    assert result.flow[0] == pytest.approx(np.arcsinh(1), abs=1e-5)


def test_best_response_oscillates_for_ever_where_balancing_converges():
    instance = "parallel:links=2,demand=1,spacing=0.1"
    flows = [
        r.after.flow[0] for r in wardrop.Simulation(instance, policy="best-response", rounds=500)
    ]
    assert flows == [1, 0] * 250
    assert not wardrop.run(instance, policy="best-response", delta=0.01, rounds=500).converged
    assert settle(instance, "balancing").flow == pytest.approx([0.55, 0.45], abs=1e-5)


def test_damping_narrows_the_oscillation():
    result = wardrop.run("parallel", policy="best-response:damping=0.99", rounds=500)
    assert result.flow == pytest.approx([3, 2, 1], abs=0.06)


@pytest.mark.parametrize("policy", BUILT_IN)
@given(seeds)
def test_flows_stay_feasible_and_do_not_depend_on_units(policy, seed):
    small, large = (
        wardrop.run(random_instance(seed, unit=unit), policy=policy, rounds=8, seed=seed)
        for unit in (1, 1000)
    )
    assert_feasible(small.snapshot)
    assert_feasible(large.snapshot)
    assert large.flow / 1000 == pytest.approx(small.flow, rel=1e-6, abs=1e-9)
    assert large.expensive_share == pytest.approx(small.expensive_share, abs=1e-6)


@pytest.mark.parametrize("policy", ["replication", "balancing:step=30", "greedy"])
def test_two_to_the_hundred_paths(policy):
    result = wardrop.run("layered:layers=100", policy=policy, rounds=30, measure_every=10)
    assert result.snapshot.dags[0].log2_paths() == pytest.approx(100)
    assert (np.diff(result.history["potential"]) < 0).all()
    assert_feasible(result.snapshot)


def test_the_default_instance_converges():
    result = wardrop.run()
    assert (result.status, result.verdict) == ("converged", "converged")
    assert result.gap <= 1e-6 < result.history["gap"][result.met_since - 1]


def test_the_default_instance_converges_in_the_papers_set_up():
    result = wardrop.run(**PAPER)
    shares = result.history["expensive_high"]
    assert result.status == "converged"
    assert shares[result.met_since :].max() <= 0.05 < shares[result.met_since - 1]


@pytest.mark.slow
def test_sioux_falls_balances(tntp):
    result = wardrop.run(tntp / "SiouxFalls", engine="lockstep", measure_every=50, **PAPER)
    assert (len(result.instance), result.converged) == (528, True)
    assert "With --paths grow" in " ".join(result.summary().split())


@pytest.mark.slow
def test_sioux_falls_replicates_to_the_equilibrium_of_its_dags(tntp):
    instance = wardrop.read(tntp / "SiouxFalls")
    options = {"rounds": 20_000, "engine": "lockstep", "measure_every": 1000}
    result = wardrop.run(instance, policy="replication:rate=relative", paths="fixed", **options)
    assert 0 <= result.dag_gap <= 1e-6
    assert_feasible(result.snapshot, tolerance=1e-14)
    assert result.potential == pytest.approx(wardrop.solve(instance, paths="fixed").potential)
    assert result.distance() == pytest.approx(result.potential / 4231335.28710744 - 1)
