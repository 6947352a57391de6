"""Everything at once: seeded mixes of policies, schedules and faults."""

import asyncio
import threading

import numpy as np
import pytest

import wardrop
from network.closing import open_part
from tests.oracles import assert_feasible
from tests.slow import slow_after
from tests.strategies import BUILT_IN, random_instance

ROUNDS = 14


def cautious(view):
    return 0.9 * view.flow + 0.1 * view.dag.shortest_path_flow(view.latency, view.demand)


async def dawdling(view):
    await asyncio.sleep(view.rng.exponential())
    view.edge_memory[:, 0] += view.latency
    return view.dag.spread(1 / (1 + view.edge_memory[:, 0]), view.demand)


def brittle(view):
    return None if view.rng.random() < 0.9 else view.flow * view.rng.choice([2, np.nan])


def spare_link(instance):
    """A link that every agent can do without, in the network and in its fixed DAG."""
    dags = wardrop.Simulation(instance, paths="fixed").snapshot.dags
    graph = instance.network
    pairs = list(zip(graph.tail.tolist(), graph.head.tolist(), strict=True))

    def is_spare(link):
        closed = np.arange(len(pairs)) == link
        return all(open_part(dags[agent], closed) for agent in range(len(instance)))

    return next(
        link
        for link in np.argsort(-np.bincount(dags.link, minlength=len(pairs))).tolist()
        if is_spare(link)
    )


def mix(seed):
    """An instance and options. With an even seed, the policies are all built in."""
    rng = np.random.default_rng(seed)
    instance, built_in = random_instance(seed, cyclic=True), seed % 2 == 0
    policies = [*BUILT_IN] + [cautious, dawdling, dawdling, brittle] * (not built_in)

    def one(choices):
        return choices[rng.integers(len(choices))]

    def who():
        return one([None, 0.5, [0]])

    def when():
        return int(rng.integers(ROUNDS - 4))

    def window():
        return one([{}, {}, {"at": when()}, {"until": 1 + when()}])

    parts = [
        wardrop.Delay(int(rng.integers(4)), random=one([False, True]), agents=who()),
        wardrop.Refresh(int(rng.integers(1, 5)), agents=who()),
        wardrop.Noise(0.2, agents=who()),
        wardrop.RandomActivation(rng.random(), agents=who()),
        wardrop.RoundRobin(agents=who()),
        wardrop.LostPosts(rng.random() / 2, agents=who()),
        wardrop.Crash(at := when(), one([None, at + 3]), detected=one([True, False]), agents=who()),
        wardrop.DemandChange(when(), rng.uniform(0.3, 2), agents=who()),
        wardrop.LatencyChange(when(), 0, "2 + x^2"),
        wardrop.CloseLink(at := when(), spare_link(instance), until=one([None, at + 2])),
        wardrop.ThinkTime(1, one(["fixed", "uniform", "exponential", "pareto"]), agents=who()),
        wardrop.Deadline(rng.uniform(0.3, 2), **window()),
    ]
    rule = one(
        [
            [],
            [wardrop.Quorum(one([0.5, 1, 1.0]), **window())],
            [wardrop.BoundedStaleness(int(rng.integers(3)), **window())],
            [wardrop.Asynchronous(**window())],
        ]
    )
    options = {
        "policy": {agent: one(policies) for agent in range(len(instance))},
        "swaps": [wardrop.Swap(when(), one(policies), who()) for _ in range(rng.integers(3))],
        "model": [parts[k] for k in rng.permutation(len(parts)) if rng.random() < 0.4] + rule,
        "paths": one(["fixed", "grow", None]),
    }
    return instance, options | {"on_error": "freeze", "rounds": ROUNDS, "seed": seed}


def fingerprint(result):
    arrays = result.snapshot.entry_flow, result.history["potential"], result.tally.waited
    return [array.tobytes() for array in arrays], result.frozen, result.time


@pytest.mark.parametrize("seed", slow_after(60, range(300)))
def test_a_mix(seed):
    instance, options = mix(seed)
    noisy = any(isinstance(part, wardrop.Noise) for part in options["model"])
    published, tasks = [], set()

    def check(round):
        assert_feasible(round.after, tolerance=1e-11)
        closed = round.after.instance.network.closed
        rerouting = closed != round.before.instance.network.closed
        assert not round.after.flow[list(closed)].any()
        published.append(round.before.latency)
        for agent in range(len(instance)):
            links, shown = round.before.dags[agent].links, round.shown[agent]
            assert 0 <= shown <= round.number
            assert noisy or np.array_equal(round.seen(agent), published[shown][links])
            if not round.turnout.landed[agent] and not rerouting:
                factor = round.after.instance.demand[agent] / round.before.instance.demand[agent]
                assert np.array_equal(
                    round.after.flow_of(agent), round.before.flow_of(agent) * factor
                )
        tasks.update(asyncio.all_tasks(simulation._rounds.engine._supervisor._loop))

    threads = set(threading.enumerate())
    simulation = wardrop.Simulation(instance, **options, observers=[check])
    first = simulation.run()
    assert len(published) == ROUNDS or first.missing
    assert len(tasks) > len(instance) or not published
    assert all(task.done() for task in tasks)
    assert set(threading.enumerate()) <= threads
    assert fingerprint(wardrop.run(instance, **options, shuffle=seed)) == fingerprint(first)
    if dawdling not in [*options["policy"].values(), *(swap.policy for swap in options["swaps"])]:
        assert fingerprint(wardrop.run(instance, **options, engine="lockstep")) == fingerprint(
            first
        )
