"""How long commands take with an empty cache.

python -m benchmarks.startup

Times are CPU seconds from start to end. Each is the median of several turns.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[1]
TURNS = 5
PAPER = "--paths fixed --delta 0.05"
POLICIES = "--policy replication --policy balancing --policy greedy --policy mincost"
COMMANDS = (
    f"run braess --policy balancing {PAPER}",
    "solve braess",
    f"compare braess {POLICIES} {PAPER}",
    f"run grid --policy balancing {PAPER}",
)


def seconds(command):
    with tempfile.TemporaryDirectory() as empty:
        arguments = [sys.executable, "-m", "wardrop", *command.split()]
        environment = os.environ | {"NUMBA_CACHE_DIR": empty, "WARDROP_COMPILE": ""}
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(arguments, env=environment, cwd=ROOT, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    for command in COMMANDS:
        print(f"{median(seconds(command) for _ in range(TURNS)):5.2f} s  {command}", flush=True)


if __name__ == "__main__":
    main()
