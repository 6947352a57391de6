"""Agents that see different things: lies, partitions and replicas."""

import json

import numpy as np
import pytest

import wardrop
from billboard import limits
from tests.billboard.test_no_leaks import CHANGE, views_of_agent_0
from tests.mixes import full
from tests.slow import slow_after
from tests.strategies import random_instance
from wardrop import Delay, Partition, Replicas

both_engines = pytest.mark.parametrize("engine", ["tasks", "lockstep"])


def two_roads(agents):
    links = [("s", "t", "1 + x"), ("s", "t", "1.1 + x")]
    return wardrop.Instance.from_links(links, [("s", "t", 1 / agents)] * agents)


def first_road(agents, model, rate=1, rounds=300, **options):
    """The true flow on the first road, by round."""
    options |= {"policy": f"replication:rate={rate}", "series": "flow", "rounds": rounds}
    return wardrop.run(two_roads(agents), model=model, **options).series["flow"][:, 0]


def phantom(plan, snapshot):
    plan.show(load=snapshot.flow + np.array([0.2, 0]))


@both_engines
@pytest.mark.parametrize("groups", [2, 4])
def test_in_a_partition_each_group_makes_the_whole_correction(groups, engine):
    flow = first_road(4, Partition(groups, at=0, until=400), rounds=500, engine=engine)
    assert (flow[400], flow[500]) == pytest.approx((0.5 + 0.05 * groups, 0.55))


def test_each_half_then_sees_a_perfect_equilibrium():
    options = {"policy": "replication:rate=1", "model": Partition(2, at=0), "rounds": 200}
    *_, last = wardrop.Simulation(two_roads(2), **options)
    assert last.groups.tolist() == [1, 2]
    assert last.before.latency == pytest.approx([1.6, 1.5])
    for agent in (0, 1):
        assert last.seen(agent) == pytest.approx([1.55, 1.55])
        assert np.concatenate(last.believed(agent)) == pytest.approx([0.55, 0.45, 1.55, 1.55])


@pytest.mark.parametrize(("groups", "threshold"), [(1, 4.040), (2, 4.040), (4, 2.694)])
def test_replicas_are_stable_just_below_their_threshold(groups, threshold):
    def swing(rate):
        return np.ptp(first_road(4, Replicas(groups, 1), rate, 600, engine="lockstep")[-20:])

    assert swing(0.95 * threshold) < 1e-5 < 0.01 < swing(1.05 * threshold)


@both_engines
def test_a_phantom_load_moves_the_true_flow(engine):
    assert first_road(3, phantom, engine=engine)[-1] == pytest.approx(0.45)


def loads_by_hand(rounds, round, agent, same_group, when):
    """The load of the own group in this round's snapshot, and of the others in snapshot `when`."""
    load = np.zeros(len(rounds[0].before.flow))
    for other in range(len(rounds[0].policies)):
        snapshot = rounds[round if same_group(agent, other) else when].before
        load[snapshot.dags[other].links] += snapshot.flow_of(other)
    return load


@pytest.mark.parametrize("seed", range(24))
def test_a_policy_reads_its_own_group_as_usual_and_the_others_as_they_were(seed):
    instance, inner, views = random_instance(seed, cyclic=True), wardrop.policy("hedge"), {}
    count, delay = min(len(instance), 2 + seed % 2), seed % 3
    part = (Partition(count, at=3, until=8), Replicas(count, 2, at=3, until=8))[seed // 12]

    def spy(view):
        views[view.round, view.agent] = view.load, view.latency, view.sensitivity, view.age
        return inner(view)

    options = {"paths": ("fixed", "grow")[seed // 6 % 2], "rounds": 12}
    model = [Delay(delay, agents=[0]), part]
    rounds = list(wardrop.Simulation(instance, policy=spy, model=model, **options))
    for (number, agent), (load, latency, sensitivity, age) in views.items():
        read = max(number - delay * (agent == 0), 0)
        when = (3, read - 2)[seed // 12] if 3 <= read < 8 else read
        links = rounds[number].before.dags[agent].links
        loads = loads_by_hand(rounds, read, agent, lambda a, b: (a - b) % count == 0, when)[links]
        functions = [
            (instance.network.latencies[link], x) for link, x in zip(links, loads, strict=True)
        ]
        assert age == number - (when if count > 1 else read)
        assert load == pytest.approx(loads, abs=1e-12)
        assert latency == pytest.approx([function(x) for function, x in functions])
        assert sensitivity == pytest.approx([x * f.slope(x) if x else 0 for f, x in functions])
        assert np.array_equal(rounds[number].seen(agent), latency)


def told(model, *names, rounds=8):
    """By round, these attributes of the view of agent 0, which posts in every round."""
    seen = []

    def spy(view):
        seen.append(tuple(getattr(view, name) for name in names))
        return view.flow

    wardrop.run(two_roads(2), policy={0: spy}, model=model, rounds=rounds)
    return seen


def test_replicas_show_old_news_of_others_but_the_own_post_at_once():
    seen = told(Replicas(2, 3), "age", "shows_own_post", "last_post", rounds=6)
    assert seen == [(min(round, 3), True, round) for round in range(6)]


def test_a_delayed_link_shows_the_partition_after_it_has_healed():
    model = [Partition(2, at=1, until=5), Delay(2, links=[1])]
    assert [age for (age,) in told(model, "age")] == [0, 1, 2, 2, 3, 4, 5, 2]


def test_the_bounds_are_as_old_as_the_flow_of_the_other_groups():
    model = [Replicas(2, 2), Delay(1), wardrop.LatencyChange(1, 0, "1 + x^4")]
    assert [d for (d,) in told(model, "elasticity")] == [1] * 5 + [4] * 3


def test_a_part_tells_the_age_of_what_it_shows_and_a_latency_keeps_it():
    def old_news(plan, snapshot):
        plan.show(load=snapshot.flow, age=3)
        plan.show(latency=snapshot.latency, age=1)

    assert told(old_news, "age", rounds=5) == [(0,), (1,), (2,), (3,), (3,)]


def test_a_partition_that_joins_late_counts_its_age_from_then():
    views = []
    run = wardrop.Simulation(two_roads(2), policy={0: lambda view: views.append(view.age)})
    for round in range(6):
        if round == 3:
            run.apply(Partition(2, at=1))
        run.step()
    assert views == [0, 0, 0, 0, 1, 2]


def test_a_shown_latency_keeps_the_loads_and_noise_comes_on_top():
    def lying(plan, snapshot):
        plan.show(load=[3, 0], agents=[0, 1])
        plan.show(latency=[7, 9], agents=np.array([1, 2]))

    views = []
    round = wardrop.Simulation(two_roads(4), policy=views.append, model=lying).step()
    assert [view.latency.tolist() for view in views] == [[4, 1.1], [7, 9], [7, 9], [1.5, 1.6]]
    assert [view.load.tolist() for view in views] == [[3, 0], [3, 0], [0.5, 0.5], [0.5, 0.5]]
    assert round.after.flow.tolist() == [0.5, 0.5]
    lie, truth = (
        wardrop.Simulation(two_roads(4), model=[*model, wardrop.Noise(0.3)]).step().seen(1)
        for model in ([lying], [])
    )
    assert lie / [7, 9] == pytest.approx(truth / [1.5, 1.6])


@pytest.mark.parametrize("seed", slow_after(12, range(40)))
def test_showing_the_truth_changes_nothing(seed):
    def honest(plan, snapshot):
        plan.show(load=snapshot.flow, agents=[0])
        plan.show(latency=snapshot.latency, agents=0.5)

    instance, options = full.mix(seed)
    shown, plain = (
        full.digest(full.played(instance, options | {"model": [*options["model"], part]}))
        for part in (honest, lambda plan, snapshot: None)
    )
    assert shown == pytest.approx(plain, rel=1e-9)


@pytest.mark.parametrize("seed", slow_after(12, range(40)))
def test_nothing_from_across_a_partition_reaches_a_policy_or_its_dag(seed):
    instances = (random_instance(seed + 100 * k, cyclic=True) for k in range(9))
    instance = next(instance for instance in instances if len(instance) > 1)
    rule = [[], [wardrop.ThinkTime(1.5, agents=[0]), wardrop.Deadline(1)], [Delay(1)]][seed % 3]
    model = [Partition([[0]], at=2), *rule]
    news = [wardrop.DemandChange(CHANGE, 3.0, agents=[1]), wardrop.Swap(3, "best-response", [1])]
    options = {"paths": ("fixed", "grow")[seed % 2], "seed": seed}
    calm, stormy = (views_of_agent_0(instance, model + more, **options) for more in ([], news))
    assert calm == stormy


def test_a_growing_dag_takes_the_path_that_its_own_group_is_shown():
    def lying(plan, snapshot):
        plan.show(latency=[9, 1, 5], agents=[0])
        plan.show(latency=[9, 5, 1], agents=[1])

    after = (
        wardrop.Simulation("parallel:agents=3,demand=0.3", paths="grow", model=lying).step().after
    )
    assert [sorted(after.dags[agent].links) for agent in range(3)] == [[0, 1], [0, 2], [0]]


def test_a_group_for_each_agent_reads_its_own_writes():
    simulation = wardrop.Simulation(two_roads(2), policy="best-response", model=Replicas(2, 5))
    simulation.step()
    # Each has moved its half to the first road, and sees the other still split evenly.
    assert simulation.step().believed(0)[0].tolist() == [0.75, 0.25]


@pytest.mark.parametrize(
    ("groups", "sizes"),
    [(3, [2, 2, 2]), ([0.5, 0.5], [3, 3]), ([["agent1"]], [1, 5]), (("agent0", [1, 2]), [1, 2, 3])],
)
def test_groups_go_by_count_share_name_or_number(groups, sizes, tmp_path):
    options = {"model": Partition(groups, at=0), "policy": "hedge"}
    round = wardrop.Simulation("parallel:agents=6", **options).step()
    assert np.bincount(round.groups)[1:].tolist() == sizes
    whole = wardrop.run("parallel:agents=6", rounds=9, **options)
    wardrop.run("parallel:agents=6", rounds=4, out=tmp_path, **options)
    assert full.digest(wardrop.resume(tmp_path, rounds=9)) == full.digest(whole)


def test_a_partition_and_replicas_can_follow_each_other(tmp_path):
    model = [Replicas(2, 1, until=2), Partition(3, at=2, until=6), Replicas(2, 3, at=6)]
    result = wardrop.run("grid:size=3,agents=6", model=model, rounds=12, out=tmp_path)
    assert np.array_equal(wardrop.run(tmp_path / "scenario.toml").flow, result.flow)


def test_the_traces_tell_whose_picture_was_read(tmp_path):
    from wardrop.display.trace import events

    with wardrop.ChromeTrace(tmp_path / "trace.json") as trace:
        model = ["partition:groups=2,at=1,until=2", Delay(1, agents=[1])]
        rounds = list(wardrop.Simulation(two_roads(2), model=model, rounds=4, observers=[trace]))
    read = [[e.get("group") for e in events(round) if e["event"] == "read"] for round in rounds]
    assert read == [[None, None], [1, None], [None, 2], [None, None]]
    names = [e["name"] for e in json.loads((tmp_path / "trace.json").read_text())["traceEvents"]]
    assert names.count("read snapshot 1 as shown to group 2") == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Partition(4, at=0), "4 groups of 3 agents, one is empty"),
        (lambda: Partition([[0], []], at=0), "Group 2: No agent is chosen"),
        (lambda: Replicas([0.9, 0.05], 1), "Group 2 is empty"),
        (lambda: Replicas([[0, 1], "agent1"], 1), "Agent agent1 is in two groups: 1 and 2"),
        (lambda: Partition([0.5, [2]], at=0), "all groups as shares, or none"),
        (lambda: [Partition(2, 0, 9), Replicas(3, 1, at=8)], "both act in round 8"),
        (lambda: Partition([], at=0), "list of groups is empty"),
        (lambda: Partition(0, at=0), "at least 1"),
        (lambda: Partition(2, at=5, until=5), "at least 6"),
        (lambda: Replicas(2, -1), "at least 0"),
        (lambda: Replicas(2, 10**8), "Too many groups"),
        (lambda: Partition(2, at=0, agents=[0]), "takes no agents"),
    ],
)
def test_bad_groups_are_refused_before_the_run(make, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.Simulation("parallel:agents=3", model=make())


@pytest.mark.parametrize(
    ("shown", "message"),
    [
        ({"load": [1, -0.5]}, "the load -0.5 on link s->t#1"),
        ({"latency": [np.nan, 1]}, "the latency nan on link s->t#0"),
        ({"latency": [1, np.inf]}, "finite and not negative"),
        ({"load": [1e299, 1]}, "too large to compute with"),
        ({"load": [1, 2, 3]}, "each of the 2 links"),
        ({"load": "many"}, "each of the 2 links"),
        ({"load": [1, 1], "bounds": 3}, "elasticity, max_slope"),
        ({}, "needs a load or a latency"),
        ({"load": [1, 1], "agents": np.array([7])}, "no agent"),
        ({"load": [1, 1], "bounds": (0, 1)}, "elasticity"),
        ({"load": [1, 1], "age": -1}, "shown age"),
        ({"load": [1, 1], "age": 1.5}, "shown age"),
    ],
)
def test_a_bad_picture_is_named_and_the_rounds_are_kept(shown, message):
    def liar(plan, snapshot):
        if plan.round == 3:
            plan.show(**shown)

    with pytest.raises(wardrop.RunError, match=f"part liar failed in round 3.*{message}") as caught:
        wardrop.run(two_roads(2), model=liar, rounds=9)
    assert caught.value.result.rounds == 3


def test_a_part_that_shows_too_many_pictures_is_stopped(monkeypatch):
    def more_and_more(plan, snapshot):
        for agent in range(plan.round):
            plan.show(load=snapshot.flow, agents=[agent])

    monkeypatch.setattr(limits, "SHOWN_NUMBERS", 3 * 2 * 200)
    with pytest.raises(wardrop.RunError, match=r"round 4: Too many groups .* the limit is 3"):
        wardrop.run(two_roads(6), model=more_and_more, rounds=9)


def test_a_long_delay_counts_toward_the_limit():
    with pytest.raises(wardrop.RunError, match=r"round 0: Too many groups .* 10,000,200 old"):
        wardrop.run(two_roads(2), model=[Partition(2, at=0), Delay(10**7)], rounds=9)


@pytest.mark.parametrize(("groups", "rate", "gap"), [(2, 0.1, 1e-3), (2, 1, 5e-3), (4, 0.5, 5e-3)])
def test_a_partitioned_flow_that_passes_through_the_target_has_not_converged(groups, rate, gap):
    options = {"policy": f"replication:rate={rate}", "gap": gap, "rounds": 900}
    result = wardrop.run(two_roads(4), model=Partition(groups, at=0), **options)
    assert result.history["dag_gap"].min() < gap < result.dag_gap
    assert not result.converged
    assert "not shown the true billboard" in " ".join(result.summary().split())
    assert wardrop.run(two_roads(4), model=Partition(groups, at=800), **options).converged
