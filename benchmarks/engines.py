"""Rounds per second on Sioux Falls: both engines beside Mesa, and idle tasks beside bare asyncio.

WARDROP_TNTP=path/to/TransportationNetworks python -m benchmarks.engines
"""

import asyncio
import os
import time
from pathlib import Path

import numpy as np

import wardrop
from benchmarks.mesa_model import Balancer, Replicator, Routing

REPEATS = 12
POLICIES = {"replication:rate=relative": (Replicator, 50), "balancing": (Balancer, 5)}


def ours(instance, rounds, **options):
    """Seconds per round, with all that `run` does. Like the Mesa model, it does not measure."""
    marks = []
    observers = [lambda _: marks.append(time.perf_counter())]
    wardrop.run(instance, rounds=rounds + 1, measure_every=10**9, observers=observers, **options)
    return (marks[-1] - marks[0]) / rounds


def theirs(instance, kind, rounds):
    model = Routing(wardrop.Simulation(instance).snapshot, kind)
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


def best(*timers):
    """The best time of each, taken in turns so that all meet the same weather."""
    return np.min([[timer() for timer in timers] for _ in range(REPEATS)], axis=0)


def same_work(instance):
    model = Routing(wardrop.Simulation(instance).snapshot, Replicator)
    for _ in range(20):
        model.step()
    result = wardrop.run(instance, policy="replication:rate=relative", rounds=20)
    np.testing.assert_allclose(model.load, result.flow, rtol=1e-9)


def race(instance, policy, kind, rounds):
    mesa, tasks, lockstep = best(
        lambda: theirs(instance, kind, rounds),
        lambda: ours(instance, 100, policy=policy),
        lambda: ours(instance, 1000, policy=policy, engine="lockstep"),
    )
    print(
        f"{policy:<26} Mesa {mesa * 1e3:6.2f} ms   tasks {tasks * 1e3:5.2f} ms "
        f"({mesa / tasks:.2f}×)   lockstep {lockstep * 1e3:.3f} ms ({mesa / lockstep:.1f}×)"
    )


def main():
    instance = wardrop.read(Path(os.environ["WARDROP_TNTP"]) / "SiouxFalls")
    same_work(instance)
    for policy, (kind, rounds) in POLICIES.items():
        race(instance, policy, kind, rounds)
    futures, idle = best(
        lambda: asyncio.run(bare(len(instance), 400)),
        lambda: ours(instance, 400, policy=lambda view: None),
    )
    print(
        f"{'idle agents':<26} bare futures {futures * 1e3:.2f} ms   "
        f"tasks {idle * 1e3:.2f} ms ({idle / futures:.2f}× the cost)"
    )


if __name__ == "__main__":
    main()
