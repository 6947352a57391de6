"""The time of a round, beside that in an earlier commit: by default the last release.

WARDROP_TNTP=path/to/TransportationNetworks python -m benchmarks.release [COMMIT] [--only WORD]

Each side is a process of its own. They take turns, and the median of the turns' ratios counts.
"""

import argparse
import asyncio
import functools
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import wardrop

ROOT = Path(__file__).resolve().parents[1]
TURNS = 15


def cautious(view):
    return 0.9 * view.flow + 0.1 * view.dag.shortest_path_flow(view.latency, view.demand)


async def sleepy(view):
    await asyncio.sleep(1 + view.agent % 7)
    return view.flow


def cases():
    """By name, an instance and options. All else is at its default."""
    city = Path(os.environ["WARDROP_TNTP"]) / "SiouxFalls"
    replication = {"policy": "replication:rate=relative"}
    faults = [wardrop.Delay(3, random=True), wardrop.Noise(0.1), wardrop.LostPosts(0.1)]
    late = [wardrop.ThinkTime(1, "exponential"), wardrop.Deadline(1.5)]
    both = {
        "Braess": ("braess", {}),
        "grid": ("grid", {}),
        "replication": (city, replication),
        "balancing": (city, {}),
        "greedy": (city, {"policy": "greedy"}),
        "accelerated, growing": (city, {"policy": "accelerated", "paths": "grow"}),
        "delay": (city, replication | {"model": [wardrop.Delay(2)]}),
        "faults": (city, replication | {"model": faults}),
        "half active": (city, replication | {"model": [wardrop.RandomActivation(0.5)]}),
        "strict turns": (city, replication | {"model": [wardrop.RoundRobin()]}),
        "deadline": (city, replication | {"model": late}),
        "asynchronous": (city, replication | {"model": [late[0], wardrop.Asynchronous()]}),
    }
    return {
        f"{engine}: {name}": (instance, options | {"engine": engine})
        for engine in ("tasks", "lockstep")
        for name, (instance, options) in both.items()
    } | {
        "tasks: idle": (city, {"policy": lambda view: None}),
        "tasks: a user's policy": (city, {"policy": cautious}),
        "tasks: an async policy, deadline": (city, {"policy": sleepy, "model": late}),
    }


def serve():
    """For each name that comes in, print the seconds per round of one run."""
    loaded = functools.cache(wardrop.read)
    for name in sys.stdin:
        instance, options = cases()[name.strip()]
        marks = []
        observers = [lambda _, marks=marks: marks.append(time.perf_counter())]
        wardrop.run(loaded(instance), rounds=60, observers=observers, **options)
        print((marks[-1] - marks[0]) / (len(marks) - 1), flush=True)


def side(folder):
    return subprocess.Popen(
        [sys.executable, "-P", __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def seconds(process, name):
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("commit", nargs="?", default="6201ea4", help="or a folder with its files")
    parser.add_argument("--only", default="")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.serve:
        return serve()
    with tempfile.TemporaryDirectory() as scratch:
        if not Path(earlier := given.commit).is_dir():
            packed = subprocess.check_output(["git", "archive", given.commit], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
                archive.extractall(earlier := scratch, filter="data")
        with side(earlier) as old, side(ROOT) as new:
            for name in (name for name in cases() if given.only in name):
                turns = [(seconds(old, name), seconds(new, name)) for _ in range(TURNS)]
                then, now = map(min, zip(*turns, strict=True))
                ratio = statistics.median(b / a for a, b in turns)
                times = f"{then * 1e3:7.3f} ms {now * 1e3:7.3f} ms"
                print(f"{name:<34} {times} {ratio:6.2f}×", flush=True)
    return None


if __name__ == "__main__":
    main()
