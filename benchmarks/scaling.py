"""Time and memory of the tasks engine as agents and rounds grow. Each case has its own process.

WARDROP_TNTP=path/to/TransportationNetworks python -m benchmarks.scaling
"""

import multiprocessing
import os
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import wardrop


def megabytes():
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def play(source, reading, options):
    """Seconds per round, peak memory, and that memory above a tiny run's."""
    wardrop.run("grid", **options | {"rounds": 2})
    idle, marks = megabytes(), []
    observers = [lambda _: marks.append(time.perf_counter())]
    wardrop.run(wardrop.read(source, **reading), observers=observers, **options)
    return statistics.median(b - a for a, b in pairwise(marks)), megabytes(), megabytes() - idle


def alone(source, reading=None, **options):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(play, source, reading or {}, options).result()


def main():
    data, relative = Path(os.environ["WARDROP_TNTP"]), "replication:rate=relative"
    weights = {"toll_weight": 0.02, "distance_weight": 0.04}
    for policy, paths, rounds in (("accelerated", "grow", 30), (relative, "fixed", 6)):
        options = {"policy": policy, "paths": paths, "rounds": rounds}
        seconds, peak, _ = alone(data / "Chicago-Sketch", weights, **options)
        print(f"Chicago-Sketch, {policy}, {paths}: {seconds:.2f} s a round, {peak:,.0f} MB")

    fixed = {"policy": relative, "paths": "fixed"}
    few, many = (alone(f"grid:agents={n}", rounds=12, **fixed) for n in (10_000, 100_000))
    print(
        f"10,000 to 100,000 agents: {few[0]:.3f} to {many[0]:.3f} s a round "
        f"({many[0] / few[0]:.1f}×), {few[2]:.0f} to {many[2]:.0f} MB ({many[2] / few[2]:.1f}×)"
    )

    short, long = (alone(data / "SiouxFalls", rounds=n, **fixed) for n in (1_000, 10_000))
    print(f"Sioux Falls, 1,000 to 10,000 rounds: {short[1]:.0f} to {long[1]:.0f} MB")


if __name__ == "__main__":
    main()
