"""Seeded mixes of policies and faults, in which no barrier rule but a deadline occurs."""

import asyncio
import random

import numpy as np

import wardrop

BUILT_IN = [
    *("balancing", "balancing:step=8", "balancing:elasticity=unknown", "balancing:elasticity=2"),
    *("replication", "replication:rate=relative", "replication:rate=0.1"),
    *("greedy", "mincost:step=2", "best-response:damping=0.7"),
    *("accelerated", "accelerated:momentum=0.5,wait=1"),
]


def remembering(view):
    view.memory["calls"] = view.memory.get("calls", 0) + 1
    share = view.rng.random() / (1 + view.memory["calls"])
    return (1 - share) * view.flow + share * view.dag.shortest_path_flow(view.latency, view.demand)


async def dawdling(view):
    view.edge_memory[:, 1] += 1
    await asyncio.sleep(view.rng.exponential())
    view.edge_memory[:, 0] += view.latency
    return view.dag.spread(view.edge_memory[:, 1] / (1 + view.edge_memory[:, 0]), view.demand)


def brittle(view):
    luck = view.rng.random()
    return view.flow * (1 if luck < 0.85 else 2 if luck < 0.93 else 1 / int(luck))


class Dice(random.Random):
    """Python promises the same numbers in every version for `random()` alone."""

    def below(self, count):
        return int(self.random() * count)

    def one(self, *choices):
        return choices[self.below(len(choices))]

    def between(self, low, high):
        return round(low + (high - low) * self.random(), 3)


def instance_of(dice):
    nodes = 3 + dice.below(5)
    ends = [(k, k + 1) for k in range(nodes - 1)]
    while len(ends) < 2.5 * nodes:
        if (tail := dice.below(nodes)) != (head := dice.below(nodes)):
            ends.append((tail, head))
    shapes = "{} + {}x", "{} + {}x^2", "{} + {}x^1.5", "{} + {}exp(0.3x)"
    links = [
        (*pair, dice.one(*shapes).format(dice.between(0.1, 3), dice.between(0.1, 2)))
        for pair in ends
    ]
    sources = [dice.below(nodes - 1) for _ in range(1 + dice.below(5))]
    pairs = [(0, nodes - 1)] + [(s, s + 1 + dice.below(nodes - 1 - s)) for s in sources]
    return wardrop.Instance.from_links(links, [(*pair, dice.between(0.2, 2)) for pair in pairs])


def mix(seed):
    """An instance, and the options of a run."""
    dice = Dice(seed)
    instance, one = instance_of(dice), dice.one
    choice = BUILT_IN + [remembering, dawdling, dawdling, brittle] * 2 * (seed % 2)
    policies = [one(*choice) for _ in range(1 + dice.below(3))]

    def who():
        return one(None, 0.5, [0], "0->*")

    def part():
        at = dice.below(10)
        return one(
            wardrop.Delay(dice.below(4), random=one(False, True), agents=who()),
            wardrop.Refresh(1 + dice.below(4), agents=who()),
            wardrop.Noise(0.2, agents=who()),
            wardrop.RandomActivation(dice.random(), agents=who()),
            wardrop.RoundRobin(agents=who()),
            wardrop.LostPosts(dice.random() / 2, agents=who()),
            wardrop.Crash(at, until=one(None, at + 1, at + 3), agents=who()),
            wardrop.DemandChange(at, dice.between(0.3, 2), agents=who()),
            wardrop.LatencyChange(at, dice.below(4), "2 + x^2"),
        )

    model = [part() for _ in range(dice.below(5))]
    if dice.random() < 0.4:
        model.append(wardrop.ThinkTime(1, one("fixed", "uniform", "exponential"), agents=who()))
    if dice.random() < 0.4:
        model.append(wardrop.Deadline(dice.between(0.3, 2)))
    by_name = {agent: one(*policies) for agent in range(len(instance))}
    return instance, {
        "policy": one(by_name, by_name, [(policies[0], 0.5), policies[-1]]),
        "swaps": [
            wardrop.Swap(dice.below(10), one(*choice), who()) for _ in range(one(0, 0, 1, 2))
        ],
        "model": model,
        "paths": one("fixed", "fixed", "grow"),
        "optimum": dice.random() < 0.1,
        "measure_every": one(1, 1, 3),
        "on_error": "freeze",
        "rounds": 16,
        "seed": seed,
        **one({}, {}, {"gap": 0.05}, {"delta": 0.1, "notion": "shortest"}),
    }


def digest(result):
    """A few numbers that depend on the whole run. Weights make the order of each column count."""

    def weighed(*columns):
        values = np.concatenate([np.asarray(column, dtype=float) for column in columns])
        return float(f"{values @ np.sqrt(1 + np.arange(len(values))):.13g}")

    history, agents, policies = result.history, result.table("agents"), result.table("policies")
    in_use = policies[policies["agents"] > 0]  # The others have no average latency.
    return [
        result.rounds,
        weighed(*map(result.snapshot.flow_of, range(len(result.instance)))),
        weighed(history["potential"], history["average_latency"]),
        weighed(1 + history["gap"], history["dag_gap"]),
        weighed(history["time"], agents["waiting_time"]),
        weighed(agents["posts"], agents["lost_posts"], agents["missed_rounds"], agents["edges"]),
        weighed([len(why) for why in agents["frozen"]], [len(name) for name in result.policies]),
        weighed(policies["agents"], in_use["average_latency"]),
    ]
