"""The steps on the way to Theorem 2, and the two theorems' conclusions."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import wardrop
from network.examples import grid, layered, parallel
from network.flows.sampling import portions, sample_count
from network.latency.functions import as_latency, bpr, polynomial
from network.routes import fixed_dags
from tests import oracles
from wardrop.experiments.studies.lemmas import fullest_edge


@given(st.integers(0, 10**6), st.integers(1, 63))
def test_lemma_2_half_of_any_set_of_paths_has_a_wide_bottleneck(seed, size):
    dag, rng = fixed_dags(layered(3, 4))[0], np.random.default_rng(seed)
    flow = dag.spread(rng.random(12) ** 4, 1)
    paths = wardrop.decompose(dag, flow, np.zeros(12)).paths
    # The hardest sets are those of the narrowest paths.
    chosen = sorted((flow[list(p.edges)].min(), p.flow) for p in paths)[:size]
    epsilon = sum(volume for _, volume in chosen)
    assert sum(volume for width, volume in chosen if width >= epsilon / 24) >= epsilon / 2


@pytest.mark.parametrize("m", [2, 3, 5, 16, 100, 10_000])
@pytest.mark.parametrize("demand", [1, 1000])
def test_lemma_3_an_edge_dies_with_probability_below_m_to_the_minus_6(m, demand):
    """The hits on an edge are binomial, and each claims at most Δ_e of it."""
    for share in np.geomspace(1e-9, 1, 40):
        flow = np.full(m, share * demand)
        flow.setflags(write=False)
        survivable = math.floor(flow[0] / portions(flow, float(demand))[0] - 1)
        assert binom.sf(survivable, sample_count(m), share) <= m**-6.0


def test_lemma_3_no_edge_dies_in_samples():
    dag = fixed_dags(parallel(8))[0]
    fullest = [fullest_edge(dag, dag.uniform_flow(3), seed) for seed in range(300)]
    assert 1 / 7 < min(fullest) < max(fullest) < 1


@given(
    st.one_of(
        st.lists(st.floats(0.01, 9), min_size=1, max_size=9).map(lambda a: polynomial(*a)),
        st.builds(bpr, st.floats(0.1, 9), st.floats(0.01, 9), st.just(0.15), st.floats(0, 17)),
        st.builds("{}exp({}x)".format, st.floats(0.1, 9), st.floats(0, 30)).map(as_latency),
    ),
    st.floats(0, 1),
    st.floats(0, 1),
)
def test_fact_1_holds_for_the_elasticity_that_agents_are_told(latency, load, fraction):
    d = wardrop.Instance.from_links([("s", "t", latency)], {("s", "t"): 1}).elasticity
    delta = fraction / (2 * d)
    assert latency(load) <= (1 + 2 * d * delta) * latency(load / (1 + delta)) * (1 + 1e-12)


@pytest.mark.parametrize("policy", ["greedy", "mincost"])
@pytest.mark.parametrize("instance", [grid(4, 12, load=3), layered(4, 3, degree=6, agents=3)])
def test_lemma_4_holds_when_the_whole_flow_is_decomposed(policy, instance):
    options = {"policy": policy, "paths": "fixed", "rounds": 100, "engine": "lockstep"}
    for round in wardrop.Simulation(instance, **options):
        before, after = round.before, round.after
        virtual = before.latency @ (before.flow - after.flow)
        assert before.potential - after.potential >= virtual / 2 > 0


@pytest.mark.parametrize("policy", ["balancing", "greedy", "mincost"])
def test_lemma_4_needs_the_elasticity_in_the_step(policy):
    """On links this steep, the step for d = 1 overshoots."""
    links = [("s", "t", "x^256"), ("s", "t", "2x^256")]
    instance = wardrop.Instance.from_links(links, [("s", "t", 0.1)] * 20)

    def share_of_the_virtual_gain(policy):
        round = wardrop.Simulation(instance, policy=policy).step()
        before, after = round.before, round.after
        return (before.potential - after.potential) / (before.latency @ (before.flow - after.flow))

    assert share_of_the_virtual_gain(policy) >= 0.5
    assert share_of_the_virtual_gain(f"{policy}:step=256") < 0.5


@pytest.mark.parametrize("policy", ["greedy", "mincost"])
@pytest.mark.parametrize("degree", [1, 6])
def test_lemma_4_the_virtual_gain_is_the_papers_sum_over_paths(policy, degree):
    round = wardrop.Simulation(layered(4, 3, degree), policy=policy).step()
    before, dag = round.before, round.before.dags[0]
    parts = wardrop.decompose(dag, before.flow_of(0), before.latency[dag.links], policy)
    gain = sum(
        path.flow * max(0, path.latency - parts.average_latency) ** 2 / (4 * degree * path.latency)
        for path in parts.paths
    )
    assert before.latency @ (before.flow - round.after.flow) == pytest.approx(gain, rel=1e-9)


@pytest.mark.parametrize("degree", [1, 4])
def test_lemma_5_the_potential_falls_by_the_expected_virtual_gain(degree):
    """Each of many equal agents samples for itself, so their sum is close to the expectation."""
    instance = layered(2, 3, degree, agents=4000)
    round = wardrop.Simulation(instance, policy="balancing", engine="lockstep").step()
    start, dag, m = round.before, round.before.dags[0], 6
    flow, latency = start.flow[dag.links], start.latency[dag.links]
    expected, samples = 0.0, math.ceil(m * math.log2(m))
    for path, chance in oracles.implicit(dag, flow).items():
        volume = min(1 / m, *flow[list(path)]) / (7 * math.log2(m))
        length = oracles.length(path, latency)
        excess = max(0, length - flow @ latency)
        expected += samples * chance * volume * excess**2 / (4 * degree * length)
    assert start.potential - round.after.potential == pytest.approx(expected, rel=0.03)
    # The proof bounds that expectation from below, far less tightly.
    delta = 0.1
    epsilon = start.expensive_share(delta)[0]
    assert expected > epsilon**3 * delta**2 / (226 * degree) * start.average_latency > 0


def mean_rounds_away(policy, constants, d, tolerance):
    """The paper's expected moves on the parallel links constant + x^d, for a demand of 1."""
    m, away = len(constants), 0
    flow = np.full(m, 1 / m)
    for _ in range(2000):
        flow /= flow.sum()  # Under Eq. (1), a rounding error in the sum would grow.
        latency = constants + flow**d
        average = flow @ latency
        away += flow[latency > (1 + tolerance) * average].sum() > tolerance
        if policy == "replication":
            flow = flow * (1 + (average - latency) / d)  # ℓ'max is d.
            continue
        volume = flow
        if policy == "balancing":
            volume = (
                math.ceil(m * math.log2(m)) * flow * np.minimum(1 / m, flow) / (7 * math.log2(m))
            )
        removed = volume * np.maximum(0, latency - average) / (4 * d * latency)
        flow = flow - removed + flow * removed.sum()
    return away


@pytest.mark.parametrize("degree", [1, 3])
@pytest.mark.parametrize("policy", ["replication", "balancing", "greedy", "mincost"])
def test_the_rounds_away_from_equilibrium_are_those_of_the_papers_moves(policy, degree):
    """The theorems leave their constants open, so the count is held to the expected one."""
    constants, tolerance = np.array([0.05, 0.1, 0.7]), 0.1
    agents = 100 if policy == "balancing" else 1
    links = [("s", "t", f"{constant} + x^{degree}") for constant in constants]
    instance = wardrop.Instance.from_links(links, [("s", "t", 1 / agents)] * agents)
    expected = mean_rounds_away(policy, constants, degree, tolerance)
    run = wardrop.Simulation(instance, policy=policy, rounds=2 * expected, engine="lockstep")
    states = [round.before for round in run]
    away = sum(state.expensive_share(tolerance)[1] > tolerance for state in states)
    assert away == pytest.approx(expected, rel=0.05 if policy == "balancing" else 0)
    assert all(b.potential <= a.potential * (1 + 1e-14) for a, b in pairwise(states))
