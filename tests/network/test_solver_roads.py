"""The solver against the known equilibria of public road networks."""

import numpy as np
import pytest

from network.readers import read_instance
from network.solver import solve
from tests.slow import slow, slow_after

WEIGHTS = {"Chicago-Sketch": {"toll_weight": 0.02, "distance_weight": 0.04}}


@pytest.mark.parametrize(
    ("name", "potential"),
    [
        ("SiouxFalls", 4231335.28710744),
        ("Anaheim", 1286032.17109603),
        ("Berlin-Friedrichshain", 618038.880728005),
        slow("Barcelona", 1265654.92203176),
        slow("Winnipeg", 827911.494629963),
        slow("Chicago-Sketch", 17313018.7387477),
    ],
)
def test_least_potential(tntp, name, potential):
    solution = solve(read_instance(tntp / name, **WEIGHTS.get(name, {})))
    assert solution.gap <= 1e-10
    assert solution.potential == pytest.approx(potential, rel=1e-9)


@pytest.mark.parametrize(
    "name", slow_after(2, ["SiouxFalls", "Anaheim", "Barcelona", "Winnipeg", *WEIGHTS])
)
def test_published_link_flows(tntp, name):
    instance = read_instance(tntp / name, **WEIGHTS.get(name, {}))
    (file,) = (tntp / name).glob("*_flow.tntp")
    published = np.loadtxt(file, skiprows=1, usecols=2)
    # Only where the latency rises is the flow unique, and the gap bounds its error by the slope.
    rising = instance.network.table.evaluate(published)[1] > 1e-7
    assert rising.mean() > 0.25
    assert solve(instance, gap=1e-13).flow[rising] == pytest.approx(published[rising], abs=0.01)


@pytest.mark.parametrize(
    ("name", "selfish", "least"),
    [("SiouxFalls", 7480225.345, 7194256.053), ("Anaheim", 1419913.851, 1395015.087)],
)
def test_total_latencies_and_tolls(tntp, name, selfish, least):
    instance = read_instance(tntp / name)
    best = solve(instance, optimum=True)
    assert best.total_latency == pytest.approx(least, rel=1e-9)
    assert solve(instance, gap=1e-13).total_latency == pytest.approx(selfish, rel=1e-9)
    tolled = solve(instance.with_tolls(best.tolls)).flow
    assert tolled @ instance.network.table.evaluate(tolled)[0] == pytest.approx(least, rel=1e-8)


def test_braess_example(tntp):
    instance = read_instance(tntp / "Braess-Example")
    solution = solve(instance)
    assert (*solution.flow, solution.average_latency) == pytest.approx((4, 2, 2, 2, 4, 92))
    assert solve(instance.with_latencies({"3->4": 1e9})).average_latency == pytest.approx(83)


@pytest.mark.slow
def test_a_heavily_congested_network(tntp):
    assert solve(read_instance(tntp / "Terrassa-Asymmetric"), max_iterations=60).converged
