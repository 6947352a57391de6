"""A round of Sioux Falls on fixed paths, beside Mesa, in groups, and beside bare asyncio.

WARDROP_TNTP=path/to/TransportationNetworks python -m benchmarks.engines

The sides take turns, and the median of the turns' ratios counts.
"""

import asyncio
import os
import time
from functools import partial
from pathlib import Path

import numpy as np

import wardrop
from benchmarks.mesa_model import Balancer, Replicator, Routing
from benchmarks.readme_policy import cautious

TURNS = 11


def ours(instance, rounds, **options):
    """Seconds per round, with all the checking, measuring and recording that `run` does."""
    marks = []
    observers = [lambda _: marks.append(time.perf_counter())]
    wardrop.run(instance, paths="fixed", rounds=rounds + 1, observers=observers, **options)
    return (marks[-1] - marks[0]) / rounds


def theirs(instance, kind, rounds):
    model = Routing(wardrop.Simulation(instance, paths="fixed").snapshot, kind)
    began = time.perf_counter()
    for _ in range(rounds):
        model.step()
    return (time.perf_counter() - began) / rounds


async def bare(tasks, rounds):
    """The least that a barrier can do: one future per task and round."""
    loop, gates = asyncio.get_running_loop(), []

    async def idle():
        while True:
            gate = loop.create_future()
            gates.append(gate)
            await gate

    running = [loop.create_task(idle()) for _ in range(tasks)]
    await asyncio.sleep(0)
    began = time.perf_counter()
    for _ in range(rounds):
        for gate in gates:
            gate.set_result(None)
        gates.clear()
        await asyncio.sleep(0)
    seconds = time.perf_counter() - began
    for task in running:
        task.cancel()
    return seconds / rounds


def race(rivals, entrants):
    """Print each entrant's time, and how many times as fast it is as each rival."""
    timers = rivals | entrants
    turns = [[timer() for timer in timers.values()] for _ in range(TURNS + 1)][1:]
    times = dict(zip(timers, np.transpose(turns), strict=True))
    for name, seconds in times.items():
        ratios = [f"{np.median(times[r] / seconds):6.2f}× {r}" for r in rivals if name in entrants]
        print(f"{name:<26} {np.median(seconds) * 1e3:7.3f} ms  {'  '.join(ratios)}", flush=True)
    print()


def same_work(instance):
    model = Routing(wardrop.Simulation(instance, paths="fixed").snapshot, Replicator)
    for _ in range(20):
        model.step()
    result = wardrop.run(instance, policy="replication", paths="fixed", rounds=20)
    np.testing.assert_allclose(model.load, result.flow, rtol=1e-9)


def main():
    city = wardrop.read(Path(os.environ["WARDROP_TNTP"]) / "SiouxFalls")
    same_work(city)
    rivals = {"Mesa": lambda: theirs(city, Replicator, 100)}
    race(
        rivals,
        {
            "replication, tasks": lambda: ours(city, 200, policy="replication"),
            "replication, lockstep": lambda: ours(
                city, 2000, policy="replication", engine="lockstep"
            ),
            "the README's policy, tasks": lambda: ours(city, 200, policy=cautious),
        },
    )
    race(
        {"Mesa": lambda: theirs(city, Balancer, 5)},
        {
            "balancing, tasks": lambda: ours(city, 100, policy="balancing"),
            "balancing, lockstep": lambda: ours(city, 300, policy="balancing", engine="lockstep"),
        },
    )
    for engine, rounds in (("tasks", 200), ("lockstep", 1000)):
        play = partial(ours, city, rounds, policy="replication", engine=engine)
        race(
            {"plain": play},
            {
                f"a partition in 4, {engine}": partial(play, model=wardrop.Partition(4, at=0)),
                f"4 replicas, {engine}": partial(play, model=wardrop.Replicas(4, 2)),
            },
        )
    race(
        {"bare futures": lambda: asyncio.run(bare(len(city), 400))},
        {"idle agents, tasks": lambda: ours(city, 400, policy=lambda view: None)},
    )


if __name__ == "__main__":
    main()
