"""`target=`: the user's own function decides when a run has converged."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from tests.slow import slow
from wardrop.cli import app

MINE = """
def busy(snapshot, flow=0.9):
    return snapshot.flow[1] > flow
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (file := tmp_path / "mine.py").write_text(MINE)
    return file


def pigou(*demands):
    """Return the links x and 1, with an agent for each demand."""
    agents = [wardrop.Commodity("s", "t", d, name=f"a{k}") for k, d in enumerate(demands)]
    return wardrop.Instance.from_links([("s", "t", "x"), ("s", "t", 1)], agents)


def atomic(view, step=0.2):
    """Move toward the split that minimises the agent's own total cost on the links x and 1."""
    others = view.latency[0] - view.flow[0]
    best = np.clip((1 - others) / 2, 0, view.demand)
    return view.flow + step * (np.array([best, view.demand - best]) - view.flow)


def near(flow, within=1e-6):
    def settled(snapshot):
        return abs(snapshot.flow[0] - flow) < within

    return settled


def in_rounds(*numbers):
    return lambda snapshot: snapshot.number in numbers


def busy(snapshot):
    return snapshot.flow[1] > 0.9


def hedge(b, rate, **options):
    links = [("s", "t", f"{1 - b}x"), ("s", "t", f"{b}x")]
    agent = wardrop.Commodity("s", "t", 1, start={0: b + 0.02, 1: 0.98 - b})
    roads = wardrop.Instance.from_links(links, [agent])
    return wardrop.run(roads, policy=f"hedge:rate={rate}", **options)


def words(result):
    return " ".join(result.summary().split())


PAIR = pigou(0.5, 0.5)


@pytest.mark.parametrize("n", [2, 3, 10])
def test_atomic_agents_stop_at_their_own_equilibrium(n):
    result = wardrop.run(pigou(*[1 / n] * n), policy=atomic, target=near(n / (n + 1), 1e-9))
    assert result.status == "converged"
    assert result.met_since + 20 <= result.rounds < 150
    assert result.met_since < 100
    assert result.average_latency == pytest.approx(1 - n / (n + 1) ** 2, abs=1e-8)
    assert f"Converged to the target settled in round {result.met_since}," in words(result)
    assert "shorter paths" not in words(result)


def test_a_leader_lowers_the_average_latency():
    policy = [(lambda view: [0, view.demand], [0]), ("best-response", [1])]
    result = wardrop.run(pigou(0.25, 0.75), policy=policy, target=near(0.75), hold=5)
    assert (result.converged, result.rounds) == (True, 5)
    assert result.average_latency == pytest.approx(0.8125)


@pytest.mark.parametrize("b", [0.5, 0.3])
@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_hedge_is_stable_just_below_its_threshold(b, factor):
    result = hedge(b, factor * 2 / (b * (1 - b)), target=near(b), rounds=400)
    assert result.verdict == ("converged" if factor < 1 else "oscillating")


def test_a_target_may_be_hedges_two_cycle():
    def cycling(snapshot):
        return abs(snapshot.flow.max() - 0.85520589) < 1e-8

    result = hedge(0.5, 10, target=cycling, hold=4, series="flow", rounds=200)
    assert (result.converged, result.rounds) == (True, result.met_since + 3)
    last = sorted(result.series["flow"][-2:, 0])
    assert last == pytest.approx([0.14479411, 0.85520589], abs=2e-8)


@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ({}, ("converged", 25, 5)),
        ({"hold": 1}, ("converged", 2, 2)),
        ({"hold": 3}, ("converged", 7, 5)),
        ({"hold": 3, "rounds": 6}, ("completed", 6, 5)),
        ({"rounds": 1}, ("completed", 1, None)),
        ({"rounds": 50}, ("converged", 25, 5)),
        ({"time": 50, "model": wardrop.ThinkTime(1)}, ("converged", 25, 5)),
        ({"time": 1, "model": wardrop.ThinkTime(1)}, ("completed", 1, None)),
        ({"measure_every": 4}, ("converged", 28, 8)),
        ({"measure_every": 4, "rounds": 7}, ("completed", 7, 7)),
        ({"measure_every": 4, "rounds": 7, "hold": 1}, ("converged", 7, 7)),
        ({"model": wardrop.Delay(6)}, ("converged", 5 + 4 * 6 + 2, 5)),
    ],
)
def test_it_must_hold_and_rounds_and_time_are_caps(options, ending):
    result = wardrop.run("pigou", target=in_rounds(2, 3, *range(5, 40)), **options)
    assert (result.status, result.rounds, result.met_since) == ending
    assert result.converged == (result.status == "converged")


@pytest.mark.parametrize("built_in", [{"gap": 0.01}, {"delta": 0.05}])
def test_all_targets_must_be_met(built_in):
    built_in = built_in | {"policy": "balancing", "hold": 1}
    alone = wardrop.run("pigou", **built_in).rounds
    assert alone > 1
    assert wardrop.run("pigou", target=lambda _: True, **built_in).rounds == alone
    later = wardrop.run("pigou", target=in_rounds(0, alone + 7), **built_in)
    assert later.rounds == alone + 7
    assert "Converged to the target <lambda> and a " in words(later)


def test_it_is_asked_once_about_each_snapshot_and_a_fork_has_its_own_copy():
    class Fourth:
        asked = 0

        def __call__(self, snapshot):
            self.asked += 1
            return self.asked == 4

    simulation = wardrop.Simulation("pigou", target=Fourth, hold=1, rounds=9)
    simulation.step()
    assert not simulation.result().converged
    for each in (simulation.fork(), simulation):
        assert (each.run().rounds, each.result().converged) == (3, True)


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"rounds": 200}, "Stuck: the flow no longer moves, and is off its target."),
        ({"rounds": 10}, "still getting closer to its target. It needs more --rounds."),
        ({"rounds": 10, "gap": 0.5}, "still getting closer"),
        ({"rounds": 10, "gap": 1e-9}, "still getting closer"),
        ({"rounds": 10, "target": near(0.6, 1), "hold": 20}, "not yet for the 20 rounds asked for"),
    ],
)
def test_the_advice_fits_the_target_that_is_missed(options, why):
    result = wardrop.run(PAIR, policy=atomic, **{"target": near(0.9)} | options)
    assert "Did not converge to the target settled" in words(result)
    assert why in words(result)
    assert "expensive share" not in words(result)
    assert "Little flow" not in words(result)
    assert "quicker policy" not in words(result)


@pytest.mark.parametrize("options", [{}, {"measure_every": 2, "rounds": 3}])
@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        (lambda: 1 / 0, "it raised ZeroDivisionError"),
        (lambda: None, "it returned None, and not True or False. Does it lack a `return`"),
        (lambda: 0.25, "it returned 0.25, and not True or False"),
        (lambda: np.array([True, True]), r"it returned array.* Use \.all"),
    ],
)
def test_a_target_that_fails_is_named_and_the_rounds_are_kept(answer, problem, options):
    def fragile(snapshot):
        return False if snapshot.number < 3 else answer()

    with pytest.raises(wardrop.RunError, match=f"target fragile failed in round 3: {problem}") as e:
        wardrop.run("pigou", target=fragile, **options)
    kept = e.value.result
    assert (kept.status, kept.converged, kept.history["round"][-1]) == ("failed", False, 3)
    assert kept.flow.tolist() == wardrop.run("pigou", rounds=3).flow.tolist()


async def awaiting(snapshot):
    return True


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (0.01, "A target is a function of the snapshot"),
        ("busy", "as in mine.py:settled, not 'busy'"),
        ("nowhere.py:busy", "There is no target file"),
        ("mine.py:bus", "has no target 'bus'. Did you mean 'busy'"),
        ("mine.py:busy:flwo=1", "does not fit target"),
        (lambda: True, "does not fit target"),
        (awaiting, "must be a plain function"),
    ],
)
def test_a_bad_target_is_refused_before_any_run(target, message, mine):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.run("pigou", target=target)
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.sweep("pigou", {}, target=target)


def test_what_cannot_take_a_target_says_so(tmp_path):
    with pytest.raises(wardrop.InputError, match="cannot hold the function busy"):
        wardrop.run("pigou", target=busy, out=tmp_path)
    with pytest.raises(wardrop.InputError, match="only without targets"):
        wardrop.switching("braess:agents=2", "greedy", "hedge", target=busy)


def test_a_stored_run_resumes_to_its_target_and_loads_without_the_file(mine, tmp_path, monkeypatch):
    options = {"target": "mine.py:busy:flow=0.8", "hold": 3}
    whole = wardrop.run("pigou", **options)
    assert not wardrop.run("pigou", rounds=whole.rounds - 1, out="run", **options).converged
    monkeypatch.chdir("run")
    for result in (wardrop.resume(".", rounds=999), wardrop.run("scenario.toml")):
        assert (result.status, result.rounds) == ("converged", whole.rounds)
    mine.write_text("raise SystemExit")
    loaded = wardrop.load(".")
    assert loaded.stop.target == loaded.to_dict()["target"] == "mine.py:busy:flow=0.8"
    assert "Converged to the target mine.py:busy:flow=0.8" in words(loaded)
    assert "the target mine.py:busy" in loaded.report(tmp_path / "replay.html").read_text("utf-8")


def test_a_run_goes_on_once_its_target_is_mended(mine):
    mine.write_text(MINE.replace("return", "assert snapshot.number < 2; return"))
    with pytest.raises(wardrop.RunError, match=r"target mine\.py:busy failed in round 2"):
        wardrop.run("pigou", target="mine.py:busy", out="run")
    assert wardrop.load("run").rounds == 2
    mine.write_text(MINE)
    with pytest.warns(UserWarning, match="has changed"):
        assert wardrop.resume("run").rounds == wardrop.run("pigou", target=busy).rounds


def test_a_scenario_finds_its_target_beside_it(mine):
    Path("other").mkdir()
    shutil.move(mine, "other")
    Path("other/s.toml").write_text('version = 4\ninstance = "pigou"\nstop.target = "mine.py:busy"')
    result = wardrop.run("other/s.toml")
    result.save("saved")
    rounds = wardrop.run("pigou", target=busy).rounds
    assert result.rounds == wardrop.run("saved/scenario.toml").rounds == rounds
    assert wardrop.run("other/s.toml", target=None).rounds == wardrop.run("pigou").rounds != rounds


def test_the_command_line_takes_a_target(mine):
    def printed(line):
        return json.loads(CliRunner().invoke(app, f"{line} --target mine.py:busy --json").stdout)

    rounds = wardrop.run("pigou", target=busy).rounds
    assert printed("run pigou").items() >= {"rounds": rounds, "target": "mine.py:busy"}.items()
    assert printed("compare pigou --policy accelerated --seeds 1")["runs"][0]["rounds"] == rounds


def test_a_comparison_takes_its_target_to_workers():
    policies = {"atomic": atomic, "greedy": "greedy"}
    race = wardrop.compare(PAIR, policies, seeds=1, workers=1, target=near(2 / 3), rounds=80)
    assert [run["status"] for run in race.runs] == ["converged", "capped"]
    assert "Converged to the target settled" in words(race.results["atomic"])


def test_a_sweep_varies_the_target_and_its_log_tells_targets_apart(mine):
    def rounds(grid, **options):
        with ThreadPoolExecutor(1) as thread:
            table = wardrop.sweep("pigou", grid, out="log", executor=thread, hold=1, **options)
        return table["rounds"].tolist(), len(Path("log/sweep.jsonl").read_text().splitlines()) - 1

    assert rounds({"target": [in_rounds(2), in_rounds(4)]}, target=busy) == ([2, 4], 2)
    assert rounds({}, target=in_rounds(4)) == ([4], 2)
    assert rounds({"hold": [2]}, target=in_rounds(1, 3, 4)) == ([4], 3)
    assert rounds({}, target="mine.py:busy") == ([wardrop.run("pigou", target=busy).met_since], 4)
    mine.write_text(MINE.replace("0.9", "0"))
    assert rounds({}, target="mine.py:busy") == ([0], 5)


def explore(policy, **options):
    options = {"target": near(2 / 3, 1e-3), "rounds": 100, "budget": 1500} | options
    return wardrop.explore(PAIR, policy=policy, **options)


def test_swings_that_die_down_at_a_gap_above_zero_are_no_oscillation():
    # Each swing is 98% of the last, and the gap levels off at 1/7.
    with pytest.raises(wardrop.InputError, match="does not hold the target settled after 1,000"):
        explore(lambda v: atomic(v, 1.32), max_delay=1, target=near(2 / 3, 1e-12), rounds=1000)


def test_the_search_asks_for_no_gap_beside_the_target():
    found = explore(atomic, max_delay=1)
    assert (found.found, found.spec.options.gap) == (False, None)
    assert found.arrival is not None


@pytest.mark.parametrize("workers", [1, slow(2)])
def test_the_search_finds_an_oscillation_around_the_target(workers):
    found = explore(lambda view: atomic(view, 0.9), max_delay=2, workers=workers)
    assert found.kind == "oscillation"
    assert "misses the target settled" in found.sentence
    assert not found.run().converged


def test_the_search_finds_a_run_that_comes_to_rest_elsewhere():
    def gives_up(view):
        view.memory["stale"] = view.memory.get("stale") or view.age > 0
        return view.flow if view.memory["stale"] else atomic(view)

    assert explore(gives_up, max_delay=1).kind == "standstill"


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"target": near(0.9), "rounds": 400}, wardrop.InputError, "is stuck: it misses the"),
        ({"target": lambda s: s.number < 5 or None}, wardrop.RunError, "failed in round 5"),
    ],
)
def test_the_run_with_no_faults_must_reach_the_target(options, error, message):
    with pytest.raises(error, match=message):
        explore(atomic, max_delay=1, **options)
