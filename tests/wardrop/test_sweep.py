import csv
import dataclasses
import itertools
import json
import pickle
import shutil
import sys
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from wardrop.cli import app
from wardrop.cli.sweep import _values
from wardrop.store.folder import Lock

SMALL = "grid:size=3,agents=4"
STEP = """
def step(view, size=0.1):
    if size > 1:
        raise ValueError(f"too far in {__file__}")
    target = view.dag.shortest_path_flow(view.latency, view.demand)
    return (1 - size) * view.flow + size * target
"""
INLINE = """
version = 1
policy = "mine.py:step"
stop.rounds = 3
instance.links = [["s", "t", "1"], ["s", "t", "2x"]]
instance.commodities = [{ source = "s", sink = "t", demand = 2 }]
"""


class Here(Executor):
    """It plays a copy of each job at once, and keeps count."""

    def __init__(self, first=lambda job: job):
        self.count, self._first = 0, first

    def submit(self, job):
        self.count += 1
        future = Future()
        future.set_result(self._first(pickle.loads(pickle.dumps(job)))())
        return future


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "study").mkdir()
    (folder / "mine.py").write_text(STEP)
    (folder / "s.toml").write_text(INLINE)
    return folder / "s.toml"


def played(*arguments, **options):
    """How many runs a sweep into the folder "out" had to play."""
    wardrop.sweep(*arguments, out="out", executor=(here := Here()), **options)
    return here.count


def test_each_row_is_the_run_of_its_settings():
    grid = {"instance.size": [2, 3], "policy.step": np.array([1, 4.5]), "delay": range(2)}
    table = wardrop.sweep(
        SMALL,
        grid | {"rounds": [6]},
        seeds=[4, 1],
        executor=Here(),
        policy="balancing",
        paths="grow",
    )
    assert list(table)[:5] == ["instance.size", "policy.step", "delay", "stop.rounds", "seed"]
    expected = [
        wardrop.run(
            f"grid:size={size},agents=4",
            policy=f"balancing:step={step}",
            model=wardrop.Delay(delay),
            seed=seed,
            rounds=6,
            paths="grow",
        ).potential
        for size, step, delay, seed in itertools.product(*grid.values(), [4, 1])
    ]
    assert list(table["potential"]) == expected


def test_values_may_be_written_as_for_a_simulation_or_a_scenario():
    instance, mix = wardrop.read(SMALL), [("greedy", 0.5), "replication"]
    grid = {
        "policy": [mix, [{"use": "greedy", "agents": 0.5}, {"use": "replication"}]],
        "model": [[wardrop.Noise(0.2)], {"noise": {"sigma": 0.2}}],
        "swaps": [[wardrop.Swap(2, "mincost")], [{"at": 2, "policy": "mincost"}]],
    }
    table = wardrop.sweep(instance, grid, executor=(here := Here()), rounds=4)
    alone = wardrop.run(instance, **{key: values[0] for key, values in grid.items()}, rounds=4)
    assert list(table["potential"]) == [alone.potential] * 8
    assert here.count == 1


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"round": [1]}, "Unknown key 'round'. Did you mean 'rounds'"),
        ({"dealy": [1]}, "Did you mean 'delay'"),
        ({"stop.gpa": [0.1]}, "Did you mean 'gap'"),
        ({"model.nois.sigma": [1]}, "Did you mean 'noise'"),
        ({"model.noise.sgima": [1]}, "Did you mean 'sigma'"),
        ({"instance.sise": [3]}, "Did you mean 'size'"),
        ({"policy": ["greedy"], "policy.stpe": [3]}, "Did you mean 'step'"),
        ({"policy": ["greedy", "gredy"]}, "With policy = gredy: Unknown policy"),
        ({"policy": ["greedy", "replication"], "policy.step": [1]}, "has no option 'step'"),
        ({"policy": ["greedy", lambda: None]}, "does not fit"),
        ({"policy": ["greedy", "lost.py:p"]}, "no policy file"),
        ({"instance": ["pigou", "lost.csv"]}, "is no file"),
        ({"delay": [0, -1]}, "With delay = -1: A delay must be"),
        ({"rounds": [1, "ten"]}, "stop.rounds must be a whole number, not 'ten'"),
        ({"gap": [0.1, 2]}, "gap must be a finite number"),
        ({"paths": ["fixed", "grwo"]}, "Did you mean 'grow'"),
        ({"engine": ["task"]}, "Did you mean 'tasks'"),
        ({"on_error": ["frieze"]}, "Did you mean 'freeze'"),
        ({"timeout": [0]}, "timeout must be"),
        ({"measure_every": [0]}, "measure_every must be"),
        ({"model.crash.at": [1], "model.crash.agents": ["nobody"]}, "no agent 'nobody'"),
        ({"swaps": [{"at": 1, "policy": "gredy"}]}, "Unknown policy"),
        ({"delay": [1], "model.delay.rounds": [2]}, "are the same key"),
        ({"delay": []}, "from 1 to 100,000 values"),
        ({"delay": itertools.count()}, "from 1 to 100,000 values"),
        ({"policy": "greedy"}, "must be a list"),
        ([1, 2], "A grid is"),
        (
            {f"policy.{k}": range(100) for k in "abcdefg"},
            "Too many runs in the sweep: 100,000,000,000,000",
        ),
    ],
)
def test_bad_input_is_found_before_anything_runs(grid, message, tmp_path):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.sweep(SMALL, grid, executor=(here := Here()), out=tmp_path / "out")
    assert here.count == 0
    assert not (tmp_path / "out").exists()


def test_what_cannot_be_sent_is_refused():
    tickets = (number for number in range(9))
    with pytest.raises(wardrop.InputError, match=r"of tickets, .* cannot pickle"):
        wardrop.sweep("pigou", {}, policy=lambda view: tickets and None)
    with pytest.raises(wardrop.InputError, match="To vary the instance"):
        wardrop.sweep(wardrop.read("pigou"), {"instance.demand": [1]})
    with pytest.raises(wardrop.InputError, match="An executor is"):
        wardrop.sweep("pigou", {}, executor=4)


def test_workers_need_none_of_the_files(study):
    (study.parent / "net.csv").write_text("tail,head,latency\ns,t,1\ns,t,2x\n")
    (study.parent / "trips.csv").write_text("source,sink,demand\ns,t,2\n")
    expected = wardrop.run(study).potential

    def elsewhere(job):
        shutil.rmtree(study.parent, ignore_errors=True)
        return job

    grid = {
        "instance": [{"source": "study/net.csv", "demand": "study/trips.csv"}],
        "policy.size": [2, 0.1],
    }
    table = wardrop.sweep(study, grid, executor=Here(elsewhere))
    assert list(table["status"]) == ["failed", "completed"]
    assert table["potential"][1] == expected
    assert repr(f"too far in {study.parent / 'mine.py'}") in table["error"][0]


@pytest.mark.parametrize("ours", [wardrop.__version__, "{}.{}".format(*sys.version_info)])
def test_a_worker_with_another_wardrop_or_python_is_refused_before_it_loads_the_run(ours):
    def from_elsewhere(job):
        return dataclasses.replace(job, version=job.version.replace(ours, "9.99"), data=b"")

    with pytest.raises(wardrop.InputError, match=rf"worker has .*{ours}.* come from .*9\.99"):
        wardrop.sweep("pigou", {}, executor=Here(from_elsewhere))


def test_a_restart_plays_only_what_is_new_or_failed(study):
    assert played(study, {"policy.size": [0.1, 0.2]}) == 2
    assert played(study, {"policy.size": [0.2, 0.1]}) == 0
    assert played(study, {"policy.size": [0.1, 0.2, 0.3]}, seeds=2) == 4
    assert played(study, {"policy.size": [0.1, 5]}) == 1
    assert played(study, {"policy.size": [0.1, 5]}) == 1
    moved = shutil.move(study.parent, "moved")
    assert played(f"{moved}/s.toml", {"policy.size": [0.3]}, seeds=2) == 0


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("mine.py", "size=0.1", "size=0.2"),
        ("s.toml", "2x", "3x"),
        ("s.toml", "demand = 2", "demand = 3"),
        ("s.toml", "rounds = 3", "rounds = 4"),
        ("s.toml", "version = 1", "version = 1\nmodel.noise.sigma = 0.1"),
    ],
)
def test_rows_of_another_experiment_are_not_reused(study, file, old, new):
    assert played(study, {}) == 1
    file = study.with_name(file)
    file.write_text(file.read_text().replace(old, new))
    assert played(study, {}) == 1
    file.write_text(file.read_text().replace(new, old))
    assert played(study, {}) == 0


def test_a_change_deep_in_a_large_instance_is_noticed(study):
    instance = wardrop.read("parallel:agents=1000")
    other = instance.with_demand_times(np.where(np.arange(1000) == 500, 2.0, 1.0))
    assert [played(each, {}, rounds=0) for each in (instance, other, instance)] == [1, 1, 0]


@pytest.mark.parametrize(("cut", "lost"), [(1, 0), (2, 1), (100, 1)])
def test_a_torn_last_line_costs_one_run_at_most(study, tmp_path, cut, lost):
    played(study, {}, seeds=3)
    log = tmp_path / "out" / "sweep.jsonl"
    log.write_bytes(log.read_bytes()[:-cut])
    assert played(study, {}, seeds=4) == lost + 1
    assert played(study, {}, seeds=4) == 0


def test_a_folder_that_is_not_for_this_sweep_is_left_alone(study, tmp_path):
    (out := tmp_path / "out").mkdir()
    with Lock(out), pytest.raises(wardrop.InputError, match="Another run is writing"):
        played(study, {})
    for name, text, message in [
        ("sweep.csv", "mine", r"has no sweep\.jsonl beside it"),
        ("sweep.jsonl", "mine", "is not a Wardrop sweep"),
        ("sweep.jsonl", '{"format": "wardrop-sweep", "version": 3}\n', "Upgrade Wardrop"),
    ]:
        (out / name).write_text(text)
        with pytest.raises(wardrop.InputError, match=message):
            played(study, {})
        assert (out / name).read_text() == text
    with pytest.raises(wardrop.InputError, match="Cannot write to the folder"):
        wardrop.sweep(study, {}, out=study / "out", executor=(here := Here()))
    assert here.count == 0


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0, 2,0.5,1e-3,true", [0, 2, 0.5, 1e-3, True]),
        (
            "grid:size=4,agents=9,braess,grid:size=2",
            ["grid:size=4,agents=9", "braess", "grid:size=2"],
        ),
        ("\"a,b.csv\",'7',it's", ["a,b.csv", "7", "it's"]),
        ("[0,1],[],{sigma=0.1, agents=[1,2]}", [[0, 1], [], {"sigma": 0.1, "agents": [1, 2]}]),
    ],
)
def test_values_on_the_command_line(text, values):
    assert _values(text) == values


@pytest.mark.parametrize(
    ("text", "message"),
    [("delay", "Write --set KEY=V1,V2"), ("delay=1,,2", "missing"), ("delay=[1,2", "not a whole")],
)
def test_a_bad_set_flag(text, message):
    error = CliRunner().invoke(app, ["sweep", "pigou", "--set", text]).exception
    assert isinstance(error, wardrop.InputError)
    assert message in str(error)


def test_the_command_prints_the_table_that_it_stores(study, tmp_path):
    played(study, {"instance.name": ["=1+1"], "delay": [0, 2]}, seeds=2)
    command = ["sweep", str(study), "--set=instance.name==1+1", "--set=delay=0,2", "--seeds=2"]
    done = CliRunner().invoke(app, [*command, "--out=out", "--json"])
    assert "Skipping 4 of 4 runs" in done.stderr
    with (tmp_path / "out" / "sweep.csv").open(encoding="utf-8-sig", newline="") as file:
        stored = list(csv.DictReader(file))
    runs = json.loads(done.stdout)["runs"]
    assert [float(row["gap"]) for row in stored] == [run["gap"] for run in runs]
    assert (stored[0]["instance.name"], runs[0]["instance.name"]) == ("'=1+1", "=1+1")
    assert "Runs: 4 slow." in CliRunner().invoke(app, [*command, "--out=out"]).stdout


def test_the_command_does_not_call_a_stalled_run_failed():
    command = "sweep parallel:agents=3 --model crash:at=1,detected=false@agent0 --workers 1"
    printed = CliRunner().invoke(app, command.split()).stdout
    assert "1 stalled: Round 1 has stalled" in printed
    assert "failed" not in printed
