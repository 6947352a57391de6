"""The search for races, deadlocks and think times. Each find is played again from its file."""

import asyncio
import functools
import itertools
import json
import os

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from tests.slow import slow
from wardrop.cli import app
from wardrop.exploring.faults import Switch
from wardrop.exploring.interleavings import Steps
from wardrop.testing import check_schedules

PAIR = "parallel:links=2,demand=1,spacing=0.1,agents=2"
RULES = [[], [wardrop.Deadline(5)], [wardrop.Quorum(1)], [wardrop.BoundedStaleness(1)]]

# In each policy, agent1 comes to the critical lines some steps after agent0 has left them.
RACES = """\
import asyncio
from contextlib import nullcontext

counter = calls = 0
seats = {}
guard, left, right = asyncio.Lock(), asyncio.Lock(), asyncio.Lock()

async def arrive(view, mended, seconds=0):
    for _ in range(4 * view.agent):
        await asyncio.sleep(seconds)
    return guard if mended else nullcontext()

async def lost_update(view, mended=False, seconds=0):
    global counter, calls
    async with await arrive(view, mended, seconds):
        seen = counter
        await asyncio.sleep(0)  # lost_update
        counter, calls = seen + 1, calls + 1
    return view.flow

async def check_then_act(view, mended=False):
    async with await arrive(view, mended):
        if view.round not in seats:
            await asyncio.sleep(0)  # check_then_act
            assert seats.setdefault(view.round, view.agent) == view.agent, "taken twice"
    return view.flow

async def lock_order(view, mended=False):
    first, second = (left, right) if view.agent == 0 else (right, left)
    async with await arrive(view, mended), first:
        await asyncio.sleep(0)  # lock_order
        async with second:
            return view.flow

def counts(round):
    return counter == calls
"""


@pytest.fixture(autouse=True)
def races(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "races.py").write_text(RACES)


def line_of(name):
    (number,) = (k for k, line in enumerate(RACES.splitlines(), 1) if line.endswith(f"# {name}"))
    return f"races.py:{number}"


def search(policy, **options):
    defaults = {"interleavings": True, "property": "races.py:counts", "rounds": 16}
    return wardrop.explore(PAIR, policy=policy, **defaults | options)


def loses_an_update(instance, **options):
    """Whether the file's own property fails in a plain run."""
    simulation = wardrop.Simulation(instance, **options)
    simulation.run()
    return not simulation.user_files.load("races.py", "policy").counts(None)


def test_no_order_that_shuffle_gives_shows_these_faults():
    for name, shuffle in itertools.product(
        ("lost_update", "check_then_act", "lock_order"), range(8)
    ):
        assert not loses_an_update(PAIR, policy=f"races.py:{name}", shuffle=shuffle, rounds=4)


@pytest.mark.parametrize("model", RULES)
@pytest.mark.parametrize(
    ("name", "kind"),
    [("lost_update", "violation"), ("check_then_act", "error"), ("lock_order", "deadlock")],
)
def test_a_race_is_found_told_and_repeated(name, kind, model):
    find = search(f"races.py:{name}", model=model, out="find.toml")
    assert (find.kind, find.shrunk) == (kind, True)
    assert find.schedule == (wardrop.TaskSwitch(0, 1, agents=(0,)),)
    assert f"If agent0 is held back at {line_of(name)} (step 1) in round 0" in find.sentence
    assert find.order[0] == "round 0, agent0: begins its call"
    assert find.order[1].endswith(f"(4 times), resumes at {line_of(name)}")
    if kind == "violation":
        assert loses_an_update("find.toml")
    elif kind == "deadlock" and model == [wardrop.Deadline(5)]:
        assert wardrop.run("find.toml").unanswered.keys() == {"agent0", "agent1"}
    else:
        with pytest.raises(wardrop.RunError, match=r"taken twice|deadlock") as caught:
            wardrop.run("find.toml")
        assert find.run().recording["error"] == str(caught.value)  # The replay shows it.


@pytest.mark.parametrize("model", RULES[::2])
@pytest.mark.parametrize("name", ["lost_update", "check_then_act", "lock_order"])
def test_nothing_is_found_once_a_lock_mends_it(name, model):
    nothing = search(f"races.py:{name}:mended=true", model=model, budget=900)
    assert not nothing.found
    assert nothing.tried["switches"] >= 10


def test_sleeps_do_not_hide_a_race():
    assert search("races.py:lost_update:seconds=3").kind == "violation"


def test_an_error_in_a_task_that_is_not_awaited_is_a_find():
    async def audit(age):
        assert not age, "stale"

    async def policy(view):
        asyncio.create_task(audit(view.age))  # noqa: RUF006

    find = search(policy, property="no-error", interleavings=False, max_delay=1)
    assert (find.kind, len(find.schedule)) == ("error", 1)
    assert "stale" in find.sentence


def needs_the_order(wanted, in_round=0):
    """A policy that fails only if the steps of one round run in the order of agents `wanted`."""
    ran = []

    async def policy(view):
        for _ in range(wanted.count(view.agent) * (view.round == in_round)):
            ran.append(view.agent)
            assert ran != wanted
            await asyncio.sleep(0)
        return view.flow

    return policy


@pytest.mark.parametrize(
    ("wanted", "switches", "source"),
    [([0, 1, 1, 0, 0, 1], 2, "switches"), ([1, 1, 0, 0, 1, 1, 0], 3, "priorities")],
)
def test_a_deep_race_is_shrunk_to_the_fewest_switches(wanted, switches, source):
    find = search(needs_the_order(wanted), property="no-error")
    assert (find.kind, len(find.schedule)) == ("error", switches)
    assert source in find.tried


def test_switches_that_are_all_needed_are_replaced_by_fewer_that_do_the_same_harm(monkeypatch):
    ran = []

    async def policy(view):
        for _ in range(3 * (view.round == 0)):
            ran.append(view.agent)
            assert ran not in ([0, 1, 1, 0, 0, 1], [1, 1, 1, 0, 0, 0])
            await asyncio.sleep(0)

    two = (Switch(0, 0, 1), Switch(0, 1, 2))
    monkeypatch.setattr(Steps, "single_switches", lambda _: iter([two]))
    assert search(policy, property="no-error").schedule == (wardrop.TaskSwitch(0, 0, agents=(0,)),)


def test_a_race_in_a_rare_round_is_tried_early():
    find = search(needs_the_order([1, 1, 0, 0], in_round=90), property="no-error", rounds=100)
    assert find.schedule == (wardrop.TaskSwitch(90, 0, agents=(0,)),)
    assert find.tried["switches"] < 12


class Bank:
    def __init__(self, mended):
        self.lock, self.mended, self.balance, self.deposits = asyncio.Lock(), mended, 0, 0

    async def __call__(self, view):
        await asyncio.sleep(1 + view.agent / 3)
        async with self.lock if self.mended else asyncio.Lock():
            seen = self.balance
            await asyncio.sleep(0.001 + self.mended)
            self.balance, self.deposits = seen + 1, self.deposits + 1
        return view.flow

    def adds_up(self, round):
        return self.balance == self.deposits


@pytest.mark.parametrize("workers", [1, slow(2)])
def test_state_on_an_object_starts_afresh(workers):
    bank = Bank(mended=False)
    find = search(bank, property=bank.adds_up, workers=workers)
    assert (find.kind, len(find.schedule), bank.deposits) == ("violation", 1, 0)
    assert find.run().rounds == find.run().rounds == 1


@pytest.mark.parametrize("model", RULES[::2])
def test_a_correct_policy_with_a_lock_is_not_blamed_for_other_faults(model):
    bank, powers = Bank(mended=True), {"max_delay": 1, "crashes": 1, "max_think": 2}
    assert not search(bank, property=bank.adds_up, budget=600, **powers).found
    options = {"interleavings": False, "max_delay": 1, "budget": 400, "model": model}
    assert not search("races.py:lost_update:mended=true,seconds=1", **options).found


def test_a_plain_function_whose_globals_add_up_over_trials_is_searched_afresh():
    stale = []

    def policy(view):
        stale.extend([view.round] * view.age)
        assert len(stale) < 3

    find = wardrop.explore("pigou", policy=policy, max_delay=1, property="no-error", rounds=16)
    assert "a delay of 1 in rounds 1 to 3" in find.sentence


def test_a_find_that_needs_what_an_earlier_trial_left_behind_is_not_reported():
    """A skipped turn arms it, and a later delay makes it fail. One of them alone does nothing."""
    armed = []

    def policy(view):
        assert not (view.age and armed)
        armed.extend([0] * (view.round - view.memory.get("round", view.round) > 1))
        view.memory["round"] = view.round

    powers = {"max_delay": 1, "max_skips": 1, "property": "no-error", "rounds": 16}
    find = wardrop.explore("pigou", policy=policy, **powers)
    assert find.kind == "error"
    assert {"skip", 1} <= set(find.schedule[0].moves)


def test_a_find_on_forks_must_fail_by_itself():
    """From its second run with a delay on, it fails at the first delay."""
    runs = []

    def policy(view):
        if view.age and view.memory.setdefault("run", len(runs)) == len(runs):
            runs.append(0)
        assert not view.memory.get("run")

    options = {"max_delay": 1, "property": "no-error", "rounds": 16, "budget": 300}
    assert not wardrop.explore("pigou", policy=policy, **options).found


def test_a_lock_behind_a_cache_starts_afresh():
    the_lock = functools.cache(asyncio.Lock)

    async def policy(view):
        await asyncio.sleep(view.agent)
        async with the_lock():
            await asyncio.sleep(0)

    assert not search(policy, property="no-error", budget=400).found


def through_two_views():
    whole = np.zeros(4)
    return (lambda part=whole[:2]: part), (lambda part=whole[1::-1]: part[::-1])


def behind_a_cache():
    return [functools.cache(lambda: [0, 0])] * 2


@pytest.mark.parametrize("make", [through_two_views, behind_a_cache])
def test_a_race_on_hidden_state_is_found(make):
    ways = make()

    async def policy(view):
        for _ in range(4 * view.agent):
            await asyncio.sleep(0)
        seen = (shared := ways[view.agent]())[0]
        await asyncio.sleep(0)
        shared[0], shared[1] = seen + (view.round == 1), shared[1] + (view.round == 1)

    find = search(policy, property=lambda _: ways[0]()[0] == ways[0]()[1])
    assert (find.kind, find.schedule[0].at) == ("violation", 1)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("lost_update", {}, "breaks the property counts in round 0"),
        ("lock_order", {"model": [wardrop.Deadline(5)]}, "deadlocks while the rounds go on"),
    ],
)
def test_the_command_checks_a_saved_find(name, options, words, tmp_path):
    search(f"races.py:{name}", out="find.toml", **options)
    (moved := tmp_path / "moved").mkdir()
    for file in ("find.toml", "races.py"):
        (tmp_path / file).rename(moved / file)
    done = CliRunner().invoke(app, ["run", "moved/find.toml"])
    assert (done.exit_code, words in done.stdout, "--rounds" in done.output) == (3, True, False)
    mended = ["--policy", f"moved/races.py:{name}:mended=true"]
    done = CliRunner().invoke(app, ["run", "moved/find.toml", *mended])
    assert (done.exit_code, "no longer fails" in done.stdout) == (0, True)


@pytest.mark.parametrize("prop", ["converges", "potential"])
def test_the_command_checks_the_built_in_properties_of_a_find(prop):
    options = {"policy": "replication:rate=1.22", "max_delay": 2, "rounds": 100, "out": "find.toml"}
    find = wardrop.explore(PAIR.removesuffix(",agents=2"), property=prop, budget=4000, **options)
    done = CliRunner().invoke(app, ["run", "find.toml"])
    words = {"oscillation": "oscillates", "rise": "lets the potential rise"}[find.kind]
    assert (done.exit_code, words in done.stdout) == (3, True)


def test_a_property_that_a_find_cannot_hold_is_named():
    def all_fresh(round):
        return not round.shown.min() < round.number

    wardrop.explore("pigou", max_delay=1, property=all_fresh, rounds=16, out="find.toml")
    assert "all_fresh" in str(CliRunner().invoke(app, ["run", "find.toml"]).exception)


def test_an_async_policy_with_no_state_is_searched_like_a_plain_one():
    step = wardrop.policy("replication:rate=1.22")

    async def policy(view):
        return step(view)

    one, options = PAIR.removesuffix(",agents=2"), {"max_delay": 2, "rounds": 100, "budget": 1500}
    plain = wardrop.explore(one, policy=step, **options)
    assert "lookahead" in plain.tried
    assert wardrop.explore(one, policy=policy, **options).tried == plain.tried


def test_state_that_cannot_be_copied_is_named_and_no_schedule_is_blamed():
    tickets = (number for number in itertools.count())

    async def policy(view):
        assert next(tickets) < 100

    with pytest.raises(wardrop.InputError, match="tickets, which cannot be copied"):
        search(policy, property="no-error")


@pytest.mark.parametrize("when", ["view.age", "view.round == 3"])
@pytest.mark.parametrize("prefix", ["", "async "])
def test_a_failure_that_does_not_repeat_is_flaky(when, prefix, tmp_path):
    (tmp_path / "once.py").write_text(
        f"import os\n{prefix}def policy(view):\n"
        f"    if {when} and not os.path.exists('failed'):\n"
        "        os.mkdir('failed')\n"
        "        raise KeyError('once')\n"
    )
    options = {"policy": "once.py:policy", "max_delay": 1, "property": "no-error", "rounds": 16}
    find = wardrop.explore("pigou", **options)
    assert (find.kind, bool(find.schedule)) == ("flaky", when == "view.age")
    assert "KeyError('once')" in find.sentence
    os.rmdir("failed")  # noqa: PTH106
    with pytest.raises(AssertionError, match="is flaky"):
        check_schedules("pigou", **options)


@pytest.mark.parametrize("rule", [wardrop.Asynchronous(), slow(wardrop.Quorum(1))])
def test_think_times_break_a_policy_that_survives_random_ones(rule):
    """With equal think times, each of the two acts one post late, which allows rates up to 4.04."""
    model = [wardrop.ThinkTime(1, "exponential"), rule]
    options = {"policy": "replication:rate=4.6", "model": model, "engine": "lockstep"}
    assert all(wardrop.run(PAIR, gap=1e-3, seed=seed, **options).converged for seed in range(3))
    find = wardrop.explore(PAIR, max_think=1, rounds=300, out="find.toml", **options)
    assert find.kind == "oscillation"
    assert "every agent has a think time of 0.1 s in every round" in find.sentence
    assert wardrop.run("find.toml").history["gap"][-10:].max() > 0.05


def test_think_times_decide_who_makes_a_deadline():
    def someone_posts(round):
        return round.turnout.landed.any()

    options = {"model": [wardrop.Deadline(1)], "property": someone_posts, "rounds": 16}
    find = wardrop.explore(PAIR, max_think=3, **options)
    assert find.schedule == (wardrop.Script(["1.5s"], until=1),)
    assert not wardrop.explore(PAIR, max_think=1, budget=300, **options).found


@pytest.mark.slow
def test_think_times_that_starve_an_agent_are_not_fair():
    options = {"policy": "replication:rate=1", "model": [wardrop.Asynchronous()], "rounds": 100}
    lopsided = wardrop.Instance.from_links(
        [("s", "t", "x"), ("s", "t", "0.3 + x"), ("a", "b", "x"), ("a", "b", "0.3 + x")],
        {("s", "t"): 1, ("a", "b"): 1},
    )
    starving = [wardrop.Asynchronous(), wardrop.Script(["1s"], agents=[0])]
    assert not wardrop.run(lopsided, **options | {"model": starving}, gap=1e-3).converged
    assert not wardrop.explore(lopsided, max_think=1, budget=3000, **options).found


def test_the_command_takes_the_new_powers():
    words = f"explore {PAIR} --policy races.py:lock_order --property no-error --rounds 16 --json"
    done = CliRunner().invoke(app, [*words.split(), "--interleavings", "--max-think", "1"])
    found = json.loads(done.stdout)
    assert (done.exit_code, found["kind"], len(found["order"])) == (3, "deadlock", 3)
    assert found["schedule"] == [{"part": "task-switch", "agents": [0], "at": 0, "step": 1}]
