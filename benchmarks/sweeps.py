"""A sweep of many short runs on two workers, beside a plain loop over `run`.

    python -m benchmarks.sweeps [--seeds N] [--rounds N] [--repeats N] [--instance NAME]

The sweep's time is that of the whole call, with planning and the start of the workers, but without
compiling. The two take turns, and each is given its best time. It needs two idle cores. The exit
status is 1 unless the sweep takes at most 0.65 times as long, and gives the same results.
"""

import argparse
import sys
import time
from itertools import product

import wardrop

POLICIES, DELAYS = ["balancing", "greedy"], [0, 2]
TARGET = 0.65


def swept(instance: str, seeds: int, rounds: int) -> list[float]:
    grid = {"policy": POLICIES, "delay": DELAYS}
    table = wardrop.sweep(instance, grid, paths="fixed", seeds=seeds, rounds=rounds, workers=2)
    return list(table["potential"])


def looped(instance: str, seeds: int, rounds: int) -> list[float]:
    return [
        wardrop.run(
            instance,
            policy=policy,
            paths="fixed",
            model=wardrop.Delay(delay),
            seed=seed,
            rounds=rounds,
        ).potential
        for policy, delay, seed in product(POLICIES, DELAYS, range(seeds))
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--instance", default="grid")
    parser.add_argument("--seeds", type=int, default=250)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()

    looped(options.instance, 10, options.rounds)  # This compiles the loops, or loads them.
    times: dict[object, list[float]] = {looped: [], swept: []}
    potentials = set()
    for play in [looped, swept] * options.repeats:
        began = time.perf_counter()
        potentials.add(tuple(play(options.instance, options.seeds, options.rounds)))
        times[play].append(time.perf_counter() - began)

    loop, sweep, same = min(times[looped]), min(times[swept]), len(potentials) == 1
    runs = len(POLICIES) * len(DELAYS) * options.seeds
    print(f"{runs:,} runs of {options.rounds:,} rounds. Best of {options.repeats}.\n")
    print("| Loop, s | Sweep on two workers, s | Ratio | Same results |")
    print("|---|---|---|---|")
    print(f"| {loop:.1f} | {sweep:.1f} | {sweep / loop:.2f} | {'yes' if same else 'no'} |")
    return 0 if same and sweep / loop <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
