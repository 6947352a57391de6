from fractions import Fraction

import numpy as np
import pytest

import wardrop
from wardrop import Crash, DemandChange, LatencyChange, LostPosts, RandomActivation, RoundRobin


def movers(model, rounds, agents=3, **options):
    """By round, which agents' flows changed."""

    def restless(view):
        return view.dag.spread([1, 1 + (view.round + 1) / 10], view.demand)

    instance = f"parallel:links=2,agents={agents}"
    simulation = wardrop.Simulation(
        instance, policy=restless, model=model, rounds=rounds, **options
    )
    return np.array(
        [(r.after.entry_flow != r.before.entry_flow)[::2] for r in simulation], dtype=int
    )


def test_one_at_a_time_in_turn():
    assert movers([RoundRobin()], 6).tolist() == np.eye(3).tolist() * 2
    assert movers([RoundRobin(agents=[1, 2])], 2).tolist() == [[1, 1, 0], [1, 0, 1]]


@pytest.mark.parametrize(("part", "share"), [(RandomActivation(0.3), 0.3), (LostPosts(0.3), 0.7)])
def test_chance_has_the_stated_probability(part, share):
    moved = movers([part], 100, agents=50)
    assert moved.mean() == pytest.approx(share, abs=0.02)
    assert np.array_equal(moved[:, :10], movers([part], 100, agents=10))
    assert not np.array_equal(moved, movers([part], 100, agents=50, seed=1))


def test_a_parts_luck_does_not_depend_on_other_parts():
    alone = movers([LostPosts(0.5)], 20)
    assert np.array_equal(alone, movers([wardrop.Delay(2, random=True), LostPosts(0.5)], 20))
    assert movers([LostPosts(0.5), LostPosts(0.5)], 20).sum() < alone.sum()


def test_numbers_of_any_kind_will_do():
    odd = [wardrop.Delay(np.uint8(255), random=True), wardrop.Noise(Fraction(1, 10))]
    plain = [wardrop.Delay(255, random=True), wardrop.Noise(0.1)]
    runs = (wardrop.run("braess", policy="replication", model=m, rounds=9) for m in (odd, plain))
    assert np.array_equal(*(run.flow for run in runs))


def test_lost_posts_are_counted():
    result = wardrop.run("parallel:agents=2", model=[LostPosts(1, agents="agent1")], rounds=7)
    agents = result.table("agents")
    assert (list(agents["posts"]), list(agents["lost_posts"])) == ([7, 0], [0, 7])


def test_a_crashed_agents_flow_stays_and_it_recovers():
    moved = movers([Crash(1, until=3, agents="agent1"), Crash(2, agents=[2])], 5)
    assert moved.T.tolist() == [[1, 1, 1, 1, 1], [1, 0, 0, 1, 1], [1, 1, 0, 0, 0]]


def test_a_change_of_demand_is_seen_in_the_next_round():
    simulation = wardrop.Simulation("parallel", model=[DemandChange(2, 2.0)], rounds=4)
    assert [r.after.flow.sum() for r in simulation] == pytest.approx([6, 6, 12, 12])


@pytest.mark.parametrize(
    ("part", "flows"),
    [(DemandChange(900, 1.5), [4, 3, 2]), (LatencyChange(900, "s->t#2", "x"), [2, 1, 3])],
)
def test_a_run_goes_on_until_its_events_are_past_and_finds_the_new_equilibrium(part, flows):
    result = wardrop.run("parallel", policy="replication", model=[part], gap=1e-9)
    assert result.history["dag_gap"][900] < 1e-9
    assert result.flow == pytest.approx(flows, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: [wardrop.Delay(-1)], "delay must be a whole number"),
        (lambda: [LostPosts(2)], "at most 1"),
        (lambda: [Crash(5, until=5)], "recovery must be a whole number of at least 6"),
        (lambda: [Crash(5, agents="agent7")], "no agent 'agent7'"),
        (lambda: [Crash(5, agents=1)], "unclear"),
        (lambda: [Crash(5, agents=[False, True])], "no agent False"),
        (lambda: [Crash(5, agents=[[0, 1]])], r"no agent \[0, 1\]"),
        (lambda: [Crash(5, agents="30%")], "A share is 0.3"),
        (lambda: [Crash(5, agents=lambda commodity: False)], "No agent is chosen"),
        (lambda: [LatencyChange(500, "s->x", 1)], "no link 's->x'"),
        (lambda: [wardrop.Deadline(1, agents=0.5)], "takes no agents"),
        (lambda: ["delay"], "needs the option 'rounds'"),
        (lambda: [7], "list of parts"),
    ],
)
def test_a_bad_model_is_refused_before_the_run(model, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.Simulation("parallel:agents=2", model=model())
