"""What `explore` finds against Wardrop's own policies, and how long it takes on two links.

python -m benchmarks.exploring [two-links] [policies]
"""

import sys
import time

import wardrop

TWO_LINKS, CITY = "parallel:links=2,demand=1,spacing=0.1", "grid:size=4,agents=8"
ADVERSARIES = ({"max_delay": 3}, {"max_skips": 2}, {"max_losses": 2}, {"crashes": 2})
# Each policy with a gap that it reaches, undisturbed, in a few hundred rounds.
GAPS = {
    "replication": 0.05,
    "balancing": 0.1,
    "greedy": 0.03,
    "mincost": 0.03,
    "replication:rate=relative": 1e-3,
    "hedge": 1e-3,
    "successive-averages": 1e-2,
}


def show(instance, **options):
    began = time.process_time()
    try:
        outcome = wardrop.explore(instance, **options).sentence
    except wardrop.InputError as error:
        outcome = str(error)
    print(f"{options}, {time.process_time() - began:.1f} s\n    {outcome}", flush=True)


def two_links():
    for share in (1, 2 / 3):
        for rate, delay in ((1.22, 2), (0.88, 3)):
            show(TWO_LINKS, policy=f"replication:rate={rate * share:.4g}", max_delay=delay)


def policies():
    everything = {name: most for powers in ADVERSARIES for name, most in powers.items()}
    for policy, gap in GAPS.items():
        for prop in ("converges", "potential"):
            show(CITY, policy=policy, gap=gap, engine="lockstep", property=prop, **everything)
    for policy in ("accelerated", "accelerated:momentum=0.3"):
        for powers in ADVERSARIES:
            show(CITY, policy=policy, gap=1e-4, engine="lockstep", **powers)


if __name__ == "__main__":
    for name, part in (("two-links", two_links), ("policies", policies)):
        if name in sys.argv or not sys.argv[1:]:
            part()
