"""Time to gap 1e-10: the solver beside pytraf, on the same instances and as many threads.

    pip install pytraf
    WARDROP_TNTP=TransportationNetworks python -m benchmarks.solver [--threads N] [--repeats N]

The two take turns, and each is given its best time. Reading and compiling are not timed. The exit
status is 1 unless the solver is at least twice as fast on the three large networks.
"""

import argparse
import os
import sys
import time
from pathlib import Path

from benchmarks.peers import time_pytraf
from network.examples import grid
from network.readers import read_instance
from network.solver import solve

GAP = 1e-10
SMALL, LARGE = ("SiouxFalls", "Anaheim"), ("Barcelona", "Winnipeg", "Chicago-Sketch")
WEIGHTS = {"Chicago-Sketch": {"toll_weight": 0.02, "distance_weight": 0.04}}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if not (folder := os.environ.get("WARDROP_TNTP")):
        parser.error("Set WARDROP_TNTP to a clone of github.com/bstabler/TransportationNetworks.")
    os.environ["WARDROP_THREADS"] = str(options.threads)

    began = time.perf_counter()
    solve(grid(load=10))
    print(f"Compiling, or loading from the cache: {time.perf_counter() - began:.1f} s")
    print(f"Threads: {options.threads} each. Best of {options.repeats}.\n")
    print("| Network | Wardrop, s | gap | pytraf, s | gap | pytraf / Wardrop |")
    print("|---|---|---|---|---|---|")
    passed = True
    for name in SMALL + LARGE:
        instance = read_instance(Path(folder) / name, **WEIGHTS.get(name, {}))
        turns = [
            (solve(instance, gap=GAP), time_pytraf(instance, GAP, threads=options.threads))
            for _ in range(options.repeats)
        ]
        ours, theirs = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True))
        ratio = theirs.seconds / ours.seconds
        passed &= ours.converged and (ratio >= 2 or name in SMALL)
        print(
            f"| {name} | {ours.seconds:.3f} | {ours.gap:.0e} "
            f"| {theirs.seconds:.3f} | {theirs.gap:.0e} | {ratio:.1f} |",
            flush=True,
        )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
