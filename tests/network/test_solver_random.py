"""The solver on seeded random multigraphs, checked over all paths by NetworkX and SciPy."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import nnls

from network.instance import Commodity, Instance
from network.routes import fixed_dags
from network.solver import solve

SHAPES = {
    "zero": lambda a, b: 0,
    "constant": lambda a, b: a,
    "linear": lambda a, b: f"{a} + {b}x",
    "quartic": lambda a, b: f"{a} + {b}x^4",
    "steep": lambda a, b: f"{a} + {b}x^16.83",
    "root": lambda a, b: f"{a} + {b}x^0.3",
    "exponential": lambda a, b: f"{b}exp({a}x)",
    "function": lambda a, b: lambda x: a + b * math.sqrt(x) + x**3,
}


def random_instance(seed, shapes, load):
    """A ring with chords, self loops and parallel links. Some commodities have a given DAG."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 8))
    ends = [(k, (k + 1) % n) for k in range(n)] + rng.integers(n, size=(2 * n, 2)).tolist()
    links = [(u, v, SHAPES[rng.choice(shapes)](*rng.uniform(0.1, 2, 2))) for u, v in ends]
    trips = []
    for s in rng.integers(n, size=8).tolist():
        t = (s + int(rng.integers(1, n))) % n
        forward = [e for e, (u, v) in enumerate(ends) if (u - s) % n < (v - s) % n <= (t - s) % n]
        given = forward if rng.random() < 0.25 else None
        trips.append(Commodity(s, t, load * rng.uniform(0.1, 1), links=given))
    return Instance.from_links(links, trips)


def all_paths(instance, agent, links):
    """A row for each path of the agent over `links`, with a 1 for each link on it."""
    network, graph = instance.network, nx.MultiDiGraph()
    graph.add_edges_from((network.tail[e], network.head[e], int(e)) for e in links)
    paths = nx.all_simple_edge_paths(graph, instance.source[agent], instance.sink[agent])
    return np.array([np.bincount([e for *_, e in p], minlength=len(network.tail)) for p in paths])


def check(solution, paths):
    """The flow splits into allowed paths that meet the demands, and none could be cheaper."""
    instance, flow = solution.instance, solution.flow
    if paths == "fixed":
        dags = fixed_dags(instance)
        allowed = [dags[agent].links for agent in range(len(instance))]
    else:
        given = [instance.commodity(agent).links for agent in range(len(instance))]
        allowed = [links or range(len(flow)) for links in given]
    rows = [all_paths(instance, agent, links) for agent, links in enumerate(allowed)]
    owner = np.repeat(np.eye(len(rows)), [len(own) for own in rows], axis=1)
    system, wanted = np.vstack([np.vstack(rows).T, owner]), np.append(flow, instance.demand)
    assert system @ nnls(system, wanted)[0] == pytest.approx(
        wanted, abs=1e-10 * instance.total_demand
    )

    shown = [f.marginal() if instance.network.marginal else f for f in instance.network.latencies]
    cost = np.array([f(x) for f, x in zip(shown, flow, strict=True)])
    least = instance.demand @ [(own @ cost).min() for own in rows]
    gap = solution.dag_gap if paths == "fixed" else solution.gap
    assert gap <= 1e-10
    assert least == pytest.approx((1 - gap) * (flow @ cost), rel=1e-12)


@pytest.mark.parametrize("paths", ["grow", "fixed"])
@pytest.mark.parametrize("optimum", [False, True])
@pytest.mark.parametrize(
    ("shapes", "load"),
    [
        (["zero", "constant", "linear"], 1),
        (["quartic"], 10),
        (["steep", "exponential"], 3),
        (list(SHAPES), 1),
    ],
)
def test_random_networks(shapes, load, optimum, paths):
    for seed in range(12):
        instance = random_instance(seed, shapes, load)
        check(solve(instance, optimum=optimum, paths=paths, max_iterations=100), paths)
