"""Finds are checked against the linear theory of two links, and by playing them again."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wardrop
from tests.slow import slow
from wardrop import InputError
from wardrop.exploring.arena import Arena
from wardrop.exploring.candidates import RandomSchedules
from wardrop.exploring.faults import Faults, Powers, first_rotation
from wardrop.exploring.lookahead import look_ahead
from wardrop.spec.run_spec import RunSpec
from wardrop.testing import check_schedules

TWO_LINKS = "parallel:links=2,demand=1,spacing=0.1"

PLANTED = """
import numpy as np
import wardrop

replication = wardrop.policy("replication:rate=0.5")

def planted(view, how="raise"):
    memory, new = view.memory, replication(view)
    if view.age and not np.array_equal(memory.get("post", view.flow), view.flow):
        memory["hit"] = True
        if how == "raise":
            raise ValueError("planted")
        if how == "jump":
            new = 0.1 * view.flow + np.array([0, 0.9]) * view.demand
    if how == "freeze" and "hit" in memory:
        return None
    memory["post"] = new
    return new

def narrow(round):
    return round.after.flow[0] < 0.57
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLANTED)


def growth(delays, rate):
    """The factor by which a small swing grows per period, under x' = x − 0.495 λ x(delayed)."""
    product = np.eye(max(delays) + 1)
    for delay in delays:
        step = np.eye(len(product), k=-1)
        step[0, 0] = 1
        step[0, delay] -= 0.495 * rate
        product = step @ product
    return np.abs(np.linalg.eigvals(product)).max()


@pytest.mark.parametrize(
    ("policy", "rate", "delay"),
    [("replication", 1.22, 2), slow("replication", 0.88, 3), slow("hedge", 1.21, 2)],
)
def test_it_breaks_what_survives_every_constant_delay(policy, rate, delay):
    assert all(growth([k], rate) < 1 for k in range(delay + 1))
    find = wardrop.explore(TWO_LINKS, policy=f"{policy}:rate={rate}", max_delay=delay)
    (script,) = find.schedule
    assert (find.kind, find.shrunk) == ("oscillation", True)
    assert len(script.moves) <= 8
    assert max(script.moves) <= delay
    assert growth(script.moves, rate) > 1


@pytest.mark.parametrize(
    ("rate", "delay"), [slow(1.22 * 2 / 3, 2), slow(0.88 * 2 / 3, 3), (1.17, 2)]
)
def test_it_finds_nothing_below_the_threshold(rate, delay):
    """At 1.17, the worst pattern shrinks a swing by only 0.3% a round."""
    options = {"policy": f"replication:rate={rate}", "max_delay": delay, "rounds": 100}
    nothing = wardrop.explore(TWO_LINKS, budget=3000, **options)
    assert not nothing.found
    assert 3000 <= nothing.played < 5000
    assert "no proof" in nothing.sentence
    assert f"Tried {sum(nothing.tried.values())} schedules" in str(nothing)
    with pytest.raises(InputError, match="Nothing was found"):
        nothing.run()


@pytest.mark.usefixtures("mine")
@pytest.mark.parametrize(
    ("how", "kind"), [("raise", "error"), ("jump", "relapse"), ("freeze", "standstill")]
)
def test_a_planted_fault_is_shrunk_to_its_two_events(how, kind):
    powers = {"max_delay": 2, "max_skips": 1, "max_losses": 2, "rounds": 100}
    find = wardrop.explore(TWO_LINKS, policy=f"mine.py:planted:how={how}", out="f.toml", **powers)
    (script,) = find.schedule
    at = script.at or 0
    assert (find.kind, script.moves, script.until) == (kind, ("lose", 1), at + 2)
    assert f"a lost post in round {at} and a delay of 1 in round {at + 1}" in find.sentence
    if how == "raise":
        with pytest.raises(wardrop.RunError, match="planted"):
            wardrop.run("f.toml")
    else:
        again = wardrop.run("f.toml")
        assert (again.converged, again.gap) == (False, find.run().gap)
        assert again.gap > 0.03


def test_it_finds_the_one_agent_and_the_crash_that_matter():
    def forgetful(view):
        if view.agent == 2 and view.round - view.memory.get("seen", view.round) > 3:
            raise KeyError("expired")
        view.memory["seen"] = view.round
        return view.flow

    def anything(round):
        return True

    options = {"policy": forgetful, "property": anything, "rounds": 40}
    find = wardrop.explore("parallel:agents=5", crashes=2, max_delay=1, **options)
    (crash,) = find.schedule
    assert (crash.agents, crash.at, crash.until) == ((2,), 1, 4)
    assert "If agent2 is down in rounds 1 to 3" in find.sentence


def test_a_rise_of_the_potential_is_found_and_is_real():
    find = wardrop.explore(TWO_LINKS, policy="replication", max_delay=2, property="potential")
    assert find.kind == "rise"
    changes = np.diff(find.run().history["potential"])
    assert changes[-1] > 0 >= changes[:-1].max()


@pytest.mark.usefixtures("mine")
def test_a_property_of_the_users():
    options = {"policy": "replication:rate=1", "max_delay": 3, "rounds": 50}
    find = wardrop.explore(TWO_LINKS, property="mine.py:narrow", **options)
    assert find.kind == "violation"
    assert find.run().flow[0] >= 0.57

    def asserting(round):
        assert round.shown[0] == round.number, "too old"

    sentence = wardrop.explore(TWO_LINKS, property=asserting, **options).sentence
    assert sentence.endswith("breaks the property asserting in round 1: too old.")
    with pytest.raises(wardrop.RunError, match="property <lambda> failed in round 0"):
        wardrop.explore(TWO_LINKS, property=lambda round: round.after.gap, **options)


def arena_of(instance=TWO_LINKS, powers=(2, 0, 0, 0), prop="converges", **options):
    options = {"rounds": 100, "gap": 1e-3} | options
    return Arena(RunSpec.of(instance, options), prop, Powers(*powers))


def for_all(*moves, agents=1, **more):
    return Faults(**more).with_tracks([(tuple(range(agents)), moves)])


def verdict(arena, faults):
    failure = arena.trial(faults, arena.confirm_rounds, arena.confirm_rounds).failure
    return failure and failure.kind


def test_looking_at_the_flows_gives_the_worst_known_pattern():
    arena = arena_of(powers=(3, 0, 0, 0), policy="replication:rate=0.88")
    patterns = [faults.tracks[0][1] for faults in look_ahead(arena, 0, 1.0)[0]]
    assert (0, 1, 2, 3, 3, 3) in map(first_rotation, patterns)


@pytest.mark.parametrize("share", [1e-2, 1e-5])
def test_a_run_that_is_merely_slow_is_no_find(share):
    """On stale readings, it takes this share of its step. At 1e-5 the gap hardly falls at all."""
    step = wardrop.policy("replication:rate=0.5")

    def timid(view):
        return view.flow + share * (step(view) - view.flow) if view.age else step(view)

    assert verdict(arena_of(policy=timid), for_all(1, at=1)) is None


def test_a_stubborn_policy_comes_to_a_standstill():
    step = wardrop.policy("replication:rate=0.5")
    arena = arena_of(policy=lambda view: None if view.age else step(view))
    assert verdict(arena, for_all(1)) == "standstill"


def test_a_find_is_played_for_as_long_as_the_faults_could_slow_the_run():
    """It acts on its 201st reading, which two skips in three put off until round 600."""

    def dawdler(view):
        view.memory["readings"] = view.memory.get("readings", 0) + 1
        return np.array([0.55, 0.45]) if view.memory["readings"] > 200 else None

    arena = arena_of(policy=dawdler, powers=(0, 2, 0, 0), rounds=320)
    assert verdict(arena, for_all("skip", "skip", 0)) is None


@pytest.mark.parametrize(("slip", "kind"), [(0.002, None), (0.05, "relapse")])
def test_only_a_tenfold_gap_is_a_relapse(slip, kind):
    def resting(view):
        first = 0.5492 - slip * bool(view.age)  # The gap at rest is 5e-4.
        return np.array([first, 1 - first])

    arena = arena_of(policy=resting)
    assert verdict(arena, for_all(1, at=30, repeated=False)) == kind
    assert verdict(arena, for_all(1, at=5, repeated=False)) is None  # It had not held its target.


@pytest.mark.parametrize("prop", ["converges", "potential"])
def test_a_change_of_the_instance_is_not_the_policys_fault(prop):
    model = [wardrop.LatencyChange(150, 0, "1.5 + x")]
    arena = arena_of(policy="replication:rate=0.5", model=model, prop=prop)
    assert arena.arrival > 150
    assert verdict(arena, for_all(0, 1)) is None


def test_a_stall_is_told_apart():
    options = {"policy": "replication:rate=1", "model": wardrop.Quorum(2), "rounds": 60}
    find = wardrop.explore(f"{TWO_LINKS},agents=2", crashes=1, **options)
    assert (find.kind, find.run().status) == ("stall", "stalled")


def test_a_failure_that_needs_no_faults_is_not_blamed_on_them():
    options = {"policy": "replication:rate=0.05", "max_delay": 1, "rounds": 20}
    with pytest.raises(InputError, match=r"No adversary is needed.*in round 25"):
        wardrop.explore(TWO_LINKS, property=lambda round: round.number < 25, **options)


def test_each_trial_has_its_own_copy_of_a_property():
    class Patience:
        stale = 0

        def __call__(self, round):
            self.stale += round.shown[0] < round.number
            return self.stale < 5

    prop = Patience()
    find = wardrop.explore(TWO_LINKS, policy="replication", max_delay=1, property=prop, rounds=50)
    assert "a delay of 1 in rounds 1 to 5" in find.sentence
    assert (find.sentence[-8:], prop.stale) == ("round 5.", 0)


@pytest.mark.parametrize("move", ["skip", "lose"])
def test_a_pattern_that_hits_two_turns_of_an_agent_is_not_fair(move):
    options = {"policy": "replication:rate=2", "model": wardrop.RoundRobin(), "gap": 0.01}
    instance, starving = (
        "parallel:links=2,demand=1,spacing=0.8,agents=2",
        for_all(move, 0, agents=2),
    )
    model = [wardrop.RoundRobin(), *starving.parts(2)]
    assert not wardrop.run(instance, **options | {"model": model}, rounds=100).converged
    assert arena_of(instance, (0, 1, 1, 0), **options).trial(starving, 99, 99)[:2] == (None, 3)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(0, 2), st.integers(0, 2))
def test_fair_schedules_keep_to_the_limits_when_played(seed, skips, losses):
    powers = Powers(2, skips, losses, 0)
    generator = RandomSchedules(seed, powers, (0, 1, 2), 10)
    first = generator.schedule(0)
    assert first.is_fair(powers)
    faults = second if (second := generator.mutate(first, 0)).is_fair(powers) else first
    skipped, lost = np.zeros((2, 3), dtype=int)
    # This policy posts in each of its turns.
    options = {"policy": "balancing", "model": list(faults.parts(3)), "engine": "lockstep"}
    for round in wardrop.Simulation("parallel:agents=3", rounds=40, **options):
        turnout = round.turnout
        skipped = np.where(turnout.landed, 0, skipped + ~turnout.read)
        lost = np.where(turnout.landed, 0, lost + turnout.lost)
        assert skipped.max() <= skips
        assert lost.max() <= losses
        assert round.number - round.shown.min() <= 2


def test_skips_and_losses_in_turn_would_starve_an_agent():
    starving = Faults().with_tracks([((0,), ("skip", "lose"))])
    assert not starving.is_fair(Powers(0, 2, 2, 0))


@pytest.mark.slow
def test_workers_change_nothing_and_take_functions():
    step = wardrop.policy("replication:rate=1.22")
    options = {"policy": lambda view: step(view), "max_delay": 2, "seed": 3, "rounds": 100}
    alone, together = (wardrop.explore(TWO_LINKS, workers=n, **options) for n in (1, 2))
    assert alone.found
    assert alone.to_dict() == together.to_dict()


def test_ctrl_c_keeps_the_find(tmp_path, monkeypatch):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("wardrop.exploring.search.simplifications", pressed)
    file = tmp_path / "find.toml"
    with pytest.raises(wardrop.Interrupted) as caught:
        wardrop.explore(TWO_LINKS, policy="replication:rate=2", max_delay=2, rounds=50, out=file)
    so_far = caught.value.result
    assert (so_far.found, so_far.interrupted, so_far.shrunk) == (True, True, False)
    assert wardrop.run(file).history["gap"][-20:].max() > 0.1


def test_an_instance_from_python_is_spelled_out_in_the_find(tmp_path):
    links = [("s", "t", "1 + x"), ("s", "t", wardrop.bpr(1.1, 1, 0.9, 1))]
    start = wardrop.Commodity("s", "t", 1, name="us", start={0: 0.4, 1: 0.6})
    instance = wardrop.Instance.from_links(links, [start])
    file = tmp_path / "find.toml"
    find = wardrop.explore(instance, policy="replication:rate=3", max_delay=1, rounds=50, out=file)
    assert np.array_equal(wardrop.run(file).flow, find.run().flow)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_delay": 0}, "may do nothing"),
        ({"max_delay": -1}, "max_delay must be"),
        ({"policy": "replication:rate=5"}, "No adversary is needed.*oscillates"),
        ({"policy": "replication:rate=0.01"}, "nothing to compare with"),
        ({"property": "stable"}, "A property is converges, potential or no-error"),
        ({"max_think": -1}, "max_think must be"),
        ({"interleavings": "yes"}, "interleavings is True or False"),
        ({"interleavings": True, "engine": "lockstep"}, "no tasks to switch"),
        ({"interleavings": True, "policy": lambda view: None}, "give the property no-error"),
        ({"gap": 0}, "below 1e-12 down to rounding"),
        ({"time": 5}, "counts rounds"),
        ({"out": "find.json"}, "call it find.toml"),
        ({"out": "mine.toml"}, "is not a Wardrop find"),
        ({"out": "find.toml", "policy": lambda view: None}, "cannot hold the function"),
    ],
)
def test_what_is_refused(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text("version = 2")
    with pytest.raises(InputError, match=message):
        wardrop.explore(
            TWO_LINKS, **{"policy": "replication", "max_delay": 1, "rounds": 99} | options
        )


def test_the_form_for_pytest():
    options = {"max_delay": 1, "rounds": 50, "budget": 300}
    check_schedules(TWO_LINKS, policy="replication:rate=1", **options)
    with pytest.raises(AssertionError, match=r"(?s)oscillates.*model=\[Script\(moves=\(1,\)\)\]"):
        check_schedules(TWO_LINKS, policy="replication:rate=2.5", **options)


@pytest.mark.usefixtures("mine")
@pytest.mark.slow
def test_the_command_writes_a_find_that_can_move_and_be_run(tmp_path):
    def wardrop_(*words):
        return subprocess.run(
            [sys.executable, "-m", "wardrop", *words], capture_output=True, text=True
        )

    explore = f"explore {TWO_LINKS} --policy mine.py:planted:how=jump --rounds 60 --json".split()
    done = wardrop_(*explore, "--max-delay", "1", "--budget", "200", "--out", "find.toml")
    assert (done.returncode, json.loads(done.stdout)["found"]) == (0, False)
    assert not (tmp_path / "find.toml").exists()
    powers = ["--max-delay", "1", "--max-losses", "1"]
    done = wardrop_(*explore, *powers, "--out", "find.toml", "--report", "find.html")
    assert (done.returncode, json.loads(done.stdout)["found"]) == (3, True)
    assert (tmp_path / "find.html").stat().st_size
    (moved := tmp_path / "moved").mkdir()
    for name in ("find.toml", "mine.py"):
        (tmp_path / name).rename(moved / name)
    assert wardrop.run(moved / "find.toml").gap > 0.1


@pytest.mark.parametrize(("growth", "settled"), [(1.0, True), (0.9, True), (1.1, False)])
def test_a_swing_within_the_target_has_not_settled_if_it_grows(growth, settled):
    def swinging(view):
        step = 1e-7 * (-growth) ** view.round
        return np.array([0.55 + step, 0.45 - step])

    run = arena_of(policy=swinging, prop="no-error", rounds=8).fork_at(0)
    run.play_until(32)
    assert run.referee.judge.met_since == 1
    assert run.referee.has_settled(32) == settled


def cautious(view):
    target = view.dag.shortest_path_flow(view.latency, view.demand)
    return 0.9 * view.flow + 0.1 * target


def test_a_policy_that_passes_through_the_equilibrium_oscillates_in_both():
    options = {"policy": cautious, "gap": 1e-9, "rounds": 300}
    run = wardrop.run(TWO_LINKS, **options)
    assert run.history["gap"][1] < 1e-9
    assert run.verdict == "oscillating"
    with pytest.raises(InputError, match="With no faults, the run oscillates"):
        wardrop.explore(TWO_LINKS, max_delay=1, **options)


@pytest.mark.usefixtures("mine")
@pytest.mark.parametrize(
    ("policy", "options", "expected"),
    [
        ("replication:rate=2.5", {"max_delay": 1}, "oscillating"),
        ("mine.py:planted:how=freeze", {"max_delay": 1, "max_losses": 1}, "stuck"),
        slow("replication:rate=1.22", {"max_delay": 2}, "oscillating"),
        slow("hedge:rate=3", {"max_delay": 1, "measure_every": 4}, "oscillating"),
        slow("hedge:rate=1.7", {"max_delay": 2, "model": wardrop.Refresh(2)}, "oscillating"),
    ],
)
def test_a_find_has_the_same_verdict_when_it_is_run(policy, options, expected):
    find = wardrop.explore(TWO_LINKS, policy=policy, rounds=150, out="find.toml", **options)
    assert find.verdict == find.run().verdict == wardrop.run("find.toml").verdict == expected
    assert wardrop.run("find.toml", play_on=False).verdict == expected


@pytest.mark.parametrize(
    "options",
    [
        {"policy": "replication:rate=0.5"},
        {"policy": "replication:rate=3.6", "gap": 1e-9},
        {"policy": "accelerated", "model": wardrop.LostPosts(0.3)},
        {"policy": "hedge", "model": wardrop.RoundRobin()},
        {"policy": "hedge", "model": [wardrop.ThinkTime(1, "exponential"), wardrop.Asynchronous()]},
        {"policy": "hedge", "model": wardrop.Delay(1), "measure_every": 7},
    ],
)
def test_the_baseline_is_accepted_from_the_round_in_which_a_run_converges(options):
    instance, options = f"{TWO_LINKS},agents=2", {"gap": 1e-3} | options
    run = wardrop.run(instance, rounds=500, **options)
    assert run.verdict == "converged"
    search = {"max_losses": 1, "budget": 1} | options
    assert wardrop.explore(instance, rounds=run.rounds, **search).arrival == run.met_since
    short = run.met_since + 5
    assert wardrop.run(instance, rounds=short, **options).verdict == "slow"
    with pytest.raises(InputError, match="has not held its target for long enough"):
        wardrop.explore(instance, rounds=short, **search)


def test_a_scenario_of_an_earlier_version_gets_the_searchs_own_defaults(tmp_path):
    file = tmp_path / "old.toml"
    file.write_text(f'version = 3\ninstance = "{TWO_LINKS}"\npolicy = "replication:rate=2.5"')
    find = wardrop.explore(file, max_delay=1, rounds=50, out=tmp_path / "find.toml")
    assert find.verdict == wardrop.run(tmp_path / "find.toml").verdict == "oscillating"
    given = find.spec.options
    assert (given.gap, given.delta, given.hold) == (1e-3, None, None)
    given = wardrop.explore(file, max_delay=1, rounds=50, budget=1, delta=0.05).spec.options
    assert (given.gap, given.delta) == (None, 0.05)
