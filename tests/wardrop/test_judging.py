"""Means over a run, the gain from switching, and plots of tables."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import wardrop
from wardrop.cli import app

TWO = "parallel:links=2,demand=1,spacing=0.1"
PAIR = "parallel:links=2,demand=2,agents=2"


def on(road):
    return lambda view: view.dag.spread([road == 0, road == 1], view.demand)


def sweep(*arguments, **options):
    with ThreadPoolExecutor(1) as thread:
        return wardrop.sweep(*arguments, executor=thread, **options)


def test_best_response_has_the_known_regret(tmp_path):
    wardrop.run(TWO, policy="best-response", rounds=41, out=tmp_path)
    wardrop.resume(tmp_path, rounds=100)
    result = wardrop.load(tmp_path)
    assert result.to_dict()["mean_flows"] == result.mean_flow.tolist() == [0.5, 0.5]
    for table in (result.table("agents"), sweep(TWO, {"policy": ["best-response"]}, rounds=100)):
        assert (table["mean_latency"][0], table["regret"][0]) == pytest.approx((2.05, 0.55))


@pytest.mark.parametrize("paths", ["fixed", "grow"])
def test_regret_is_against_the_best_of_all_paths(paths):
    rounds = []
    options = {"policy": "best-response:damping=0.5", "paths": paths, "observers": [rounds.append]}
    result = wardrop.run("braess:agents=2", rounds=9, **options)
    names = result.instance.network.link_names
    mean = dict(zip(names, np.mean([round.after.latency for round in rounds], axis=0), strict=True))
    ways = ["s->a a->t", "s->b b->t", "s->a a->b b->t"]
    best = min(sum(mean[link] for link in way.split()) for way in ways)
    own = np.mean([round.after.agent_latency for round in rounds], axis=0)
    assert result.regret == pytest.approx(own - best)


def test_a_link_that_was_closed_is_no_part_of_the_best_path():
    result = wardrop.run(PAIR, policy=lambda v: v.flow, model=wardrop.CloseLink(0, 0), rounds=4)
    assert result.regret.tolist() == [0, 0]


def test_they_are_broken_down_by_policy():
    # One agent on each link: latencies 2 and 3.
    mix = {"mix": {0: on(0), 1: "best-response:damping=1"}}
    (run,) = wardrop.compare(PAIR, {"mix": {0: on(0), 1: on(1)}}, rounds=3, seeds=1).runs
    assert [run[f"regret[<lambda>{tag}]"] for tag in ("", "#2")] == [0, 1]
    assert (run["mean_latency"], run["mean_flows"]) == (2.5, [1, 1])
    rows = wardrop.run(PAIR, policy=mix["mix"], rounds=3).to_dict()["policies"]
    assert [(row["mean_latency"], row["regret"]) for row in rows] == [(2.5, 0), (2.5, 0)]


def test_who_gains_by_switching():
    """From both on 2 + x (4) to one on each link (2 and 3) to both on 1 + x (3)."""
    found = wardrop.switching(PAIR, on(0), on(1), steps=2, seeds=3, rounds=2)
    table = found.table()[:3]
    np.testing.assert_allclose(table["gain"].astype(float), [np.nan, 0.5, 0])
    np.testing.assert_allclose(table["first_change"].astype(float), [np.nan, -0.5, -0.25])
    np.testing.assert_allclose(table["second_change"].astype(float), [1 / 3, 0, np.nan])
    np.testing.assert_allclose(table["second_regret"].astype(float), [3, 1, np.nan])
    assert "50.00% ± 0.00%" in str(found)
    assert len(found.plot().axes) == 3


def test_a_regret_that_is_unknown_is_none():
    """No link is open all the time, so there is no best path in hindsight."""
    closures = [wardrop.CloseLink(1, 0, 3), wardrop.CloseLink(4, 1, 5)]
    found = wardrop.switching(PAIR, "hedge", "greedy", steps=1, seeds=1, rounds=6, model=closures)
    assert [row["second_regret"] for row in found.runs] == [None, None]


def test_intervals_are_students_over_the_seeds():
    found = wardrop.switching(
        "grid:size=3,agents=6", "greedy:step=8", "balancing", steps=2, rounds=9, seeds=3
    )
    gains = found.table().query("share == 0.5")["gain"]
    _, means, halves = found.intervals("gain")
    assert (means[1], halves[1]) == pytest.approx((gains.mean(), 4.302653 * gains.sem()))
    assert halves[1] > 0


def test_switching_refuses_runs_of_unequal_length():
    with pytest.raises(wardrop.InputError, match="without targets"):
        wardrop.switching(PAIR, "greedy", "balancing", gap=0.1)


def test_a_sweep_is_plotted_with_a_line_for_each_other_setting():
    grid = {"policy": ["greedy", "balancing"], "delay": [0, 2]}
    table = sweep("grid:size=3,agents=4", grid, seeds=3, rounds=5)
    ax = wardrop.plot_sweep(table, "gap", ax=Figure().add_subplot())
    medians = table.groupby(["policy", "delay"])["gap"].median()
    assert ax.get_xlabel() == "delay"
    assert {bars.get_label(): list(bars[0].get_ydata()) for bars in ax.containers} == {
        f"policy = {name}": medians[name].tolist() for name in grid["policy"]
    }
    with pytest.raises(wardrop.InputError, match="Did you mean 'gap'"):
        wardrop.plot_sweep(table, "gpa")


def test_the_commands_draw_and_replace_only_their_own_pictures(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # It would pick a window system.

    def command(*words):
        return CliRunner().invoke(app, [*words, PAIR, "--rounds=2", f"--plot={tmp_path}/p.png"])

    done = command("switching", "--policy=greedy", "--policy=balancing", "--json")
    assert len(json.loads(done.stdout)["runs"]) == 3 * 5
    first = (tmp_path / "p.png").read_bytes()
    assert command("sweep", "--set=delay=0,1", "--column=gap", "--workers=1").exit_code == 0
    assert first[:4] == b"\x89PNG"
    assert first != (tmp_path / "p.png").read_bytes()
    (tmp_path / "p.png").write_text("mine")
    assert "not a Wardrop plot" in str(command("sweep").exception)


def test_the_means_of_a_row_are_weighted_by_demand():
    """Demands 1 and 3 on the links 1 + x and 2 + x have latencies 2 and 5, and regrets 0 and 3."""
    links = [("s", "t", "1 + x"), ("s", "t", "2 + x")]
    instance = wardrop.Instance.from_links(links, [("s", "t", 1), ("s", "t", 3)])
    (run,) = wardrop.compare(instance, [{0: on(0), 1: on(1)}], rounds=2, seeds=1).runs
    assert (run["mean_latency"], run["regret"]) == (17 / 4, 9 / 4)


@pytest.mark.parametrize(
    "options",
    [
        {"swaps": [wardrop.Swap(0, "hedge")]},
        {"model": [wardrop.Swap(0, "hedge")]},
        {"interventions": [(1, wardrop.Swap(1, "hedge"))]},
        {"model": lambda plan, snapshot: plan.swap("hedge") if plan.round == 1 else None},
    ],
)
def test_switching_refuses_swaps_wherever_they_stand(options):
    with pytest.raises(wardrop.InputError, match="without targets and swaps"):
        wardrop.switching(PAIR, "greedy", "balancing", rounds=3, **options)


class Road:
    def __init__(self, road):
        self.road = road

    def __call__(self, view):
        return on(self.road)(view)


def lines(table, y, **options):
    ax = wardrop.plot_sweep(table, y, ax=Figure().add_subplot(), **options)
    return {bars.get_label(): list(bars[0].get_ydata()) for bars in ax.containers}


@pytest.mark.parametrize(("make", "name"), [(on, "<lambda>"), (Road, "Road")])
def test_policies_of_one_name_get_a_line_each(make, name):
    table = sweep(PAIR, {"policy": [make(0), make(1)], "rounds": [1, 2]})
    assert lines(table, "average_latency") == {
        f"policy = {name}": [3, 3],
        f"policy = {name}#2": [4, 4],
    }


def test_a_default_among_numbers_is_plotted_as_a_point_or_a_line_of_its_own():
    table = sweep("pigou", {"hold": [None, 2], "timeout": [8, 9]}, policy="replication", gap=0.01)
    assert lines(table, "rounds") == {"hold = None": [30, 30], "hold = 2": [11, 11]}
    assert lines(table, "rounds", x="hold") == {"timeout = 8": [30, 11], "timeout = 9": [30, 11]}


def test_a_setting_that_never_met_its_target_is_marked_at_the_top():
    table = {"delay": [0, 3], "seed": [0, 0], "status": ["converged", "capped"], "y": [5, None]}
    ax = wardrop.plot_sweep(table, "y", ax=Figure().add_subplot(), intervals=True)
    (mark,) = (line for line in ax.lines if line.get_label() == "missed its target")
    assert mark.get_xydata().tolist() == [[3, 1]]
    assert mark.get_transform() == ax.get_xaxis_transform()
    assert ax.get_ylim()[0] > 4


def test_switching_names_a_misspelt_column():
    found = wardrop.switching("pigou", "greedy", "hedge", steps=1, seeds=1, rounds=1)
    with pytest.raises(wardrop.InputError, match="Did you mean 'gain'"):
        found.intervals("gian")


def test_a_plot_can_show_students_intervals():
    table = {"delay": [0, 0, 0], "seed": [0, 1, 2], "status": ["completed"] * 3, "y": [1, 2, 6]}
    ax = wardrop.plot_sweep(table, "y", "delay", Figure().add_subplot(), intervals=True)
    ((_, low), (_, high)) = ax.containers[0][2][0].get_segments()[0]
    margin = 4.302653 * (7 / 3) ** 0.5
    assert (low, high) == pytest.approx((3 - margin, 3 + margin))


@pytest.mark.parametrize(
    ("text", "rounds"),
    [
        ("version = 3", 200),
        ("version = 3\nstop.rounds = 5", 5),
        ("version = 4\nstop = { rounds = 5, gap = 0.9, hold = 1, play_on = true }", 5),
    ],
)
def test_switching_takes_a_scenario_that_no_target_of_the_users_ends(tmp_path, text, rounds):
    (file := tmp_path / "s.toml").write_text(f'instance = "pigou"\n{text}')
    runs = wardrop.switching(file, "hedge", "replication", steps=1, seeds=1).runs
    alone = wardrop.run("pigou", policy="hedge", rounds=rounds)
    assert runs[-1]["first_latency"] == pytest.approx(alone.mean_latency[0])
