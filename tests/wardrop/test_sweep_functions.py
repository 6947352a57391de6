"""Sweeps that are given Python functions."""

import functools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import wardrop

SMALL = "grid:size=3,agents=4"
SCRIPT = """
import sys, wardrop
from concurrent.futures import ThreadPoolExecutor
from beside import busiest

balancing = wardrop.policy("balancing:step=4")

def wary(view, weight=1):
    return balancing(view.replace(latency=view.latency + weight * view.sensitivity))

def stale(plan, snapshot):
    plan.lag = plan.round % LAG

LAG = 3
options = dict(model=[stale], measures=[busiest], rounds=5)
thread = ThreadPoolExecutor(1)
table = wardrop.sweep("braess", {"policy": [wary]}, executor=thread, out="out", **options)
alone = wardrop.run("braess", policy=wary, **options)
print(table["policy"][0], table["busiest"][0] == alone.flow.max())
"""


def step(view, size=0.1):
    return (1 - size) * view.flow + size * view.dag.shortest_path_flow(view.latency, view.demand)


def gambler(plan, snapshot, chance=0.3):
    plan.lost = plan.dice() < chance


def sweep(instance, grid, **options):
    with ThreadPoolExecutor(1) as thread:
        return wardrop.sweep(instance, grid, executor=thread, **{"rounds": 6} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"policy": step},
        {"policy": wardrop.policy("greedy:step=3")},
        {"policy": [(functools.partial(step, size=0.4), lambda c: c.name < "r1"), "greedy"]},
        {"policy": {0: step}},
        {"swaps": [wardrop.Swap(2, step, lambda c: c.name < "r1")]},
        {"model": [wardrop.Delay(1), gambler, wardrop.Delay(2, agents=lambda c: c.name < "r1")]},
        {"model": [wardrop.LatencyChange(2, 0, lambda x: 9 + x)]},
        {"interventions": [(2, gambler)]},
    ],
)
def test_a_function_may_stand_wherever_a_run_takes_one(options):
    expected = wardrop.run(SMALL, rounds=6, **options).potential
    assert expected != wardrop.run(SMALL, rounds=6).potential
    assert sweep(SMALL, {}, **options)["potential"].tolist() == [expected]
    grid = {key: [value] for key, value in options.items()}
    table = sweep(SMALL, grid)
    assert table["potential"].tolist() == [expected]
    assert "0x" not in str(table[next(iter(grid))][0])


def test_the_options_of_a_function_can_be_swept():
    grid = {"policy.size": [0.2, 0.3], "model.gambler.chance": [0.6]}
    table = sweep(SMALL, grid, policy=step, model=gambler)
    model = functools.partial(gambler, chance=0.6)
    assert table["potential"].tolist() == [
        wardrop.run(SMALL, policy=functools.partial(step, size=s), model=model, rounds=6).potential
        for s in grid["policy.size"]
    ]


def test_a_latency_may_be_a_function():
    own = wardrop.Instance.from_links([("s", "t", lambda x: x), ("s", "t", 1)], {("s", "t"): 1})
    assert sweep(own, {})["potential"][0] == wardrop.run(own, rounds=6).potential


def test_each_run_has_objects_of_its_own_and_a_failed_run_no_measures():
    class Tiring:
        calls = 0

        def __call__(self, view):
            self.calls += 1
            assert self.calls <= 6

    table = sweep("pigou", {"rounds": [7, 6, 5]}, policy=Tiring(), measures={"one": lambda _: 1})
    assert table["status"].tolist() == ["failed", "completed", "completed"]
    assert "policy Tiring" in table["error"][0]
    assert table["one"].isna().tolist() == [True, False, False]


@pytest.mark.slow
def test_a_script_is_played_again_only_if_its_functions_have_changed(tmp_path):
    def played(script):
        (tmp_path / "script.py").write_text(script)
        environment = os.environ | {"PYTHONPATH": str(Path(wardrop.__file__).parents[1])}
        done = subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.stdout.split() == [b"wary", b"True"], done.stderr
        return len((tmp_path / "out" / "sweep.jsonl").read_text().splitlines()) - 1

    (tmp_path / "beside.py").write_text("def busiest(snapshot): return snapshot.flow.max()")
    assert [played(SCRIPT), played(SCRIPT), played(SCRIPT.replace("LAG = 3", "LAG = 4"))] == [
        1,
        1,
        2,
    ]
