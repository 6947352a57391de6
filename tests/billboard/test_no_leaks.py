"""Nothing reaches a policy sooner, or more exactly, than its model allows."""

import numpy as np
import pytest

import wardrop
from tests.slow import slow_after
from tests.strategies import random_instance
from wardrop import Delay, DemandChange, LatencyChange, ThinkTime

FIELDS = "flow latency load sensitivity demand elasticity max_slope key age shows_own_post"
CHANGE = 6


def views_of_agent_0(instance, model, **options):
    """By round, all that the agent could learn from its view."""
    seen, inner = {}, wardrop.policy("greedy:step=4")

    def spy(view):
        values = [getattr(view, name) for name in FIELDS.split()] + [view.dag.links]
        seen[view.round] = [np.asarray(value).tolist() for value in values]
        return inner(view)

    # The others post in every turn, so the news always shows as soon as it can.
    policy = [(spy, [0]), *["balancing"][: len(instance) - 1]]
    wardrop.run(instance, policy=policy, model=model, rounds=CHANGE + 12, **options)
    return seen


@pytest.mark.parametrize("seed", slow_after(24, range(60)))
def test_runs_that_differ_in_what_an_agent_cannot_have_seen_give_it_the_same_views(seed):
    rng, instance = np.random.default_rng(seed), random_instance(seed, cyclic=True)
    staleness = [
        [Delay(4)],
        [Delay(4, agents=[0])],
        [Delay(3, agents=[0], links="*")],
        [wardrop.Refresh(5, agents=[0])],
        [ThinkTime(4.5, agents=[0]), wardrop.Deadline(1)],
    ][seed % 5]
    news = [LatencyChange(CHANGE, link, f"{rng.uniform(0, 9)}x^7") for link in (0, 1, 2)]
    if len(instance) > 1:
        news += [DemandChange(CHANGE, 3.0, agents=[1]), wardrop.Swap(CHANGE, "best-response", [1])]
    options = {"paths": ("fixed", "grow")[seed % 2], "seed": seed}
    calm = views_of_agent_0(instance, staleness, **options)
    stormy = views_of_agent_0(instance, staleness + news, **options)
    # The news is in snapshot CHANGE + 1. The straggler next reads in round 10, on the DAG that it
    # has grown by what it read in round 5.
    first_to_know = [11, 11, 10, 10, 10][seed % 5]
    assert [calm[t] for t in calm if t < first_to_know] == [
        stormy[t] for t in stormy if t < first_to_know
    ]
    assert calm[first_to_know] != stormy[first_to_know]
    if seed % 5 == 4:
        assert calm[10][-1] == stormy[10][-1]
        assert calm[10][0] == pytest.approx(stormy[10][0], rel=1e-12)


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
def test_bounds_change_with_the_latencies(engine):
    links = [("s", "t", "1 + 2x"), ("s", "t", "2 + x")]
    instance = wardrop.Instance.from_links(links, [("s", "t", 1), ("s", "t", 1)])
    model = [Delay(5, agents=[0]), LatencyChange(1, 0, "1 + 9x^4")]
    bounds, inner = [], wardrop.policy("balancing")

    def spy(view):
        bounds.append((view.elasticity, view.max_slope))
        return inner(view)

    spied = wardrop.run(instance, policy=spy, model=model, rounds=9, engine=engine)
    assert bounds[0::2] == [(1, 4)] * 7 + [(4, 576)] * 2
    assert bounds[1::2] == [(1, 4)] * 2 + [(4, 576)] * 7
    assert np.array_equal(
        spied.flow,
        wardrop.run(instance, policy="balancing", model=model, rounds=9, engine=engine).flow,
    )


def test_no_exact_reading_gets_through_noise():
    views = []
    round = wardrop.Simulation("parallel", policy=views.append, model=wardrop.Noise(0.5)).step()
    true, (view,) = round.before, views
    factors = [
        view.latency / true.latency,
        view.load / true.flow,
        view.sensitivity / true.sensitivity,
    ]
    assert len(np.unique(np.round([np.ones(3), *factors], 9))) == 10


def test_paths_are_looked_for_by_noisy_latencies():
    def first_new_link(seed):
        options = {"paths": "grow", "model": wardrop.Noise(2), "seed": seed}
        return tuple(wardrop.Simulation("parallel", **options).step().after.dags[0].links)

    assert len({first_new_link(seed) for seed in range(20)}) == 3


def test_a_view_tells_its_age_and_whether_it_shows_the_last_post():
    told = []

    def patient(view):
        told.append((view.age, view.shows_own_post))
        return view.flow if view.shows_own_post else None

    wardrop.run("pigou", policy=patient, model=Delay(2), rounds=7)
    assert told == [(0, True), (1, False), (2, False), (2, True), (2, False), (2, False), (2, True)]
