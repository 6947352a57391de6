"""How long commands take with an empty cache, beside the last release.

python -m benchmarks.startup

Times are CPU seconds from start to end. The sides take turns, and the median of the ratios counts.
The exit status is 1 if a command takes over a tenth longer than in the release.
"""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

ROOT = Path(__file__).resolve().parents[1]
RELEASE, TURNS = "6201ea4", 5


def seconds(command, source):
    with tempfile.TemporaryDirectory() as empty:
        arguments = [sys.executable, "-m", "wardrop", *command.split()]
        environment = os.environ | {"NUMBA_CACHE_DIR": empty, "WARDROP_COMPILE": ""}
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(arguments, env=environment, cwd=source, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def ratio(command, release):
    turns = [(seconds(command, ROOT), seconds(command, release)) for _ in range(TURNS)]
    ours, theirs = map(median, zip(*turns, strict=True))
    found = median(a / b for a, b in turns)
    print(
        f"{command:<16} {ours:5.2f} s, release {RELEASE} {theirs:5.2f} s: {found:.2f}×", flush=True
    )
    return found


def main():
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        compileall.compile_dir(release, quiet=1)
        commands = "run braess", "solve braess", "compare braess", "run"
        worst = max(ratio(command, release) for command in commands)
    sys.exit(worst > 1.1)


if __name__ == "__main__":
    main()
