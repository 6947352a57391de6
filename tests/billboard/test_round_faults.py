"""Corners of the round in which release 6201ea4 went wrong. Each test has the right value."""

import asyncio

import numpy as np
import pytest

import wardrop
from billboard.model.kinds import Lasting
from tests.mixes.full import digest
from wardrop import Asynchronous, BoundedStaleness, Crash, Deadline, Delay, Quorum, ThinkTime

THREE = "parallel:agents=3"
both_engines = pytest.mark.parametrize("engine", ["tasks", "lockstep"])


def each_thinking(*seconds):
    return [ThinkTime(time, agents=[agent]) for agent, time in enumerate(seconds)]


@pytest.mark.parametrize("delay", [1, 3])
def test_a_resumed_straggler_grows_its_dag_by_the_same_old_latencies(delay, tmp_path):
    model = [Deadline(1), ThinkTime(2, agents=[1]), Crash(0, until=8, agents=[1])]
    options = {"policy": "successive-averages", "paths": "grow"}
    options["model"] = [*model, Delay(delay, links="s*")]
    for links in (2, 4, 6):
        roads, out = f"parallel:links={links},agents=3,demand=30", tmp_path / str(links)
        wardrop.run(roads, rounds=8, out=out, **options)
        whole = wardrop.run(roads, rounds=12, **options)
        assert digest(wardrop.resume(out, rounds=12)) == digest(whole)


@both_engines
def test_a_built_in_policy_fails_only_for_the_agents_that_have_a_choice(engine):
    links = [("u", "v", "2 + x"), ("x", "y", "3 + x^0.5"), ("x", "y", "4x")]
    roads = wardrop.Instance.from_links(links, {("u", "v"): 1, ("x", "y"): 2})
    result = wardrop.run(roads, policy="replication", on_error="freeze", rounds=3, engine=engine)
    assert (list(result.frozen), result.tally.posts.tolist()) == (["x->y"], [3, 0])


@pytest.mark.parametrize("unit", [1, 0.1, 0.7, 1e-12, 1e8 / 3])
@pytest.mark.parametrize("how", ["think", "sleep"])
def test_rounding_breaks_no_tie(unit, how):
    async def sleeping(view):
        await asyncio.sleep((3, 1)[view.agent] * unit)
        return view.flow

    options = {"model": [*each_thinking(3 * unit, unit), Asynchronous()]}
    if how == "sleep":
        options = {"policy": sleeping, "model": Asynchronous()}
    simulation = wardrop.Simulation("parallel:agents=2", rounds=40, **options)
    # Both arrive at every third moment, and the slow agent has begun its post first.
    assert [round.turnout.landed.argmax() for round in simulation] == [1, 1, 0, 1] * 10


@both_engines
@pytest.mark.parametrize(("lead", "posts"), [(0, [1, 1, 0]), (2, [3, 3, 0])])
def test_a_turn_that_a_crash_cuts_short_is_no_step(lead, posts, engine):
    model = [ThinkTime(1), BoundedStaleness(lead), Crash(1, agents=[2], detected=False)]
    result = wardrop.run(THREE, model=model, rounds=30, engine=engine)
    assert (result.status, result.tally.posts.tolist()) == ("stalled", posts)


DEAD = Crash(4, agents=[1], detected=False)


@pytest.mark.parametrize(
    "rule",
    [
        [],
        [Deadline(2), wardrop.Noise(0.1, until=500)],
        [Quorum(1)],
        [wardrop.RoundRobin(), Deadline(2)],
    ],
)
def test_a_run_in_which_nobody_can_post_again_has_stalled(rule):
    result = wardrop.run(THREE, model=[ThinkTime(1), BoundedStaleness(1), DEAD, *rule], rounds=99)
    assert (result.status, result.missing) == ("stalled", ("agent1",))
    assert result.tally.posts[0] == result.tally.posts[2] == result.tally.posts[1] + 2
    assert "deadline, or a quorum" not in " ".join(result.summary().split())


def test_the_advice_on_a_stall_works():
    def run(*model):
        return wardrop.run(THREE, model=[ThinkTime(1), *model], rounds=30)

    advice = " ".join(run(BoundedStaleness(1), DEAD).summary().split())
    assert "if the crash were detected, or with no bound (asynchronous)" in advice
    assert run(BoundedStaleness(1), Crash(4, agents=[1])).posts == 30
    assert run(Asynchronous(), DEAD).posts == 30
    brief = Crash(4, until=12, agents=[1], detected=False)
    assert "a deadline lets the rounds pass" in " ".join(
        run(BoundedStaleness(1), brief).summary().split()
    )
    assert run(BoundedStaleness(1), brief, Deadline(2)).status == "completed"
    everyone = run(Crash(2, detected=False), Deadline(2))
    assert (everyone.status, everyone.rounds) == ("stalled", 2)
    assert "No agent is left" in " ".join(everyone.summary().split())
    assert run(Crash(2, until=9, detected=False), Deadline(2)).posts == 3 * 23


def test_a_part_of_ones_own_may_yet_end_the_wait():
    def outage(plan, snapshot):
        plan.down[1] = plan.undetected[1] = 2 <= plan.round < 20

    model = [ThinkTime(1), BoundedStaleness(0), Deadline(2), outage]
    assert wardrop.run(THREE, model=model, rounds=40).tally.posts.min() > 5


@pytest.mark.parametrize("rule", [[], [Asynchronous()], [BoundedStaleness(1)], [Quorum(2)]])
@pytest.mark.parametrize("time", [0.7, 0.65])
def test_a_time_limit_lands_all_posts_of_its_last_moment(rule, time, tmp_path):
    result = wardrop.run("parallel:agents=6", model=[ThinkTime(0.1), *rule], time=time)
    assert (result.tally.posts.tolist(), result.time) == ([7] * 6, pytest.approx(0.7))
    result.save(tmp_path)
    assert wardrop.run(tmp_path / "scenario.toml").posts == 42


def test_a_time_limit_does_not_wait_for_posts_that_take_no_time():
    model = [ThinkTime(1, until=3), Asynchronous()]
    assert wardrop.run(THREE, model=model, time=1).posts == 3


@pytest.mark.parametrize("rule", [Asynchronous(), Deadline(1), Quorum(1)])
def test_a_run_has_not_converged_while_an_old_post_could_undo_that(rule):
    roads = "parallel:links=2,demand=1,spacing=0.5,agents=2"
    options = {"policy": "accelerated", "model": [*each_thinking(1, 60), rule], "gap": 1e-3}
    result = wardrop.run(roads, **options)
    assert result.converged
    assert result.time > 60
    simulation = wardrop.Simulation(roads, **options | {"gap": None, "time": result.time + 61})
    assert simulation.run().gap < 2e-3
    assert wardrop.run(roads, **options, hold=1).time < 60


@pytest.mark.parametrize("part", [Asynchronous, lambda **when: Delay(9, **when)])
@pytest.mark.parametrize("at", [0, 3])
def test_a_part_that_ends_before_it_acts_is_saved_as_the_run_went(part, at, tmp_path):
    options = {"policy": "greedy:step=4", "gap": 0.02}
    simulation = wardrop.Simulation("parallel:agents=5", model=[part := part(at=at)], **options)
    for _ in range(at):
        simulation.step()
    simulation.end(part)
    (result := simulation.run()).save(tmp_path)
    again = wardrop.run(tmp_path / "scenario.toml")
    assert again.history["potential"].tolist() == result.history["potential"].tolist()
    assert at or result.rounds == wardrop.run("parallel:agents=5", **options).rounds


@both_engines
@pytest.mark.parametrize("trouble", ["the policy", "a stall", "a latency"])
def test_a_round_that_fails_leaves_the_state_before_it(trouble, engine):
    def brittle(view):
        return view.flow if view.round < 3 else 1 / 0

    model = {
        "the policy": [],
        "a stall": [Crash(3, agents=[0], detected=False)],
        "a latency": [wardrop.LatencyChange(3, 0, "1e299 + 1e299x^9")],
    }[trouble]
    options = {"engine": engine, "on_error": "freeze" if model else "stop", "rounds": 9}
    simulation = wardrop.Simulation(THREE, swaps=[wardrop.Swap(3, brittle)], model=model, **options)
    for _ in range(3):
        simulation.step()
    before = simulation.result()
    with pytest.raises(wardrop.RunError):
        simulation.step()
    after = simulation.result()
    assert (after.policies, after.frozen) == (("accelerated",) * 3, {})
    assert after.table("agents").equals(before.table("agents"))


def test_an_infeasible_late_answer_never_lands_when_its_round_is_played_again():
    async def policy(view):
        await asyncio.sleep(1.5)
        return view.flow * 7

    calls = []

    def failing_once(view):
        calls.append(view.round)
        return asyncio.sleep(0.7) if len(calls) != 2 else fail()

    async def fail():
        await asyncio.sleep(0.7)
        raise KeyboardInterrupt

    options = {"policy": {0: policy, 1: failing_once}, "model": Deadline(1)}
    simulation = wardrop.Simulation("parallel:agents=2", **options)
    simulation.step()
    with pytest.raises(wardrop.Interrupted):
        simulation.step()
    round = simulation.step()
    assert (round.turnout.lost[0], round.after.flow.sum()) == (True, pytest.approx(6))


def test_parts_that_have_ended_are_no_longer_asked(monkeypatch):
    calls, call = [], Lasting.__call__
    monkeypatch.setattr(Lasting, "__call__", lambda *given: calls.append(1) or call(*given))
    simulation = wardrop.Simulation(THREE, rounds=300)
    for _ in range(300):
        simulation.apply(part := wardrop.LostPosts(1))
        simulation.step()
        simulation.end(part)
    result = simulation.result()
    assert len(calls) <= 2 * 300
    assert (result.posts, len(result.interventions)) == (0, 300)


def test_the_replay_shows_a_stragglers_post_in_a_round_in_which_nobody_reads():
    model = [ThinkTime(1.5), Deadline(1)]
    frames = wardrop.run("parallel", policy="best-response", model=model, rounds=2).recording[
        "frames"
    ]
    assert np.array_equal(frames[1]["posted"], [6, 0, 0])


@pytest.mark.parametrize("rule", [Deadline(1), Asynchronous()])
def test_a_late_answer_of_none_is_no_post_whatever_the_demand_has_become(rule):
    async def policy(view):
        await asyncio.sleep(2.5 + view.agent)

    model = [rule, wardrop.DemandChange(0, 2)]
    rounds = list(wardrop.Simulation("parallel:agents=2", policy=policy, model=model, rounds=8))
    assert rounds[-1].after.flow.sum() == pytest.approx(12)
    assert all(np.array_equal(round.posted(1), round.before.flow_of(1)) for round in rounds)


@both_engines
@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("policy", ["successive-averages", "accelerated"])
def test_a_built_in_policy_takes_one_step_in_a_round_that_is_played_twice(policy, error, engine):
    errors = [error]

    def failing_once(view):
        if view.round == 3 and errors:
            raise errors.pop()

    options = {"policy": [(failing_once, [0]), policy], "rounds": 8, "engine": engine}
    simulation = wardrop.Simulation("grid:size=3,agents=4", **options)
    with pytest.raises((wardrop.Interrupted, wardrop.RunError)):
        simulation.run()
    fork, unbroken = simulation.fork(), wardrop.run("grid:size=3,agents=4", **options)
    assert simulation.run().flow.tolist() == fork.run().flow.tolist() == unbroken.flow.tolist()


@pytest.mark.parametrize("target", [{}, {"gap": 0.01}])
def test_the_summary_names_the_post_that_keeps_a_run_from_converging(target, tmp_path):
    def why(*thinking):
        options = {"policy": "greedy:step=4", "model": [Asynchronous(), *thinking], "rounds": 300}
        wardrop.run("parallel:links=2,spacing=2,agents=4", **options, **target).save(
            tmp_path, overwrite=True
        )
        return " ".join(wardrop.load(tmp_path).summary().split())

    slow, starved = why(ThinkTime(1), ThinkTime(1e4, agents=[2])), why(ThinkTime(1, agents=[2]))
    assert "The post that agent agent2 began in round 0 is still in flight" in slow
    assert "until it lands" in slow
    assert "1 agent is starved (agent2)" in starved
