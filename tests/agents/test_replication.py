import numpy as np
import pytest
from hypothesis import given

import wardrop
from tests import oracles
from tests.strategies import instances

RATE = 1e-4  # Small enough that the cap never applies.


def as_printed(dag, flow, latency, demand):
    """Algorithm 1 in O(m²): for each edge, follow its flow forward and back."""
    out, into = np.bincount(dag.tail, flow), np.bincount(dag.head, flow)
    new = np.empty(len(dag))
    for e in range(len(dag)):
        both = np.zeros(len(dag))
        both[e] = flow[e]
        for k in range(e + 1, len(dag)):
            both[k] = both[dag.head == dag.tail[k]].sum() * flow[k] / out[dag.tail[k]]
        for k in range(e - 1, -1, -1):
            if dag.head[k] <= dag.tail[e]:
                both[k] = both[dag.tail == dag.head[k]].sum() * flow[k] / into[dag.head[k]]
        new[e] = flow[e] + RATE * flow[e] * (flow @ latency / demand - both @ latency / flow[e])
    return new


def path_by_path(dag, flow, latency, demand):
    """Eq. (1) on the implicit decomposition."""
    average, paths = flow @ latency / demand, oracles.implicit(dag, flow)
    moved = {p: f + RATE * f * (average - oracles.length(p, latency)) for p, f in paths.items()}
    return oracles.edge_flow(dag, moved)


@pytest.mark.parametrize("oracle", [path_by_path, as_printed])
@given(instances)
def test_lemma_1(oracle, instance):
    simulation = wardrop.Simulation(instance, policy="greedy")
    simulation.step()  # Away from the even start.
    simulation.swap(f"replication:rate={RATE}")
    for round in (simulation.step() for _ in range(3)):
        for agent, demand in enumerate(instance.demand):
            old, dag = round.before.flow_of(agent), round.before.dags[agent]
            change = oracle(dag, old, round.seen(agent), demand) - old
            assert round.after.flow_of(agent) - old == pytest.approx(change, rel=1e-7, abs=1e-14)


def roads(*latencies, demand=1):
    return wardrop.Instance.from_links([("s", "t", f) for f in latencies], {("s", "t"): demand})


def test_the_papers_rate_is_one_over_the_steepest_slope():
    # At flows (2, 2) the latencies are 7 and 4, and ℓ'max is 3 per unit, 12 per total demand.
    result = wardrop.run(roads("1 + 3x", "2 + x", demand=4), policy="replication", rounds=1)
    assert result.flow == pytest.approx([2 * (1 - 1.5 / 12), 2 * (1 + 1.5 / 12)])


def test_the_relative_rate_is_one_over_d_times_the_average():
    result = wardrop.run(roads("4x^2", 3), policy="replication:rate=relative", rounds=1)
    assert result.flow == pytest.approx([0.5 * (1 + 1 / (2 * 2)), 0.5 * (1 - 1 / (2 * 2))])


@pytest.mark.parametrize("cheap", ["1 + x", 1])
def test_no_edge_loses_more_than_half_in_a_round(cheap):
    result = wardrop.run(roads(cheap, 10), policy="replication", rounds=1)
    assert result.flow == pytest.approx([0.75, 0.25])


def test_flow_never_underflows_to_zero():
    links = [("s", "t", 1), ("s", "a", 0), ("a", "b", 0), ("b", "t", 9), ("a", "t", 9)]
    instance = wardrop.Instance.from_links(links, {("s", "t"): 1})
    result = wardrop.run(instance, policy="replication", rounds=3000, engine="lockstep")
    assert result.flow.min() > 0
    assert result.flow[0] == 1
    assert result.history["gap"].min() >= 0


def test_an_infinite_slope_is_explained():
    with pytest.raises(wardrop.RunError, match=r"infinitely steep.*give a rate"):
        wardrop.run(roads("x^0.5", 1), policy="replication", rounds=1)
