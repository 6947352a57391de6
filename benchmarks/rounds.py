"""Rounds and seconds to equilibrium for accelerated agents on growing DAGs, beside two solvers.

    pip install pytraf aequilibrae
    WARDROP_TNTP=TransportationNetworks python -m benchmarks.rounds [--no-peers] [NETWORK ...]

Reading and compiling are not timed. Wardrop's time includes finding the first paths and measuring
the gap in every round. The exit status is 1 if a network needs more rounds than its aim.
"""

import argparse
import os
import sys
from pathlib import Path

from benchmarks.peers import time_aequilibrae, time_pytraf
from benchmarks.solver import WEIGHTS
from network.base.compiling import work_clock
from network.examples import grid
from network.instance import Instance
from network.readers import read_instance
from wardrop import Simulation

GAPS = (1e-4, 1e-6)
MOST_ROUNDS = 1000
# A gap, and the rounds that it may take: those of a biconjugate Frank-Wolfe solver, or fewer.
AIMS = {
    "SiouxFalls": (1e-6, 250),
    "Anaheim": (1e-6, 81),
    "Winnipeg": (1e-4, 61),
    "Barcelona": (1e-4, 100),
    "Chicago-Sketch": (1e-4, 100),
    "Berlin-Center": (1e-4, 100),
}


def milestones(instance: Instance) -> dict[float, tuple[int, float]]:
    """The round and the second at which each of GAPS is first reached, if it is."""
    began, reached = work_clock(), {}
    options = {"policy": "accelerated", "paths": "grow", "engine": "lockstep"}
    run = Simulation(instance, gap=min(GAPS), hold=1, rounds=MOST_ROUNDS, **options)
    for _ in run:
        for gap in GAPS:
            if run.snapshot.gap <= gap:
                reached.setdefault(gap, (run.snapshot.number, work_clock() - began))
    return reached


def peer_cells(instance: Instance, gap: float, threads: int) -> list[str]:
    cells = []
    for peer in (time_aequilibrae, time_pytraf):
        try:
            timing = peer(instance, gap, threads=threads)
        except ValueError as refusal:
            cells += ["", str(refusal)]
            continue
        short = f" (at gap {timing.gap:.0e})" if timing.gap > 2 * gap else ""
        cells += [str(timing.iterations), f"{timing.seconds:.2f}{short}"]
    return cells


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", default=list(AIMS), metavar="NETWORK")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    if not (folder := os.environ.get("WARDROP_TNTP")):
        parser.error("Set WARDROP_TNTP to a clone of github.com/bstabler/TransportationNetworks.")
    os.environ["WARDROP_THREADS"] = str(options.threads)

    milestones(grid())  # So that nothing is imported while the clock runs.
    columns = ["Network", "Gap", "Aim", "Rounds", "Wardrop, s"]
    if not options.no_peers:
        columns += ["AequilibraE, iterations", "s", "pytraf, iterations", "s"]
    print(f"Threads: {options.threads} each.\n\n| {' | '.join(columns)} |")
    print("|---" * len(columns) + "|")
    passed = True
    for name in options.networks:
        instance = read_instance(Path(folder) / name, **WEIGHTS.get(name, {}))
        reached, (target, aim) = milestones(instance), AIMS.get(name, (None, None))
        passed &= target is None or (target in reached and reached[target][0] <= aim)
        for gap in GAPS:
            cells = [name, f"{gap:.0e}", str(aim) if gap == target else ""]
            if gap in reached:
                cells += [str(reached[gap][0]), f"{reached[gap][1]:.2f}"]
            else:
                cells += [f"over {MOST_ROUNDS}", ""]
            if not options.no_peers:
                cells += peer_cells(instance, gap, options.threads)
            print(f"| {' | '.join(cells)} |", flush=True)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
