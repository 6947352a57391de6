"""Quorums, bounded staleness, no barrier at all, and crashes that nobody detects."""

import asyncio
import heapq
import json
import random

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from tests.mixes.basic import digest, mix
from tests.slow import slow, slow_after
from wardrop import Asynchronous, BoundedStaleness, Crash, Deadline, Quorum, ThinkTime
from wardrop.cli import app

RANDOM = ThinkTime(1, "exponential")
THREE = "parallel:agents=3"


def idle(agents, rounds, *rule):
    options = {"engine": "lockstep", "measure_every": 10**9, "policy": "replication"}
    return wardrop.run(f"parallel:agents={agents}", model=[RANDOM, *rule], rounds=rounds, **options)


@pytest.mark.parametrize(
    ("rule", "seconds"),
    [((), 2.929), ((Quorum(6),), 0.8456), ((Quorum(0.6),), 0.8456), ((Asynchronous(),), 0.1)],
)
def test_a_round_of_ten_lasts_as_long_as_theory_says(rule, seconds):
    assert idle(10, 4000, *rule).time / 4000 == pytest.approx(seconds, rel=0.04)


def test_without_a_barrier_all_others_post_once_between_a_reading_and_its_post():
    agents = idle(10, 5000, Asynchronous()).table("agents")
    assert np.average(agents["stale_posts"], weights=agents["posts"]) == pytest.approx(9, rel=0.02)
    assert np.average(agents["stale_seconds"], weights=agents["posts"]) == pytest.approx(
        1, rel=0.05
    )
    assert agents["waiting_time"].sum() == 0


@pytest.mark.parametrize("steps", [slow(0), 1, slow(3)])
def test_two_agents_under_bounded_staleness_post_at_the_known_rate(steps):
    result, rate = idle(2, 6000, BoundedStaleness(steps)), (2 * steps + 2) / (2 * steps + 3)
    assert result.posts / 2 / result.time == pytest.approx(rate, rel=0.035)
    assert result.tally.waited.mean() / result.time == pytest.approx(1 - rate, abs=0.02)


@pytest.mark.parametrize(
    "seed", slow_after(20, [seed for seed in range(70) if "brittle" not in repr(mix(seed))])
)
def test_a_quorum_of_everyone_is_the_plain_barrier(seed):
    instance, options = mix(seed)
    # Anyone who is down puts that quorum out of reach.
    options["model"] = [part for part in options["model"] if not isinstance(part, Crash)]
    plain = wardrop.run(instance, **options)
    options["model"].append(Quorum(1.0))
    quorum = wardrop.run(instance, **options)
    assert digest(quorum) == digest(plain)
    assert quorum.snapshot.entry_flow.tobytes() == plain.snapshot.entry_flow.tobytes()


def seconds_for(agent, round):
    return random.Random(f"{agent} {round}").expovariate(1 / (1 + agent))


def by_events(agents, rounds, quorum, deadline, lead):
    """Replication on the links 1 + x and 2 + x as a queue of events, without Wardrop."""
    first, steps, queue, now, trajectory = [0.5] * agents, [0] * agents, [], 0.0, []
    for round in range(rounds):
        saving = (2 + agents - sum(first)) - (1 + sum(first))
        for agent in set(range(agents)) - {agent for _, agent, _ in queue}:
            if steps[agent] - min(steps) <= lead:
                share = first[agent] * (1 + 0.1 * (1 - first[agent]) * saving)
                heapq.heappush(queue, (now + seconds_for(agent, round), agent, share))
        cutoff = now + deadline
        for _ in range(quorum):
            if queue[0][0] > cutoff:
                now = cutoff
                break
            now, agent, first[agent] = heapq.heappop(queue)
            steps[agent] += 1
        trajectory.append([now, *first])
    return trajectory


@pytest.mark.parametrize("how", ["tasks", "lockstep", "sleep"])
@pytest.mark.parametrize(
    ("rule", "quorum", "deadline", "lead"),
    [
        ([], 5, np.inf, np.inf),
        ([Deadline(2)], 5, 2, np.inf),
        ([Quorum(3)], 3, np.inf, np.inf),
        ([Deadline(1), Quorum(3)], 3, 1, np.inf),
        ([Asynchronous()], 1, np.inf, np.inf),
        ([BoundedStaleness(0)], 1, np.inf, 0),
        ([BoundedStaleness(2), Deadline(1)], 1, 1, 2),
    ],
)
def test_whole_trajectories_agree_with_an_event_simulation(how, rule, quorum, deadline, lead):
    def thinking(plan, snapshot):
        plan.think = [seconds_for(agent, plan.round) for agent in range(5)]

    async def sleeping(view):
        await asyncio.sleep(seconds_for(view.agent, view.round))
        return replication(view)

    replication = wardrop.policy("replication:rate=0.1")
    options = {"policy": sleeping, "model": rule}
    if how != "sleep":
        options = {"policy": replication, "model": [*rule, thinking], "engine": how}
    simulation = wardrop.Simulation("parallel:links=2,demand=5,agents=5", rounds=80, **options)
    ours = [[round.after.time, *round.after.entry_flow[::2]] for round in simulation]
    np.testing.assert_allclose(ours, by_events(5, 80, quorum, deadline, lead), rtol=1e-9)


def landings(*model, rounds=5, **options):
    simulation = wardrop.Simulation(THREE, model=list(model), rounds=rounds, **options)
    return [np.flatnonzero(round.turnout.landed).tolist() for round in simulation]


@pytest.mark.parametrize("think", [[], [ThinkTime(0.1)]])
def test_of_posts_that_arrive_together_the_oldest_land_first(think):
    assert landings(*think, Asynchronous()) == [[0], [1], [2], [0], [1]]
    assert landings(*think, Quorum(2)) == [[0, 1], [0, 2], [0, 1], [0, 2], [0, 1]]


def test_a_rule_can_hold_for_a_while():
    assert landings(Asynchronous(at=1, until=3)) == [[0, 1, 2], [0], [1], [0, 1, 2], [0, 1, 2]]


def test_an_infeasible_post_does_not_count_toward_a_quorum():
    async def policy(view):
        await asyncio.sleep(1 + view.agent)
        return view.flow * (2 if view.agent == 0 else 1)

    round = wardrop.Simulation(THREE, policy=policy, model=Quorum(2), on_error="freeze").step()
    assert (round.turnout.end, round.turnout.landed.tolist()) == (3, [False, True, True])


def test_a_users_rule_can_hold_agents_back():
    def leader_first(plan, snapshot):
        plan.hold_back(lambda steps, up: (steps >= steps[0]) & (np.arange(3) > 0))

    assert landings(leader_first, rounds=2) == [[0], [0, 1, 2]]
    with pytest.raises(wardrop.RunError, match=r"rule of the part <lambda> .* not a mask"):
        landings(lambda plan, _: plan.hold_back(lambda steps, up: [1]))


SILENT = Crash(2, agents="agent1", detected=False)


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
@pytest.mark.parametrize(
    ("model", "rounds", "missing"),
    [
        ([SILENT], 2, ("agent1",)),
        ([SILENT, Crash(1, agents=[0])], 2, ("agent1",)),
        ([Quorum(3), SILENT], 2, ("agent1",)),
        ([Quorum(2), Crash(1, agents=[0]), Crash(3, agents=[2])], 3, ("agent0", "agent2")),
        ([BoundedStaleness(1), SILENT], 7, ("agent1",)),
        ([Asynchronous(), Crash(2, detected=False)], 2, ("agent0", "agent1", "agent2")),
        ([SILENT, Deadline(2)], None, ()),
        ([SILENT, Quorum(2)], None, ()),
        ([SILENT, Asynchronous(), wardrop.RoundRobin()], None, ()),
        ([Quorum(3), SILENT, Deadline(2)], None, ()),
        ([BoundedStaleness(1), Crash(2, agents=[1])], None, ()),
    ],
)
def test_a_barrier_that_waits_for_the_dead_stalls_unless_a_rule_lets_it_go(
    engine, model, rounds, missing
):
    result = wardrop.run(THREE, model=[ThinkTime(1), *model], rounds=30, engine=engine)
    status = "stalled" if rounds else "completed"
    assert (result.status, result.rounds, result.missing) == (status, rounds or 30, missing)
    assert all(name in result.summary() for name in missing)


def test_the_deadline_is_waited_out_only_for_a_crash_that_is_not_detected():
    def seconds(crash):
        return wardrop.run(THREE, model=[ThinkTime(1), Deadline(5), crash], rounds=4).time

    assert (seconds(SILENT), seconds(Crash(2, agents="agent1"))) == (12, 4)


async def test_a_stall_ends_every_kind_of_loop_and_an_intervention_lifts_it(tmp_path):
    def make():
        return wardrop.Simulation(THREE, model=SILENT, rounds=5, policy="accelerated")

    assert len(list(make())) == len([round async for round in make()]) == 2
    assert (await make().arun()).status == "stalled"
    (simulation := make()).run()
    with pytest.raises(wardrop.RunError, match=r"Round 2 has stalled: .* agent1, who is down"):
        simulation.step()
    simulation.apply(Deadline(1))
    simulation.run().save(tmp_path)
    assert (simulation.result().status, simulation.result().time) == ("completed", 3)
    assert digest(wardrop.run(tmp_path / "scenario.toml")) == digest(simulation.result())


def command(*words):
    return CliRunner().invoke(app, list(words), catch_exceptions=False).stdout


def test_a_stall_shows_in_json_stored_results_and_comparisons(tmp_path):
    flags = [THREE, "--model=crash:at=2,detected=false@agent1", "--rounds=9"]
    found = json.loads(command("run", *flags, f"--out={tmp_path}", "--json"))
    assert (found["status"], found["missing"], found["converged"]) == ("stalled", ["agent1"], False)
    assert wardrop.load(tmp_path).missing == wardrop.resume(tmp_path).missing == ("agent1",)
    printed = command("compare", *flags, "--race=barrier", "--race=quorum:size=2")
    assert "barrier stalled in 3 of 3 runs" in printed
    assert "size=2 stalled" not in printed


@pytest.mark.parametrize("rule", [Quorum(0.5), Asynchronous(), BoundedStaleness(1, at=3)])
def test_each_rule_is_stored_resumed_and_traced(tmp_path, rule):
    model = [RANDOM, wardrop.Delay(2, links="r1*"), wardrop.CloseLink(5, "r1c1->r1c2", 25), rule]
    options = {"model": model, "paths": "grow", "policy": "accelerated"}
    with wardrop.ChromeTrace(tmp_path / "trace.json") as trace:
        whole = wardrop.run("grid:size=4,agents=6", rounds=60, observers=[trace], **options)
    wardrop.run("grid:size=4,agents=6", rounds=6, out=tmp_path, **options)
    wardrop.resume(tmp_path, rounds=20)
    for result in (wardrop.resume(tmp_path, rounds=60), wardrop.run(tmp_path / "scenario.toml")):
        assert digest(result) == digest(whole)
        assert result.table("agents").equals(whole.table("agents"))
    names = [
        event["name"] for event in json.loads((tmp_path / "trace.json").read_text())["traceEvents"]
    ]
    assert names.count("posted, waiting") == whole.posts
    assert ("held back" in names) == isinstance(rule, BoundedStaleness)


def test_the_default_cap_and_interval_follow_the_posts_in_a_round():
    simulation = wardrop.Simulation("parallel:agents=8", model=Asynchronous(), gap=0.05)
    assert simulation.stop.rounds == 80_000
    history = simulation.run().history
    assert set(np.diff(history["round"])) == set(np.diff(history["posts"])) == {8}
    assert wardrop.Simulation("parallel:agents=8", model=Quorum(0.5)).stop.rounds == 20_000


def test_a_run_stops_at_a_simulated_time(tmp_path):
    result = wardrop.run(THREE, model=ThinkTime(0.1), time=1, out=tmp_path)
    assert (result.rounds, result.status) == (10, "completed")
    assert wardrop.resume(tmp_path, time=1.45).rounds == 15
    with pytest.raises(wardrop.InputError, match=r"has reached 1\.5"):
        wardrop.resume(tmp_path, time=1)
    with pytest.warns(UserWarning, match="Raise --time"):
        wardrop.resume(tmp_path, rounds=99)
    assert wardrop.run(THREE, model=ThinkTime(0.1), time=1, rounds=4).rounds == 4
    assert wardrop.run(THREE, model=ThinkTime(1), time=10**6, gap=0.1).status == "converged"
    assert (
        "in 3 simulated seconds" in wardrop.run(THREE, model=ThinkTime(1), time=3, gap=0).summary()
    )
    assert "clock stood still" in wardrop.run("pigou", time=1, engine="lockstep").summary()


def test_staleness_counts_what_a_delay_hides():
    model = [ThinkTime(2), wardrop.Delay(1, agents=[0])]
    agents = wardrop.run(THREE, policy="balancing", model=model, rounds=4).table("agents")
    assert agents["stale_posts"].tolist() == [3 * 3 / 4, 0, 0]
    assert agents["stale_seconds"].tolist() == [(2 + 3 * 4) / 4, 2, 2]


def test_compare_races_round_models_by_time_and_posts():
    models = [[], Quorum(2), [Asynchronous(), wardrop.LostPosts(0.5)]]
    race = wardrop.compare(THREE, ["greedy"], models=models, model=RANDOM, time=9, seeds=1)
    alone = wardrop.run(THREE, policy="greedy", model=[RANDOM, Quorum(2)], time=9)
    labels = ["barrier", "Quorum(size=2)", "Asynchronous() + LostPosts(probability=0.5)"]
    assert race.table()["model"].tolist() == list(race.results) == labels
    assert (race.runs[1]["time"], race.runs[1]["posts"]) == (alone.time, 2 * alone.rounds)
    assert "simulated time" in str(race)
    flags = ["--race=latency-change:at=0,link=0,latency=1+x+asynchronous", "--rounds=3", "--json"]
    runs = json.loads(command("compare", THREE, *flags))["runs"]
    assert [run["posts"] for run in runs] == [3, 3, 3]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Quorum(4), "more than the 3 agents"),
        (lambda: Quorum(0), "at least 1"),
        (lambda: Quorum(1.5), "at most 1"),
        (lambda: Quorum(2, agents=[0]), "takes no agents"),
        (lambda: BoundedStaleness(-1), "at least 0"),
        (lambda: Asynchronous(at=5, until=5), "at least 6"),
        (lambda: Crash(1, detected="no"), "true or false"),
    ],
)
def test_a_bad_rule_is_refused(make, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.Simulation(THREE, model=make())
