"""How long commands take with an empty cache, and later.

python -m benchmarks.startup

Times are CPU seconds from start to end. The later time is the median of several turns.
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
COMMANDS = (
    "run first-scene --report {folder}/replay.html",
    "run braess --policy replication --rounds 50",
    "solve braess",
    "compare braess",
    "run",
)


def seconds(command, folder):
    words = [word.format(folder=folder) for word in command.split()]
    arguments = [sys.executable, "-m", "wardrop", *words]
    environment = os.environ | {"NUMBA_CACHE_DIR": folder}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(arguments, env=environment, cwd=ROOT, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as folder:
            first, *later = (seconds(command, folder) for _ in range(1 + TURNS))
        print(f"first {first:4.1f} s, later {median(later):4.2f} s  {command}", flush=True)


if __name__ == "__main__":
    main()
