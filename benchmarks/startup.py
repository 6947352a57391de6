"""How long commands take with an empty cache, beside their usual time and the last release's.

python -m benchmarks.startup

Times are CPU seconds from start to end. The sides take turns, and the median of the ratios counts.
The exit status is 1 if a small run takes over 3 times its usual time, or the default instance a
tenth longer than in the release.
"""

import compileall
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from agents.lookup import built_in_policies

ROOT = Path(__file__).resolve().parents[1]
RELEASE, TURNS = "6201ea4", 3


def seconds(command, cache=None, source=ROOT, mode=""):
    """Without a cache, it gets an empty one."""
    with tempfile.TemporaryDirectory() as empty:
        arguments = [sys.executable, "-m", "wardrop", *command.format(folder=empty).split()]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or empty, "WARDROP_COMPILE": mode}
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(arguments, env=environment, cwd=source, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def ratio(command, other_name, other):
    turns = [(seconds(command), other()) for _ in range(TURNS)]
    first, theirs = map(median, zip(*turns, strict=True))
    found = median(a / b for a, b in turns)
    print(f"{command:<44} {first:5.2f} s, {other_name} {theirs:5.2f} s: {found:.2f}×", flush=True)
    return found


def beside_usual(command, cache):
    seconds(command, cache, mode="always")
    return ratio(command, "with a full cache", lambda: seconds(command, cache))


def main():
    small = [f"run braess --policy {name}" for name in built_in_policies()]
    small += ["solve braess", "compare braess", "run braess --report {folder}/replay.html"]
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as release:
        print(f"{'--help':<44} {min(seconds('--help') for _ in range(TURNS)):5.2f} s")
        worst = max(beside_usual(command, cache) for command in small)
        beside_usual("run", cache)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        compileall.compile_dir(release, quiet=1)
        default = ratio("run", f"release {RELEASE}", lambda: seconds("run", source=release))
    sys.exit(worst > 3 or default > 1.1)


if __name__ == "__main__":
    main()
