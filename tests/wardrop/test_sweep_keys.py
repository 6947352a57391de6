"""A run's key in a sweep's log changes with all that decides its figures, and with nothing else."""

import functools
from dataclasses import fields
from typing import get_args

import numpy as np
import pytest

import wardrop
from wardrop import Delay, Noise, Refresh, Swap
from wardrop.experiments.runner.running import Execution
from wardrop.experiments.sweeps.grid import expand
from wardrop.spec.options import Options
from wardrop.spec.scenario import Scenario


def step(view, size=0.1):
    return (1 - size) * view.flow + size * view.dag.shortest_path_flow(view.latency, view.demand)


def early(snapshot):
    return snapshot.number < 3


def late(snapshot):
    return snapshot.number > 3


ONLOOKERS = {"observers": [[print]], "watch": [[0]]}
VALUES = ONLOOKERS | {
    "policy": [
        "greedy",
        "greedy:step=2",
        [("greedy", [0])],
        [("greedy", [1])],
        step,
        functools.partial(step, size=0.2),
        functools.partial(step, size=0.3),
    ],
    "model": [
        Delay(2),
        Refresh(2),
        [Delay(2), Refresh(2)],
        [Refresh(2), Delay(2)],
        Noise(0.1, agents=np.array([0, 1])),
        Noise(0.1, agents=np.array([False, True])),
    ],
    "swaps": [Swap(1, "greedy"), Swap(2, "greedy"), Swap(2, step)],
    "interventions": [[(1, Delay(2))], [(2, Delay(2))]],
    "measures": [[early], [late], {"early": late}],
    "series": ["flow", "latency"],
    "target": [early, late],
}


def key(**options):
    return expand(Scenario.of("parallel:agents=2"), {}, 1, options, Execution(None))[0].key


def values_of(option):
    """Return values for an option. Numbers, words and switches follow from its declaration."""
    kinds = get_args(option.type) or [option.type]
    if str in kinds:
        return option.metadata["metavar"].split("|")
    usual = {bool: [False, True], int: [1, 2], float: [0.25, 0.5]}
    return usual.get(kinds[0]) or VALUES[option.name]


@pytest.mark.parametrize("option", fields(Options), ids=lambda option: option.name)
def test_every_option_is_in_the_key_unless_it_only_looks_on(option):
    values = [value for value in values_of(option) if value != option.default]
    keys = {key(), *(key(**{option.name: value}) for value in values)}
    assert values
    assert len(keys) == (1 if option.name in ONLOOKERS else 1 + len(values))


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({}, {"policy": ["accelerated"], "seed": None, "timeout": 30, "measures": {}}),
        ({"policy": "greedy"}, {"policy": wardrop.policy("greedy")}),
        ({"model": Delay(2)}, {"model": [Delay(np.int64(2))]}),
        ({"policy": [("greedy", {0, 1})]}, {"policy": [("greedy", {1, 0})]}),
        ({"measures": late}, {"measures": {"late": late}}),
    ],
)
def test_the_way_of_writing_is_not(one, other):
    assert key(**one) == key(**other)
