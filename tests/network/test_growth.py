import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import wardrop
from agents import paths
from network.base import limits, threads
from network.base.arrays import frozen
from network.base.errors import InputError
from network.examples import example
from network.growth.grow import grow
from network.growth.revision import Seen
from network.instance import Commodity, Instance
from network.routes import seed_dags, starting_flow
from network.shortest import Trees
from network.solver import solve
from tests.strategies import seeds
from wardrop import Simulation


def tangle(seed):
    """A network with cycles, parallel links, loops and zones, in which agent 0 has a given DAG."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 12))
    ends = [(k, (k + 1) % n) for k in range(n)] + rng.integers(n, size=(3 * n, 2)).tolist()
    for zone in (n, n + 1):
        for k in rng.integers(n, size=2).tolist():
            ends += [(zone, k), (k, zone)]
    trips = [(*rng.choice(n + 2, 2, replace=False).tolist(), rng.uniform(1, 9)) for _ in range(6)]
    trips.insert(0, Commodity(0, 2, 1, links=[0, 1]))
    return Instance.from_links([(*pair, 1) for pair in ends], trips, zones=[n, n + 1])


def once(instance, dags, flow, latency, posted=None):
    """Grow under constant latencies."""
    nothing = frozen(np.zeros(len(flow)))
    seen = Seen(frozen(np.array(latency, dtype=float)), nothing, nothing)
    posted = np.ones(len(instance), dtype=bool) if posted is None else posted
    dags, flow, old_entry = grow(instance, dags, np.array(flow), seen, posted, Trees.empty())
    return dags, flow, np.arange(len(flow)) if old_entry is None else old_entry


def flows_after(links, start, latency):
    """By link, the flow of one agent from s to t after one step of growth."""
    instance = Instance.from_links(
        [(*link, 1) for link in links], [Commodity("s", "t", 1, start=start)]
    )
    dags = seed_dags(instance)
    dags, flow, _ = once(instance, dags, starting_flow(instance, dags), latency)
    return dict(zip(dags.link.tolist(), flow.tolist(), strict=True))


def assert_sound(instance, agent, dag, flow):
    network, sink = instance.network, dag.head[-1]
    assert len(set(dag.links.tolist())) == len(dag)
    assert (np.diff(dag.tail) >= 0).all()
    assert (dag.tail < dag.head).all()
    assert set(dag.tail) == set(range(sink))
    assert set(dag.head) == set(range(1, sink + 1))
    pairs = {*zip(dag.tail, network.tail[dag.links], strict=True)}
    pairs |= {*zip(dag.head, network.head[dag.links], strict=True)}
    node = dict(pairs)
    assert len(pairs) == len(node) == len(set(node.values()))
    assert (node[0], node[sink]) == (instance.source[agent], instance.sink[agent])
    assert all(network.through[node[k]] for k in range(1, sink))
    surplus = np.bincount(dag.tail, flow, sink + 1) - np.bincount(dag.head, flow, sink + 1)
    r = instance.demand[agent]
    assert flow.min() >= 0
    assert surplus == pytest.approx([r, *[0] * (sink - 1), -r], abs=1e-12)


@given(seeds)
def test_dags_stay_sound_whatever_the_latencies_and_flows(seed):
    instance, rng = tangle(seed), np.random.default_rng(seed)
    dags = seed_dags(instance)
    for _ in range(12):
        flow = np.concatenate(
            [
                dags[i].spread(rng.choice([0, 1e-20, 1e-6, 1, 1, 1, 1], len(dags[i])), r)
                for i, r in enumerate(instance.demand)
            ]
        )
        latency = rng.choice([0, 0, 1, 2, 7.3], len(instance.network.tail))
        posted = rng.random(len(instance)) < 0.8
        new, new_flow, old_entry = once(instance, dags, flow, latency, posted)
        for i in range(len(instance)):
            before, after = dags.span(i), new.span(i)
            assert_sound(instance, i, new[i], new_flow[after])
            came_from = old_entry[after]
            stayed = came_from[came_from >= 0]
            assert ((before.start <= stayed) & (stayed < before.stop)).all()
            assert np.array_equal(dags.link[stayed], new.link[after][came_from >= 0])
            assert (new_flow[after][came_from < 0] > 0).all()
            if i == 0 or not posted[i]:
                assert came_from.tolist() == list(range(before.start, before.stop))
                assert np.array_equal(new_flow[after], flow[before])
        dags = new


@given(seeds)
def test_an_agent_on_its_best_path_comes_to_the_shortest_in_the_network(seed):
    instance, rng = tangle(seed), np.random.default_rng(seed)
    network, dags = instance.network, seed_dags(instance)
    latency = rng.choice([0, 1, 2, 7.3], len(network.tail))
    for _ in range(2 * len(network.nodes)):
        best = [
            dags[i].shortest_path_flow(latency[dags[i].links], r)
            for i, r in enumerate(instance.demand)
        ]
        last = dags
        dags, flow, _ = once(instance, dags, np.concatenate(best), latency)
    assert dags is last
    for i in range(1, len(instance)):
        graph = nx.MultiDiGraph()
        for u, v, time in zip(network.tail, network.head, latency, strict=True):
            if network.through[u] or u == instance.source[i]:
                graph.add_edge(u, v, weight=time)
        least = nx.dijkstra_path_length(graph, instance.source[i], instance.sink[i])
        spent = flow[dags.span(i)] @ latency[dags[i].links]
        assert spent == pytest.approx(least * instance.demand[i])


def test_a_new_path_gets_odds_equal_to_the_share_of_latency_that_it_saves():
    assert flows_after(["st", "st"], {0: 1}, [4, 3]) == pytest.approx({0: 0.8, 1: 0.2})


def test_a_new_path_beside_a_steep_one_starts_with_less():
    roads = [("s", "t", "4x^8"), ("s", "t", 3)]
    instance = Instance.from_links(roads, [Commodity("s", "t", 1, start={0: 1})])
    # It saves 1, and the old road gets quicker at a rate of 32. So the odds are 2 to 32.
    after = Simulation(instance, policy=lambda view: view.flow, paths="grow").step().after
    assert after.flow == pytest.approx([16 / 17, 1 / 17])


def test_an_edge_is_dropped_only_if_it_is_both_tiny_and_dear():
    start = {0: 0.5, 1: 0.5 - 2e-6, 2: 1e-6, 3: 1e-6}
    assert set(flows_after(["st"] * 4, start, [1, 2, 1.00001, 2])) == {0, 1, 2}


def test_a_dead_edge_on_the_shortest_path_starts_afresh():
    assert flows_after(["st", "st"], {0: 1, 1: 1e-60}, [4, 3]) == pytest.approx({0: 0.8, 1: 0.2})


def test_a_detour_that_would_close_a_cycle_waits_and_the_others_do_not():
    links = ["sa", "ab", "bt", "sb", "ba", "at"]
    flow = flows_after(links, {0: 1, 1: 1, 2: 1}, [9, 1, 9, 1, 1, 1])
    assert set(flow) == {0, 1, 2, 3, 5}


def test_the_number_of_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 1)
    ends = []
    for count in ("1", "3"):
        monkeypatch.setenv("WARDROP_THREADS", count)
        run = Simulation(
            example("grid"), policy="accelerated", paths="grow", engine="lockstep", rounds=30
        )
        run.run()
        ends.append((run.snapshot.dags.link.tolist(), run.snapshot.entry_flow.tolist()))
    assert ends[0] == ends[1]


def test_dags_that_outgrow_the_limit_are_refused(monkeypatch):
    instance = example("parallel")
    dags = seed_dags(instance)
    monkeypatch.setattr(limits, "GROWN_DAG_ENTRIES", 1)
    with pytest.raises(InputError, match="Too many edges in the grown DAGs: 2"):
        once(instance, dags, [6.0], [3, 2, 1])


def drift(view):
    """A user's policy, which knows nothing of growth."""
    through = view.dag.path_means(view.flow, view.latency)
    return view.dag.spread(view.flow * np.exp(-0.3 * through / through.min()), view.demand)


@pytest.mark.parametrize(
    "policy",
    [
        "balancing:step=28",
        "greedy",
        "mincost",
        "replication:rate=relative",
        "best-response:damping=0.99",
        "accelerated",
        drift,
    ],
)
def test_every_policy_gets_beyond_what_fixed_dags_allow(policy):
    instance = example("grid:size=4,agents=8,load=2")
    best = solve(instance).potential
    lost = solve(instance, paths="fixed").potential - best
    assert lost > 0.01 * best
    engine = "tasks" if policy is drift else "lockstep"
    result = wardrop.run(
        instance, policy=policy, paths="grow", engine=engine, rounds=1500, measure_every=500
    )
    assert result.potential - best < lost / 10


@pytest.mark.parametrize("agents", [1, 500])
@pytest.mark.parametrize("policy", ["accelerated", "replication:rate=relative"])
def test_a_steep_road_keeps_the_tiny_flow_that_it_deserves(policy, agents):
    links = [("s", "t", "1 + x"), ("s", "m", 0.2), ("m", "t", "1 + 1000000x")]
    instance = Instance.from_links(links, [("s", "t", 1 / agents)] * agents)
    result = wardrop.run(
        instance, policy=policy, paths="grow", engine="lockstep", gap=1e-10, rounds=200
    )
    assert result.converged
    assert result.flow[2] == pytest.approx(0.8 / 1_000_001, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "shared"),
    [
        ([], [True] * 8),
        ([wardrop.Script([0, 0, 1])], [True, True, False, True, True, False, True, True]),
        ([wardrop.Noise(0.1)], [False] * 8),
        ([wardrop.CloseLink(3, "r1c1->r1c2", until=5)], [True] * 8),
    ],
)
def test_growth_reuses_the_gaps_search_just_when_it_saw_those_latencies(model, shared, monkeypatch):
    def flows():
        options = {"policy": "greedy", "paths": "grow", "model": model, "rounds": 8}
        return wardrop.run("grid:size=4,agents=12", **options).flow

    def spy(*arguments):
        reused.append(len(arguments[-1].via) > 0)
        return grow(*arguments)

    reused = []
    monkeypatch.setattr(paths, "grow", spy)
    first = flows()
    assert reused == shared
    monkeypatch.setattr(limits, "KEPT_TREES", 0)
    assert np.array_equal(flows(), first)
    assert not any(reused[len(shared) :])
