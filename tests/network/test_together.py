"""Flows that are measured together get the very numbers that they get one by one."""

import numpy as np
import pytest

import wardrop
from network.measures.together import Measured, measure_together
from tests.strategies import random_instance


def assert_same_bits(instance, **options):
    simulation = wardrop.Simulation(instance, paths="fixed", rounds=12, **options)
    snapshots = [round.after for round in simulation]
    for name, values in zip(Measured._fields, measure_together(snapshots), strict=True):
        assert np.array_equal(values, [getattr(snapshot, name) for snapshot in snapshots]), name


@pytest.mark.parametrize("seed", range(30))
def test_on_random_networks_whose_shortest_paths_keep_changing(seed):
    assert_same_bits(random_instance(seed, cyclic=True), policy="best-response")


def test_on_a_grid_under_heavy_load():
    assert_same_bits("grid:size=6,agents=30,load=6", policy="best-response:damping=0.3")


def test_with_zones_and_an_agent_that_keeps_to_its_own_links():
    links = [
        ("s", "z", 0),
        ("z", "t", 0),
        ("s", "t", "1 + x"),
        ("s", "t", "2x"),
        ("s", "t", "3 + x"),
    ]
    demand = [("s", "t", 2), wardrop.Commodity("s", "t", 1, links=[2, 4]), ("s", "z", 1)]
    assert_same_bits(wardrop.Instance.from_links(links, demand, zones=["z"]))


@pytest.mark.parametrize("options", [{"optimum": True}, {"model": wardrop.DemandChange(5, 2)}])
def test_with_marginal_costs_or_an_instance_that_changes(options):
    assert_same_bits("braess", **options)
