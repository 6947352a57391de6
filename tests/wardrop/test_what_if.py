"""Forks and interventions."""

import asyncio
import copy
import dataclasses
import pickle

import numpy as np
import pytest

import wardrop
from tests.mixes.basic import dawdling, digest, mix
from tests.slow import slow_after
from wardrop.results.run_tables import TABLES
from wardrop.results.tables import as_csv

SMALL = "grid:size=3,agents=5"


def tables(result):
    return {name: as_csv(table(result)) for name, table in TABLES.items()}


def stepped(steps, instance=SMALL, **options):
    simulation = wardrop.Simulation(instance, **options)
    for _ in range(steps):
        simulation.step()
    return simulation


def moody(plan, snapshot):
    plan.memory.setdefault("gaps", []).append(snapshot.gap)
    plan.lag += len(plan.memory["gaps"]) % 3


@pytest.mark.parametrize("seed", slow_after(24, range(80)))
def test_a_fork_goes_on_like_the_original_whatever_other_forks_do(seed):
    instance, options = mix(seed)
    options |= {"model": [*options["model"], moody], "gap": None, "delta": None}
    if dawdling.__name__ in repr(options) and "Deadline" in repr(options):
        options["model"].pop(-2)
    expected = tables(wardrop.run(instance, **options))
    original = stepped(seed % 12, instance, **options)
    twin, rebel = original.fork(), original.fork()
    rebel.apply(wardrop.Swap(0, "best-response"))
    assert tables(rebel.run()) != expected
    assert tables(twin.run()) == expected
    assert tables(original.run()) == expected


class Counting:
    def __init__(self):
        self.calls = 0

    def __call__(self, view):
        self.calls += 1
        return view.dag.spread(np.arange(len(view.dag)) + self.calls, view.demand)


@pytest.mark.parametrize("branch", [wardrop.Simulation.fork, copy.copy, copy.deepcopy])
def test_a_fork_copies_objects_and_leaves_observers_behind(branch):
    seen = []
    original = stepped(2, policy=Counting(), rounds=5, observers=[seen.append])
    twin = branch(original).run()
    assert (original.snapshot.number, len(seen)) == (2, 2)
    assert digest(original.run()) == digest(twin)


def test_an_observer_can_fork():
    simulation, forks = wardrop.Simulation(SMALL, rounds=4), []
    simulation.observers.append(lambda round: forks.append(simulation.fork()))
    expected = digest(simulation.run())
    assert [digest(fork.run()) for fork in forks] == [expected] * 4


def test_what_cannot_be_copied_is_named():
    async def slow(view):
        await asyncio.sleep(1.5)
        return view.flow

    simulation = stepped(1, "pigou", policy=slow, model=wardrop.Deadline(1))
    with pytest.raises(wardrop.InputError, match="agent s->t is suspended"):
        simulation.fork()
    assert simulation.step().turnout.landed.all()
    assert simulation.fork().snapshot.number == 2
    with pytest.raises(wardrop.InputError, match=r"fork\(\) copies one"):
        pickle.dumps(simulation)
    locked = stepped(1, policy=lambda view: view.memory.update(tickets=(k for k in "ab")))
    with pytest.raises(wardrop.InputError, match=r"view\.memory, which cannot be copied"):
        locked.fork()


def test_an_intervention_holds_from_the_next_round_on():
    simulation = stepped(4, rounds=9, policy="replication")
    before = simulation.fork().step()
    simulation.apply(wardrop.Delay(3))
    simulation.apply(wardrop.Crash(1, agents=[0]))
    simulation.apply(wardrop.DemandChange(0, 2.0))
    round = simulation.step()
    assert (round.shown.tolist(), round.turnout.down.tolist()) == ([1] * 5, [1, 0, 0, 0, 0])
    early = stepped(1, policy="replication").step()
    assert np.array_equal(round.seen(1), early.seen(1))
    assert round.after.instance.total_demand == 2 * before.after.instance.total_demand


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (wardrop.Crash(1, until=3), "over in round 3, and round 300 is next"),
        (wardrop.Delay(290), "further back than has been kept"),
        ("delay:rounds=290", "further back than has been kept"),
        (wardrop.Swap(0, "gredy"), "Did you mean 'greedy'"),
        (wardrop.Noise(0.1, agents="nobody"), "no agent 'nobody'"),
    ],
)
def test_a_refused_intervention_changes_nothing(part, message):
    simulation = stepped(300, "pigou", engine="lockstep", rounds=302)
    with pytest.raises(wardrop.InputError, match=message):
        simulation.apply(part)
    result = simulation.run()
    assert result.interventions == ()
    assert digest(result) == digest(wardrop.run("pigou", rounds=302))


@pytest.mark.parametrize("stop", [{"rounds": 20}, {"rounds": 9}, {"gap": 0.3}, {"gap": 0.02}])
@pytest.mark.parametrize("source", [str, wardrop.read])
@pytest.mark.parametrize("to_the_end", [True, False])
def test_the_stored_scenario_repeats_the_interventions(
    tmp_path, monkeypatch, source, stop, to_the_end
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.py").write_text("def p(plan, _): plan.lost |= plan.dice() < 0.3")
    options = {"policy": "greedy:step=4", "optimum": True, "model": wardrop.LostPosts(0.2)}
    simulation = stepped(3, source(SMALL), **options, **stop).fork()
    for part in (
        wardrop.LostPosts(0.2, agents=0.5),
        wardrop.Swap(0, "mincost:step=4", 0.5),
        "p.py:p",
        wardrop.Crash(0, until=12, agents=[0]),
        wardrop.LatencyChange(0, 0, "3 + x"),
        wardrop.Delay(2, random=True),
    ):
        simulation.apply(part)
        simulation.step()
    simulation.swap("replication:rate=relative", [1])
    simulation.step()
    result = simulation.run() if to_the_end else simulation.result()
    assert [at for at, _ in result.interventions] == [3, 4, 5, 6, 7, 8, 9]
    result.save("out")
    monkeypatch.chdir("/")
    again = wardrop.run(tmp_path / "out" / "scenario.toml", out=tmp_path / "again")
    assert digest(again) == digest(result)
    assert digest(wardrop.resume(tmp_path / "again")) == digest(result)


def test_an_intervention_that_no_scenario_can_hold_is_not_passed_over(tmp_path):
    simulation = stepped(2, rounds=4)
    simulation.apply(moody)
    with pytest.warns(UserWarning, match="No scenario.toml is written.*part moody"):
        simulation.run().save(tmp_path)
    assert wardrop.load(tmp_path).rounds == 4
    assert not (tmp_path / "scenario.toml").exists()


def test_a_reopened_scenario_takes_more_interventions_and_masks(tmp_path):
    simulation = stepped(9, rounds=15)
    simulation.apply(wardrop.LostPosts(0.3))
    simulation.run().save(tmp_path / "first")
    simulation = stepped(3, tmp_path / "first" / "scenario.toml")
    simulation.apply(wardrop.LostPosts(0.6, agents=np.arange(5) > 1))
    (result := simulation.run()).save(tmp_path / "second")
    assert digest(wardrop.run(tmp_path / "second" / "scenario.toml")) == digest(result)


def test_a_fork_knows_a_policy_object_that_is_swapped_in_again():
    def swapping(plan, snapshot):
        plan.swap(policy, [0])

    simulation = stepped(1, policy=(policy := Counting()), model=swapping, rounds=3)
    assert digest(simulation.fork().run()) == digest(simulation.run())


def test_each_run_of_a_comparison_starts_afresh():
    runs = wardrop.compare(SMALL, [Counting()], rounds=3).runs
    assert len({run["gap"] for run in runs}) == 1


@pytest.mark.parametrize(
    "part",
    [
        wardrop.Delay(3, random=True),
        wardrop.Crash(2, agents=0.4),
        wardrop.CloseLink(2, "r1c1->r1c2"),
        wardrop.Quorum(2),
    ],
)
@pytest.mark.parametrize("applied", [False, True])
def test_a_part_that_is_ended_is_one_that_had_an_until(part, applied, tmp_path):
    def begun(part):
        model = [wardrop.ThinkTime(1, "uniform"), *[part] * (not applied)]
        swaps = [wardrop.Swap(4, "greedy", [0])]
        options = {"model": model, "swaps": swaps, "interventions": [(1, part)] * applied}
        return stepped(6, rounds=12, paths="grow", measure_every=1, **options)

    simulation = begun(part)
    assert [found for found, _ in simulation.in_force()][1:] == [part]
    simulation.end(part)
    assert len(simulation.in_force()) == 1
    expected = tables(begun(dataclasses.replace(part, until=6)).run())
    assert tables(simulation.run()) == expected != tables(begun(part).run())
    simulation.result().save(tmp_path)
    assert tables(wardrop.run(tmp_path / "scenario.toml")) == expected


def test_a_part_that_is_ended_before_it_has_acted_leaves_no_trace():
    silent, half = wardrop.Crash(3, agents=[0], detected=False), wardrop.Crash(4, agents=0.5)
    simulation = wardrop.Simulation("grid", model=[silent, half], rounds=8)
    assert simulation.run().status == "stalled"
    assert simulation.in_force()[0][1].nonzero()[0].tolist() == [0]
    simulation.end(silent)
    assert tables(simulation.run()) == tables(wardrop.run("grid", model=[half], rounds=8))


def test_only_a_part_that_is_in_force_can_be_ended():
    early, late = wardrop.Crash(1, agents=0.5), wardrop.Crash(3, agents=[0])
    with pytest.raises(wardrop.InputError, match="in force in round 2"):
        stepped(2, model=[late]).end(late)
    with pytest.raises(wardrop.InputError, match="begins in round 3"):
        stepped(3, model=[late, early]).end(late)


@pytest.mark.parametrize(("time", "steps"), [(0, 1), (0.5, 6), (0.8, 9)])
def test_a_run_that_was_stepped_past_its_time_is_saved_with_all_its_rounds(tmp_path, time, steps):
    # Eight tenths add up to a hair less than 0.8.
    stepped(steps, model=[wardrop.ThinkTime(0.1)], time=time).result().save(tmp_path / "run")
    assert wardrop.run(tmp_path / "run" / "scenario.toml").rounds == steps
