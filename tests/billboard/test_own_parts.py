"""Users' parts: what they can do, where they can be named, and how they fail."""

import functools
import inspect
import json
import re

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from billboard.model import kinds, parts, rules
from billboard.model.lookup import NamedPart
from tests.mixes.basic import digest, mix
from wardrop.cli import app

THREE = "parallel:agents=3"
FILE = """
def starve(plan, snapshot, lag=2, agents=None):
    plan.memory["calls"] = plan.memory.get("calls", 0) + 1
    plan.lag[plan.select(agents)] = plan.memory["calls"] % (lag + 1)
    plan.lost = plan.rng.random(len(plan.lost)) < 0.3
    plan.active[0] = snapshot.gap > 0.01
    if plan.round == 4:
        plan.swap("greedy:step=3", [1])
        plan.instance = plan.instance.with_demand_times(1.5)
"""


def rounds_of(*model, rounds=6, **options):
    return list(wardrop.Simulation(THREE, model=list(model), rounds=rounds, **options))


def test_each_part_is_called_once_a_round_in_order_with_the_rounds_snapshot():
    calls = []

    def noting(plan, snapshot, tag):
        calls.append((plan.round, snapshot.number, tag, int(plan.lag[0])))

    first, second = (functools.partial(noting, tag=tag) for tag in "ab")
    wardrop.run(THREE, model=[first, wardrop.Delay(2), second], rounds=2).summary()
    assert calls == [(0, 0, "a", 0), (0, 0, "b", 2), (1, 1, "a", 0), (1, 1, "b", 2)]


def test_a_round_that_is_played_again_is_not_planned_again():
    planned = []
    simulation = wardrop.Simulation(
        THREE,
        policy=lambda view: 1 / (2 - view.round) and None,
        model=lambda plan, _: planned.append(plan.round),
        rounds=4,
    )
    with pytest.raises(wardrop.RunError):
        simulation.run()
    simulation.swap("greedy")
    simulation.run()
    assert planned == [0, 1, 2, 3]


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
def test_each_array_of_the_plan_has_its_effect(engine):
    def bend(plan, snapshot):
        plan.active[0], plan.lost[1], plan.down[2] = (
            plan.round != 3,
            plan.round == 3,
            plan.round == 3,
        )
        plan.lag, plan.think, plan.noise[2] = [0, 2, 0], [1, 5, 2], 0.5

    *earlier, last = rounds_of(bend, rounds=4, engine=engine)
    turnout = last.turnout
    assert [mask.tolist() for mask in (turnout.read, turnout.lost, turnout.down)] == [
        [False, True, False],
        [False, True, False],
        [False, False, True],
    ]
    assert (turnout.start, turnout.end) == (15, 20)
    assert np.array_equal(last.seen(0), last.before.latency)
    assert np.array_equal(last.seen(1), earlier[1].before.latency)
    assert not np.isclose(last.seen(2), last.before.latency).any()


def test_a_lag_needs_no_declaration_up_to_the_limit():
    def far_back(plan, snapshot):
        plan.lag[:] = 200

    rounds = rounds_of(far_back, rounds=460, policy="replication:rate=0.001", engine="lockstep")
    for round in rounds[200:]:
        assert np.array_equal(round.seen(0), rounds[round.number - 200].before.latency)


def test_a_part_can_declare_a_longer_reach_and_its_events():
    def late(plan, snapshot):
        plan.lag = 300 * (plan.round == 350)

    late.reach, late.events = 300, [350]
    rounds = list(
        wardrop.Simulation(THREE, policy="replication", model=functools.partial(late), gap=0.01)
    )
    assert rounds[350].shown.tolist() == [50] * 3
    assert np.array_equal(rounds[350].seen(0), rounds[50].before.latency)


def test_luck_and_memory_are_each_parts_own():
    def draws(seed, *before):
        found = []

        def gambler(plan, snapshot):
            plan.memory["calls"] = plan.memory.get("calls", 0) + 1
            found.append((plan.memory["calls"], plan.rng.random(), *plan.dice(), *plan.dice()))

        rounds_of(*before, gambler, gambler, rounds=3, seed=seed)
        return np.array(found)

    usual = draws(0)
    assert usual[:, 0].tolist() == [1, 1, 2, 2, 3, 3]
    assert len(np.unique(usual[:, 1:])) == 6 * 7
    assert np.array_equal(usual, draws(0, wardrop.LostPosts(0.5)))
    assert not np.isin(usual[:, 1:], draws(1)).any()


def test_a_plan_that_is_kept_cannot_change_a_finished_round():
    kept = []
    first, _ = rounds_of(lambda plan, _: kept.append(plan.lag), rounds=2)
    with pytest.raises(ValueError, match="read-only"):
        kept[0][0] = 9
    assert not first.shown.any()


def test_our_parts_work_as_a_users_copy_of_them(tmp_path):
    """With their source in another module, nothing can know them by their classes."""
    source = "".join(map(inspect.getsource, (kinds, parts, rules)))
    source = re.sub(r"from \S+kinds import .*", "", source)
    (tmp_path / "copied.py").write_text(source, encoding="utf-8")
    for seed in range(0, 60, 2):
        instance, options = mix(seed)
        copies = [
            NamedPart(f"{tmp_path}/copied.py:{type(part).__name__}", vars(part))
            for part in options["model"]
        ]
        theirs = wardrop.run(instance, **options | {"model": copies})
        assert digest(theirs) == digest(wardrop.run(instance, **options))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1 / 0", "it raised ZeroDivisionError"),
        ("raise SystemExit", "it raised SystemExit"),
        ("plan.lag[1] = -1", "plan.lag to -1 for agent agent1, where it must be from 0 to 200"),
        ("plan.lag = 201", "give the part a `reach`"),
        ("plan.lag = 1.5", "plan.lag takes a whole number"),
        ("plan.noise[2] = np.nan", "plan.noise to nan for agent agent2"),
        ("plan.think[0] = np.inf", "plan.think to inf"),
        ("plan.active = [True, False]", "for each of the 3 agents"),
        ("plan.down = None", "plan.down takes True or False"),
        ("plan.lags = 1", "lags"),
        ("plan.activ[0] = False", "Did you mean 'active'"),
        ("plan.round = 9", "round"),
        ("plan.instance = wardrop.read('pigou')", "takes a copy of itself"),
        ("plan.swap('greedy', 'nobody')", "no agent 'nobody'"),
        ("plan.swap('gredy')", "Did you mean 'greedy'?"),
        ("snapshot.flow[0] = 1", "read-only"),
        ("plan.close_when(lambda arrivals: None)", "it returned None, and not a time"),
        ("plan.close_when(lambda arrivals: 1 / 0)", "ZeroDivisionError"),
    ],
)
def test_a_part_that_fails_is_named_and_the_rounds_are_kept(code, message):
    def culprit(plan, snapshot):
        if plan.round == 3:
            exec(code, globals(), locals())

    with pytest.raises(wardrop.RunError, match="part culprit failed in round 3") as caught:
        wardrop.run(THREE, model=[wardrop.Noise(0.1), culprit, wardrop.Refresh(1)], rounds=9)
    assert message in str(caught.value)
    assert (caught.value.result.rounds, caught.value.result.status) == (3, "failed")


async def awaiting(plan, snapshot):
    pass


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (awaiting, "no async"),
        (lambda plan: None, r"does not fit part\(plan, snapshot"),
        ("dealy:rounds=2", "Did you mean 'delay'"),
        ("lost.py:f", "no part file lost.py"),
    ],
)
def test_what_cannot_be_a_part_is_refused_before_the_run(part, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.Simulation(THREE, model=[part])


@pytest.fixture(params=["mine.py:starve", "starve"])
def name(request, tmp_path, monkeypatch):
    """The part in FILE, by its file and as a plug-in."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(FILE)
    (site := tmp_path / "site" / "starving-1.0.dist-info").mkdir(parents=True)
    (site.parent / "starving.py").write_text(FILE)
    (site / "METADATA").write_text("Name: starving\nVersion: 1.0\n")
    (site / "entry_points.txt").write_text("[wardrop.parts]\nstarve = starving:starve\n")
    monkeypatch.syspath_prepend(site.parent)
    return request.param


def test_by_name_it_works_everywhere(name, tmp_path, monkeypatch):
    def command(*words):
        done = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
        return json.loads(done.stdout)

    def expected(lag):
        exec(FILE, found := {})
        part = functools.partial(found["starve"], lag=lag, agents=["agent1", "agent2"])
        model = [wardrop.Delay(1), part, wardrop.Delay(1)]
        return wardrop.run(THREE, model=model, rounds=12).potential

    flags = [THREE, "--delay=1", "--model=delay:rounds=1", f"--model={name}:lag=3@agent1,agent2"]
    assert expected(3) != expected(1)
    assert command("run", *flags, "--rounds=12")["potential"] == expected(3)
    raced = command("compare", *flags, "--rounds=12", "--policy=accelerated", "--seeds=1")
    assert raced["runs"][0]["potential"] == expected(3)
    swept = command("sweep", *flags, "--rounds=12", f"--set=model.{name}.lag=1,3", "--workers=1")
    assert [run["potential"] for run in swept["runs"]] == [expected(1), expected(3)]
    command("run", *flags, "--rounds=7", "--out=out")
    monkeypatch.chdir(tmp_path / "site")
    assert command("resume", "../out", "--rounds=12")["potential"] == expected(3)
    assert command("run", "../out/scenario.toml")["potential"] == expected(3)


def test_reading_a_scenario_does_not_run_its_parts(tmp_path):
    (tmp_path / "p.py").write_text("raise RuntimeError('ran')")
    (file := tmp_path / "s.toml").write_text('version = 2\ninstance = "pigou"\n[model."p.py:p"]')
    assert len(wardrop.read(file)) == 1
    with pytest.raises(wardrop.InputError, match="'ran'"):
        wardrop.run(file)


def test_a_part_that_failed_does_not_count_twice_when_the_round_is_played_again():
    failures = [ValueError()]

    def once(plan, snapshot):
        plan.lag += 1
        if plan.round == 3 and failures:
            raise failures.pop()

    simulation = wardrop.Simulation(THREE, model=[wardrop.Delay(1), once], rounds=5)
    with pytest.raises(wardrop.RunError):
        simulation.run()
    assert simulation.step().shown.tolist() == [1, 1, 1]


def test_agents_are_chosen_once_when_the_part_joins():
    asked, who = [], [0]
    crash = wardrop.Crash(1, agents=lambda commodity: asked.append(commodity.name) or True)
    simulation = wardrop.Simulation(THREE, model=crash, rounds=3)
    simulation.swap("greedy", who)
    who[0] = 1
    assert simulation.run().policies == ("greedy", "accelerated", "accelerated")
    assert len(asked) == 3


def test_policies_that_a_part_swaps_in_are_resumed_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.py").write_text(
        "import wardrop\n"
        "greedy = wardrop.policy('greedy')\n"
        "def idle(view): pass\n"
        "def swapping(plan, _):\n"
        "    plan.swap(*(('p.py:idle', [1]) if plan.round == 2 else (greedy, [0])))"
    )
    options = {"policy": ["greedy", "mincost"], "model": "p.py:swapping"}
    whole = wardrop.run(THREE, rounds=8, **options)
    wardrop.run(THREE, rounds=4, out="out", **options)
    monkeypatch.chdir("/")
    resumed = wardrop.resume(tmp_path / "out", rounds=8)
    assert (digest(resumed), resumed.policies[:2]) == (digest(whole), ("greedy", "p.py:idle"))
