"""Seeded mixes over all barrier rules and parts, with a user's parts and rules too."""

import numpy as np

import wardrop
from tests.mixes import basic
from tests.mixes.basic import Dice, brittle, dawdling, instance_of, remembering

BUILT_IN = [*basic.BUILT_IN, "hedge", "hedge:rate=0.5,decay=0.5", "successive-averages"]


def patient(view):
    """It posts nothing until it has seen its last post, and uses the bounds in its view."""
    if not view.shows_own_post:
        return None
    share = 1 / (2 + view.age + view.elasticity + min(view.max_slope, 5))
    best = view.dag.shortest_path_flow(view.latency + view.sensitivity * view.noise, view.demand)
    return (1 - share) * view.flow + share * best


def spiteful(plan, snapshot):
    """A user's part that looks at the flows, remembers, and draws numbers."""
    plan.memory["calls"] = plan.memory.get("calls", 0) + 1
    plan.lag[plan.memory["calls"] % len(plan.lag)] += int(plan.rng.integers(3))
    plan.think = plan.think + plan.dice() * (snapshot.posts % 2) * ~plan.busy


def impatient(plan, snapshot):
    """A user's barrier rule."""
    plan.close_when(lambda arrivals: min(arrivals.last, arrivals.nth(1) + 0.4))


def mix(seed):
    """An instance, and the options of a run."""
    dice = Dice(10_000 + seed)
    instance, one = instance_of(dice), dice.one
    choice = BUILT_IN + [remembering, patient, patient, dawdling, brittle] * 2 * (seed % 2)
    policies = [one(*choice) for _ in range(1 + dice.below(3))]

    def who():
        return one(None, 0.5, [0], "0->*")

    def window():
        at = dice.below(12)
        return one({}, {}, {}, {"at": at}, {"until": at + 1}, {"at": at, "until": at + 5})

    def part():
        at, links = dice.below(12), one(None, None, 0, [0, 2], "0->*")
        return one(
            wardrop.Delay(dice.below(4), one(False, True), links=links, agents=who(), **window()),
            wardrop.Refresh(1 + dice.below(4), links=links, agents=who(), **window()),
            wardrop.Noise(0.2, agents=who(), **window()),
            wardrop.RandomActivation(dice.random(), agents=who(), **window()),
            wardrop.RoundRobin(agents=who(), **window()),
            wardrop.LostPosts(dice.random() / 2, agents=who(), **window()),
            wardrop.Script([one(0, 1, 2, "skip", "lose") for _ in range(3)], agents=who()),
            wardrop.Crash(at, one(None, at + 3), agents=who(), detected=dice.random() < 0.7),
            wardrop.DemandChange(at, dice.between(0.3, 2), agents=who()),
            wardrop.LatencyChange(at, dice.below(4), "2 + x^2"),
            # The first links make a chain that joins all pairs, so the last one is spare.
            wardrop.CloseLink(at, len(instance.network.tail) - 1, until=one(None, at + 2)),
            spiteful,
        )

    def rule():
        return one(
            wardrop.Deadline(dice.between(0.3, 2), **window()),
            wardrop.Quorum(one(1, 2, 0.5, 1.0), **window()),
            wardrop.Asynchronous(**window()),
            wardrop.BoundedStaleness(dice.below(3), **window()),
            impatient,
        )

    model = [part() for _ in range(dice.below(5))]
    if dice.random() < 0.7:
        shape = one("fixed", "uniform", "exponential", "lognormal", "pareto")
        model.append(wardrop.ThinkTime(one(1, 0.5), shape, agents=one(None, who())))
    model += [rule() for _ in range(one(0, 1, 1, 1, 2))]
    return instance, {
        "policy": {agent: one(*policies) for agent in range(len(instance))},
        "swaps": [
            wardrop.Swap(dice.below(12), one(*choice), who()) for _ in range(one(0, 0, 1, 2))
        ],
        "interventions": [(dice.below(6), wardrop.LostPosts(0.3)) for _ in range(one(0, 0, 0, 1))],
        "model": model,
        "paths": one("fixed", None, "grow"),
        "optimum": dice.random() < 0.1,
        "measure_every": one(None, None, 1, 3),
        "on_error": "freeze",
        "rounds": 24,
        "seed": seed,
        **one({}, {}, {}, {"gap": 0.05}, {"delta": 0.1}, {"time": 6.0}),
    }


def digest(result):
    """The basic digest, with the verdict, the staleness, the means and the replay."""

    def weighed(*columns):
        values = np.nan_to_num(np.concatenate([np.ravel(c).astype(float) for c in columns]))
        return float(f"{values @ np.sqrt(1 + np.arange(len(values))):.13g}")

    def of_frames(*names):
        return weighed([1], *(f[name] for f in result.recording["frames"] for name in names))

    agents, policies = result.table("agents"), result.table("policies")
    return [
        *basic.digest(result),
        weighed(
            [len(result.status), len(result.verdict), result.met_since or 0, len(result.missing)]
        ),
        weighed(1 + agents["stale_seconds"], agents["stale_posts"], result.history["posts"]),
        weighed(result.mean_flow, result.mean_latency, result.regret),
        weighed(policies["mean_latency"], policies["regret"]),
        of_frames("counts", "states", "shown", "sizes", "links"),
        of_frames("start", "end", "busy", "flow", "latency", "own", "seen", "posted"),
    ]


def played(instance, options):
    """The result, also of a run that fails."""
    try:
        return wardrop.run(instance, **options)
    except wardrop.RunError as error:
        return error.result
