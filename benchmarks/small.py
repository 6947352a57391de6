"""What a post costs in a small study with default settings, beside SimPy.

python -m benchmarks.small

Both sides are timed whole, in CPU seconds. They take turns, and the median of the ratios counts.
"""

import time

import numpy as np

import wardrop
from benchmarks.readme_policy import cautious
from benchmarks.simpy_model import Study

LINKS, POSTS, TURNS = 4, 10_000, 11
THINKING = wardrop.ThinkTime(1, "exponential")


def ours(agents, barrier):
    model = [THINKING] if barrier else [THINKING, wardrop.Asynchronous()]
    rounds = POSTS // agents if barrier else POSTS
    roads = f"parallel:links={LINKS},agents={agents}"
    return wardrop.run(roads, policy=cautious, model=model, rounds=rounds).flow


def theirs(agents, barrier):
    (study := Study(agents, LINKS)).run(POSTS // agents, barrier)
    return study.load


def seconds_per_post(side, *case):
    began = time.process_time()
    side(*case)
    return (time.process_time() - began) / POSTS


def interventions(times):
    """The seconds for `apply`, `step` and `end`, so many times over."""
    simulation = wardrop.Simulation("parallel:agents=4", policy="balancing", rounds=10**6)
    began = time.process_time()
    for _ in range(times):
        simulation.apply(part := wardrop.Delay(1))
        simulation.step()
        simulation.end(part)
    return time.process_time() - began


def main():
    np.testing.assert_allclose(ours(4, True), theirs(4, True), atol=0.5)  # Both do the same work.
    for case in ((4, False), (16, False), (100, False), (4, True), (5, True)):
        turns = [[seconds_per_post(side, *case) for side in (ours, theirs)] for _ in range(TURNS)]
        (wardrop_time, simpy_time), ratios = (
            np.median(turns, axis=0),
            np.divide(*np.transpose(turns)),
        )
        name = f"{case[0]} agents, {'barrier' if case[1] else 'asynchronous'}"
        times = f"{wardrop_time * 1e6:5.1f} µs, SimPy {simpy_time * 1e6:4.1f} µs"
        print(f"{name:<25} {times}: {np.median(ratios):5.2f}×", flush=True)
    ratio = np.median([interventions(1000) / interventions(100) for _ in range(TURNS)])
    print(f"1,000 interventions take {ratio:.1f} times as long as 100")


if __name__ == "__main__":
    main()
