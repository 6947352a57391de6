import math

import numpy as np
import pytest
from hypothesis import given

import wardrop
from agents.policies import balancing
from agents.policies.balancing import Balancing
from tests.oracles import assert_feasible
from tests.strategies import instances, seeds


@pytest.mark.parametrize("policy", ["balancing", "greedy", "mincost"])
@given(instances, seeds)
def test_lemma_4_in_every_round(policy, instance, seed):
    for round in wardrop.Simulation(instance, policy=policy, paths="fixed", rounds=15, seed=seed):
        before, after = round.before, round.after
        virtual, rounding = before.latency @ (before.flow - after.flow), 1e-13 * before.potential
        assert virtual >= -rounding
        assert before.potential - after.potential >= virtual / 2 - rounding


def test_the_mean_step_is_the_papers():
    # m = 2, so T = 2 and Δ = r / 14. Half of the samples take the road of latency 3, with L = 2.
    # Each removes Δ (3 − 2) / (4 · 3), of which half comes back.
    links, agents = [("s", "t", 1), ("s", "t", 3)], 4000
    instance = wardrop.Instance.from_links(links, [("s", "t", 7)] * agents)
    result = wardrop.run(instance, policy="balancing", rounds=1, engine="lockstep")
    hits = (result.snapshot.entry_flow[::2] - 3.5) / (7 / 14 / 12 / 2)
    assert hits == pytest.approx(hits.round(), abs=1e-9)
    assert np.bincount(hits.round().astype(int)) / agents == pytest.approx(
        [0.25, 0.5, 0.25], abs=0.03
    )


def test_sampling_stops_at_a_dead_edge_and_the_refill_follows(monkeypatch):
    """Chance would all but never kill an edge, so here every sample is made to take the first."""

    def first_link(head, first, signs, key, sample, path):
        path[0] = 0
        return 1

    monkeypatch.setattr(balancing, "walk", first_link)
    uncompiled = getattr(balancing.balance, "py_func", balancing.balance)
    view = wardrop.testing.view("parallel:links=10,demand=10", latency=[11] + [1] * 9)
    flow = uncompiled(*view.basics(), 1.0, 1.0, 0)
    # T is 34, but Δ = f_e / 23.25, so less than Δ is left after 23 samples. L is 2.
    removed = 23 / (7 * math.log2(10)) * (11 - 2) / (4 * 11)
    assert flow == pytest.approx([1 - 0.9 * removed] + [1 + 0.1 * removed] * 9)


def test_greedy_takes_the_whole_flow_apart():
    instance = wardrop.Instance.from_links([("s", "t", 1), ("s", "t", 3)], {("s", "t"): 2})
    assert wardrop.run(instance, policy="greedy", rounds=1).flow == pytest.approx(
        [25 / 24, 23 / 24]
    )


@given(instances)
def test_any_step_stays_feasible(instance):
    for round in wardrop.Simulation(instance, policy="balancing:step=1e9", rounds=10):
        assert_feasible(round.after)
        assert (round.after.entry_flow >= round.before.entry_flow / 2 * (1 - 1e-9)).all()


def test_a_step_scales_the_move():
    start = wardrop.run("parallel", rounds=0).flow
    small, large = (wardrop.run("parallel", policy=f"balancing:step={s}", rounds=1) for s in (1, 5))
    assert large.flow - start == pytest.approx(5 * (small.flow - start))
    assert not np.allclose(small.flow, start)


@pytest.mark.parametrize(("degree", "guess"), [(1, 1), (2, 2), (3, 4), (5, 8), (8, 8)])
def test_an_unknown_elasticity_is_found_by_doubling(degree, guess):
    guesses = []

    def watched(view):
        flow = Balancing(elasticity="unknown")(view)
        guesses.append(view.edge_memory[0, 2])
        return flow

    wardrop.run(f"pigou:degree={degree}", policy=watched, rounds=60)
    assert (guesses[0], guesses[-1]) == (1, guess)


def test_the_doubling_search_converges():
    policy = "balancing:elasticity=unknown,step=10"
    options = {"policy": policy, "paths": "fixed", "gap": 1e-3, "engine": "lockstep"}
    assert wardrop.run("grid:size=4,agents=8,power=4", **options).converged
