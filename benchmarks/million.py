"""A million tasks on two links: memory, and the first three rounds.

python -m benchmarks.million [AGENTS]
"""

import sys
import time

import wardrop
from benchmarks.scaling import megabytes

ROUNDS = 3  # The last one includes the ending of the tasks.


def simulation_of(agents):
    links = [("s", "t", "1 + x"), ("s", "t", "2 + x")]
    roads = wardrop.Instance.from_links(links, [("s", "t", 3 / agents)] * agents)
    return wardrop.Simulation(roads, policy="balancing", paths="fixed", rounds=ROUNDS)


def main():
    simulation_of(400).run()  # This compiles the loops, or loads them.
    simulation = simulation_of(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
    began = time.process_time()
    simulation.run()
    print(f"{(time.process_time() - began) / ROUNDS:.1f} s a round, {megabytes() / 1000:.2f} GB")


if __name__ == "__main__":
    main()
