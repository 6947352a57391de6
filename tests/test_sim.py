import numpy as np
import pytest

import wardrop


def test_rounds_alone_are_played_exactly():
    result = wardrop.run("parallel", policy="replication", rounds=500)
    assert (result.rounds, result.status, result.converged) == (500, "completed", True)
    assert result.history["round"].tolist() == list(range(501))


def test_a_gap_is_met_since_the_first_round_that_meets_it():
    result = wardrop.run("parallel", policy="replication", gap=1e-6)
    gaps, since = result.history["dag_gap"], result.met_since
    assert gaps[since:].max() <= 1e-6 < gaps[:since].min()
    assert result.status == "converged"
    assert wardrop.run("parallel", policy="replication", gap=1e-6, hold=1).rounds == since


def test_beside_a_target_the_rounds_are_a_cap():
    result = wardrop.run("parallel", gap=1e-9, rounds=7)
    assert (result.rounds, result.converged) == (7, False)


def test_the_gap_that_counts_depends_on_the_paths():
    fixed, grown = (wardrop.run(policy="accelerated", paths=p, gap=1e-5) for p in ("fixed", "grow"))
    assert fixed.dag_gap <= 1e-5 < fixed.gap
    assert grown.gap <= 1e-5


@pytest.mark.parametrize("notion", ["average", "own", "shortest"])
def test_each_notion_is_a_stop(notion):
    options = {"policy": "greedy", "paths": "fixed", "delta": 0.02, "hold": 1}
    result = wardrop.run("grid:size=4,agents=8", notion=notion, **options)
    assert result.expensive_share == result.snapshot.expensive_share(0.02, notion)
    assert result.expensive_share[1] <= 0.05 < result.history["expensive_high"][-2]


def test_two_targets_must_both_be_met():
    result = wardrop.run("parallel", policy="replication", gap=0.1, delta=1e-4)
    assert result.rounds == wardrop.run("parallel", policy="replication", delta=1e-4).rounds > 10


def test_all_flow_on_one_bad_path_is_no_convergence():
    result = wardrop.run("parallel", paths="grow", policy="greedy", delta=0.05)
    assert result.history["expensive_high"][0] == 0
    assert result.flow == pytest.approx([3, 2, 1], abs=0.3)


def test_measuring_less_often_changes_only_the_history():
    every, sparse = (wardrop.run("braess", rounds=25, measure_every=k) for k in (1, 10))
    assert sparse.history["round"].tolist() == [0, 10, 20, 25]
    assert np.array_equal(sparse.history["potential"], every.history["potential"][[0, 10, 20, 25]])


def test_the_latency_belongs_to_the_final_flow():
    result = wardrop.run(wardrop.Instance.from_links([("a", "b", "1 + x")], {("a", "b"): 2}))
    assert (result.average_latency, result.potential, result.flow_by_link("a->b")) == (
        3,
        4,
        {"a->b": 2},
    )


def test_observers_are_plain_callables_and_may_swap():
    seen = []
    simulation = wardrop.Simulation("pigou", rounds=3, observers=[seen.append])
    simulation.observers.append(lambda round: round.number or simulation.swap("greedy"))
    simulation.run()
    assert [round.policies for round in seen] == [("accelerated",), ("greedy",), ("greedy",)]
    assert seen[1].before is seen[0].after


def test_a_latency_that_overflows_ends_the_run_clearly():
    links = [("s", "t", "exp(500x)"), ("s", "t", "1e250")]
    instance = wardrop.Instance.from_links(links, {("s", "t"): 2})
    with pytest.raises(wardrop.RunError, match=r"Round 0 failed. .* s->t#0 is inf at flow 2"):
        wardrop.run(instance, policy="best-response", rounds=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"round": 3}, "Did you mean 'rounds'"),
        ({"rounds": -1}, "at least 0"),
        ({"rounds": 2.5}, "whole number"),
        ({"gap": float("nan")}, "not nan"),
        ({"epsilon": 5}, "at most 1"),
        ({"seed": -1}, "at least 0"),
        ({"engine": "fast"}, "Choose from tasks and lockstep"),
        ({"paths": "grown"}, "Did you mean 'grow'"),
        ({"observers": print}, "list of functions"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.Simulation("pigou", **options)
