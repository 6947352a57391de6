"""Sweeps whose log, sweeps/sweep.jsonl, was written by the release 6201ea4.

It was made by running this file with that release, on Python 3.11. Do not make it again: the tests
check that a later Wardrop still knows these runs.
"""

import functools
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import wardrop

FOLDER = Path(__file__).with_name("sweeps")
SMALL = "grid:size=3,agents=4"

# A function's pickle has the name of its file, so these are compiled under a fixed one.
SOURCE = """
def step(view, size=0.1):
    return (1 - size) * view.flow + size * view.dag.shortest_path_flow(view.latency, view.demand)

def gambler(plan, snapshot, chance=0.3):
    plan.lost = plan.dice() < chance

def northern(commodity):
    return commodity.name < "r1"

def clock(snapshot):
    return snapshot.time

def rising(x):
    return 1 + x

def wary(view):
    return greedy(view.replace(latency=view.latency + view.sensitivity))
"""


def of_plain_data():
    """Arguments of `sweep` whose keys are the same on any Python. Paths start in FOLDER."""
    parts = [wardrop.Refresh(2), wardrop.Noise(0.1, agents=[0, 2]), wardrop.Delay(1, links="r0*")]
    yield SMALL, {"delay": [0, 2], "policy.step": [1, 2.5], "gap": [0.5]}, {}
    yield SMALL, {"model": [parts, {"noise": {"sigma": 0.2}}]}, {"paths": "grow", "seed": 3}
    yield SMALL, {"model.refresh.2.every": [3]}, {"model": [*parts, wardrop.Refresh(4)]}
    yield SMALL, {"policy": [[("greedy", 0.5), "hedge"], {0: "mincost"}]}, {"measure_every": 1}
    yield SMALL, {"swaps": [[wardrop.Swap(1, "greedy", [1])]]}, {"optimum": True}
    yield "pigou", {"instance": ["braess"]}, {"interventions": [(1, wardrop.CloseLink(1, "a->b"))]}
    files = {"policy": "own.py:idle", "model": "own.py:late", "measures": ["own.py:top"]}
    yield wardrop.read(SMALL), {"model.late.lag": [1, 2]}, files


def of_python_objects():
    """Arguments whose keys hold pickles, which differ between versions of Python."""
    own = {"__name__": "__main__", "greedy": wardrop.policy("greedy")}
    exec(compile(SOURCE, "<sweeps>", "exec"), own)
    step, gambler, northern = own["step"], own["gambler"], own["northern"]
    yield SMALL, {"policy.size": [0.2], "model.gambler.chance": [0.6]}, {
        "policy": step,
        "model": [wardrop.Delay(1), gambler],
    }  # fmt: skip
    yield SMALL, {"policy": [functools.partial(step, size=0.4), [(step, northern), "greedy"]]}, {}
    yield SMALL, {}, {"swaps": [wardrop.Swap(1, step, northern)], "interventions": [(1, gambler)]}
    yield SMALL, {}, {"model": wardrop.Noise(0.1, agents=northern)}
    yield SMALL, {}, {"measures": {"time again": own["clock"]}}
    yield SMALL, {}, {"model": [wardrop.LatencyChange(1, 0, own["rising"])]}
    yield (
        SMALL,
        {},
        {"model": [wardrop.ThinkTime(1, functools.partial(np.random.Generator.random))]},
    )
    yield SMALL, {}, {"policy": own["wary"]}
    yield wardrop.Instance.from_links([("s", "t", own["rising"])], {("s", "t"): 1}), {}, {}


if __name__ == "__main__":
    os.chdir(FOLDER)
    with ThreadPoolExecutor(1) as thread:
        for instance, grid, options in (*of_plain_data(), *of_python_objects()):
            table = wardrop.sweep(instance, grid, out=".", executor=thread, rounds=3, **options)
            print(*table["status"], *table["error"], file=sys.stderr)
    Path("sweep.csv").unlink()
