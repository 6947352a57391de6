"""What `explore` finds against Wardrop's own policies, and how long it takes on known faults.

python -m benchmarks.exploring [two-links] [policies] [races] [think-times]
"""

import asyncio
import contextlib
import sys
import time

import wardrop

TWO_LINKS, CITY = "parallel:links=2,demand=1,spacing=0.1", "grid:size=4,agents=8"
ADVERSARIES = ({"max_delay": 3}, {"max_skips": 2}, {"max_losses": 2}, {"crashes": 2})
RULES = (wardrop.Quorum(0.5), wardrop.Asynchronous())
# Each policy with a DAG gap that it reaches, undisturbed, in a few hundred rounds.
GAPS = {
    "replication": 0.05,
    "balancing": 0.1,
    "greedy": 0.03,
    "mincost": 0.03,
    "replication:rate=relative": 1e-3,
    "hedge": 1e-3,
    "successive-averages": 1e-2,
}


def show(instance, **options):
    began = time.process_time()
    try:
        outcome = wardrop.explore(instance, paths="fixed", **options).sentence
    except wardrop.InputError as error:
        outcome = str(error)
    print(f"{options}, {time.process_time() - began:.1f} s\n    {outcome}", flush=True)


def two_links():
    for share in (1, 2 / 3):
        for rate, delay in ((1.22, 2), (0.88, 3)):
            show(TWO_LINKS, policy=f"replication:rate={rate * share:.4g}", max_delay=delay)


def policies():
    everything = {name: most for powers in ADVERSARIES for name, most in powers.items()}
    everything |= {"max_think": 10, "interleavings": True}
    for policy, gap in (GAPS | {"accelerated": 1e-4}).items():
        for prop in ("converges", "potential"):
            show(CITY, policy=policy, gap=gap, property=prop, **everything)
        # Think times matter only if the barrier does not wait for everyone.
        for rule in RULES:
            model = [wardrop.ThinkTime(1, "exponential"), rule]
            show(CITY, policy=policy, gap=gap, model=model, rounds=4000, **everything)
    for policy in ("accelerated", "accelerated:momentum=0.3"):
        for powers in ADVERSARIES:
            show(CITY, policy=policy, gap=1e-4, engine="lockstep", **powers)


class Shared:
    """Three faulty policies. Each agent comes to the faulty lines after the one before has left."""

    def __init__(self, mended):
        self.guard = asyncio.Lock() if mended else contextlib.nullcontext()
        self.locks = [asyncio.Lock(), asyncio.Lock()]
        self.total, self.calls, self.seats = 0, 0, {}

    async def arrive(self, view):
        for _ in range(4 * view.agent):
            await asyncio.sleep(0)
        return self.guard

    async def lost_update(self, view):
        async with await self.arrive(view):
            seen = self.total
            await asyncio.sleep(0)
            self.total, self.calls = seen + 1, self.calls + 1

    async def check_then_act(self, view):
        async with await self.arrive(view):
            if view.round not in self.seats:
                await asyncio.sleep(0)
                assert self.seats.setdefault(view.round, view.agent) == view.agent

    async def lock_order(self, view):
        first, second = self.locks[:: 1 if view.agent % 2 else -1]
        async with await self.arrive(view), first:
            await asyncio.sleep(0)
            async with second:
                pass

    def adds_up(self, round):
        return self.total == self.calls


def races():
    instance = "parallel:agents=4"
    for name in ("lost_update", "check_then_act", "lock_order"):
        for seed in range(30):
            shared = Shared(mended=False)
            wardrop.run(instance, policy=getattr(shared, name), shuffle=seed, rounds=20)
            assert shared.adds_up(None)
        for shared in (Shared(mended=False), Shared(mended=True)):
            policy = getattr(shared, name)
            show(instance, policy=policy, property=shared.adds_up, interleavings=True)


def think_times():
    for rule in RULES:
        model = [wardrop.ThinkTime(1, "exponential"), rule]
        options = {"policy": "replication:rate=5", "model": model}
        runs = (
            wardrop.run(f"{TWO_LINKS},agents=4", gap=1e-3, seed=k, **options) for k in range(30)
        )
        print(f"{sum(run.converged for run in runs)} of 30 runs with random think times converge.")
        show(f"{TWO_LINKS},agents=4", max_think=1, **options)


if __name__ == "__main__":
    parts = {"two-links": two_links, "policies": policies, "races": races}
    for name, part in (parts | {"think-times": think_times}).items():
        if name in sys.argv or not sys.argv[1:]:
            part()
