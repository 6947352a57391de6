"""One sweep with two workers, beside the same sweep with one.

    python -m benchmarks.sweeps [--seeds N] [--rounds N] [--repeats N]

The times are of the whole call, with planning and the start of the workers, but without compiling.
The two take turns, and each is given its best time. It needs two idle cores. The exit status is 1
unless two workers are at least 1.7 times as fast and give the same table.
"""

import argparse
import sys
import time

import wardrop

GRID = {"policy": ["balancing", "greedy"], "delay": [0, 2]}
TARGET = 1.7


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()

    wardrop.sweep("grid", GRID, rounds=2, workers=1)
    times: dict[int, list[float]] = {1: [], 2: []}
    potentials = set()
    for workers in [*times] * options.repeats:
        began = time.perf_counter()
        table = wardrop.sweep(
            "grid", GRID, seeds=options.seeds, rounds=options.rounds, workers=workers
        )
        times[workers].append(time.perf_counter() - began)
        potentials.add(tuple(table["potential"]))

    one, two = min(times[1]), min(times[2])
    same = len(potentials) == 1 and set(table["status"]) == {"completed"}
    print(f"{len(table['seed'])} runs of {options.rounds:,} rounds. Best of {options.repeats}.\n")
    print("| One worker, s | Two workers, s | Ratio | Same table |")
    print("|---|---|---|---|")
    print(f"| {one:.1f} | {two:.1f} | {one / two:.2f} | {'yes' if same else 'no'} |")
    return 0 if same and one / two >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
