import json
import math
import re
import statistics

import pytest
from typer.testing import CliRunner

import wardrop
from wardrop.cli import app

SMALL = "grid:size=3,agents=4"


def idle(view):
    return None


def unlucky(view):
    if view.rng.random() < 0.5:
        raise ValueError("<b>bad luck\x1b[2J")


def test_each_row_is_the_run_of_its_policy_and_seed():
    table = wardrop.compare(SMALL, ["balancing", idle], seeds=[7, 3], rounds=5).table()
    assert list(table["policy"]) == ["balancing", "balancing", "idle", "idle"]
    assert list(table["seed"]) == [7, 3, 7, 3]
    alone = [
        wardrop.run(SMALL, policy="balancing", seed=seed, rounds=5).potential for seed in (7, 3)
    ]
    start = wardrop.run(SMALL, rounds=0).potential
    assert alone[0] != alone[1]
    assert list(table["potential"]) == [*alone, start, start]


def printed_table(comparison):
    """Return the cells by label and heading. There must be one table, between title and remarks."""
    _, table, *remarks = str(comparison).split("\n\n")
    assert len(remarks) <= 1
    assert "  " not in "".join(remarks)
    headings, *lines = (re.split(r"\s{2,}", line.strip()) for line in table.splitlines())
    return {line[0]: dict(zip(headings, line, strict=True)) for line in lines}


def test_one_table_has_each_lines_verdict_and_gap():
    policies = ["replication", "replication:rate=0.001", "best-response", idle]
    race = wardrop.compare("parallel:links=3", policies, gap=1e-2, rounds=200, seeds=2)
    table = printed_table(race)
    assert [line["verdict"] for line in table.values()] == [
        "converged", "slow", "oscillating", "stuck",
    ]  # fmt: skip
    for policy, line in zip(policies, table.values(), strict=True):
        alone = wardrop.run("parallel:links=3", policy=policy, gap=1e-2, rounds=200)
        assert (line["verdict"], line["gap"]) == (alone.verdict, f"{alone.gap:.1e}")
        assert line["rounds to target"] == (f"{alone.met_since:.1f}" if alone.converged else "–")
    assert "6 runs hit the cap of 200 rounds" in str(race)


def test_a_run_that_is_on_target_by_a_coin_toss_has_no_rounds_to_target():
    """The lost posts of best response now and then leave the agents spread just right."""
    options = {"model": wardrop.LostPosts(0.3), "gap": 1e-6}
    instance = "parallel:agents=6"
    lucky = wardrop.run(instance, policy="best-response", hold=1, rounds=200, **options)
    assert lucky.converged
    cut = wardrop.compare(instance, ["best-response"], seeds=1, rounds=lucky.rounds, **options)
    assert (cut.runs[0]["met_since"], cut.runs[0]["converged"]) == (lucky.rounds, False)
    assert math.isnan(cut.intervals("met_since")[1][0])
    assert "to target" not in str(cut)

    race = wardrop.compare(instance, ["best-response", "hedge"], rounds=200, **options)
    tossing, hedge = printed_table(race).values()
    assert (tossing["verdict"], hedge["verdict"]) == ("oscillating", "converged")
    assert (tossing["rounds to target"], tossing["posts to target"]) == ("–", "–")
    mean = statistics.mean(run["met_since"] for run in race.runs[3:])
    assert hedge["rounds to target"].startswith(f"{mean:.1f}")


def test_a_failure_is_recorded_and_the_rest_go_on():
    found = wardrop.compare("pigou", {"<i>": unlucky, "idle": idle}, seeds=8, rounds=1)
    failed = [run["seed"] for run in found.runs if run["status"] == "failed"]
    assert 0 < len(failed) < 8
    assert found.results["<i>"].seed == min(set(range(8)) - set(failed))
    assert [run["status"] for run in found.runs[8:]] == ["completed"] * 8
    assert f"failed in {len(failed)} of 8 runs" in str(found)
    assert "\x1b" not in str(found)
    page = found._repr_html_()
    assert "&lt;b&gt;bad luck" in page
    assert "<b>" not in page
    assert "<i>" not in page


def test_a_scenario_gives_the_settings_and_the_first_seed(tmp_path):
    file = tmp_path / "s.toml"
    file.write_text('version = 1\ninstance = "pigou"\nseed = 5\npolicy = "greedy"\nstop.rounds = 2')
    runs = wardrop.compare(file, [idle, idle], seeds=2).runs
    assert [(run["policy"], run["seed"], run["rounds"]) for run in runs] == [
        ("idle", 5, 2), ("idle", 6, 2), ("idle#2", 5, 2), ("idle#2", 6, 2),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        (["gredy"], {}, "Did you mean 'greedy'"),
        ([], {"seeds": 0}, "seeds must be a whole number of at least 1"),
        ([], {"seeds": [1, 1]}, "seed 1 is given twice"),
        ([], {"seeds": []}, "at least one seed"),
        ([], {"round": 3}, "Did you mean 'rounds'"),
        ([], {"policy": "greedy"}, "no option `policy`"),
    ],
)
def test_bad_input_is_found_before_any_round(more, options, message):
    calls = []
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.compare("pigou", [lambda view: calls.append(1), *more], **options)
    assert not calls


def test_one_name_is_not_taken_for_a_list_of_letters():
    with pytest.raises(wardrop.InputError, match="Give a list of policies"):
        wardrop.compare("pigou", "greedy")


def test_the_command_races_the_papers_policies_and_accelerated_by_default():
    done = CliRunner().invoke(app, ["compare", SMALL, "--rounds=3", "--delay=1", "--json"])
    runs = json.loads(done.stdout)["runs"]
    papers = ["replication", "balancing", "greedy", "mincost"]
    assert [run["policy"] for run in runs[::3]] == ["accelerated", *papers]
    alone = wardrop.run(SMALL, policy="mincost", rounds=3, seed=2, model=wardrop.Delay(1))
    assert runs[-1]["potential"] == alone.potential


def test_the_report_names_each_policy_that_has_a_result(tmp_path):
    policies = {"tortoise": idle, "hare": "greedy", "nonstarter": lambda view: 1 / 0}
    page = wardrop.compare("braess", policies, seeds=1, rounds=2).report(tmp_path / "race.html")
    assert [name in page.read_text("utf-8") for name in policies] == [True, True, False]


def test_the_command_fails_if_every_run_does(tmp_path):
    (tmp_path / "p.py").write_text("def p(view): print('noise'); 1 / 0")
    done = CliRunner().invoke(app, ["compare", "pigou", f"--policy={tmp_path}/p.py:p", "--json"])
    assert done.exit_code == 1
    assert "ZeroDivisionError" in json.loads(done.stdout)["runs"][0]["error"]


def test_the_time_and_the_posts_to_the_target_leave_out_the_hold():
    model = [wardrop.ThinkTime(2), wardrop.Delay(2)]
    options = {"model": model, "gap": 0.01}
    (run,) = wardrop.compare("parallel:agents=3", ["greedy"], seeds=1, **options).runs
    first = wardrop.run("parallel:agents=3", policy="greedy", hold=1, **options).rounds
    assert (run["met_since"], run["rounds"]) == (first, first + max(20, math.ceil(first / 2)))
    assert (run["met_time"], run["met_posts"]) == (2 * first, 3 * first)


def test_intervals_are_students_and_no_mean_hides_a_missed_target():
    model = wardrop.ThinkTime(1, "exponential")
    race = wardrop.compare(
        "pigou", ["replication", idle], model=model, gap=0.01, rounds=30, seeds=4
    )
    times = race.table()["met_time"][:4]
    labels, means, margins = race.intervals("met_time")
    assert labels == ["replication", "idle"]
    assert (means[0], margins[0]) == pytest.approx((times.mean(), 3.182446 * times.sem()))
    assert f"{means[0]:.5g} ± {margins[0]:.3g}" in str(race)
    limit = times.sort_values().tolist()[1] * 1.0001
    cut = wardrop.compare("pigou", ["replication"], model=model, gap=0.01, time=limit, seeds=4)
    assert 0 < cut.table()["met_time"].count() < 4
    assert math.isnan(cut.intervals("met_time")[1][0])
