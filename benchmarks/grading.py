"""Grading a class on the ladder with two workers, with feedback and replays.

    python -m benchmarks.grading [--submissions N]

Five submissions are broken. The others range from a first answer to one that passes everything.
The time is that of the whole command, with its default settings and the compiled loops as the cache
has them. It needs two idle cores. The exit status is 1 unless it takes under five minutes, and just
the broken files pass nothing.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

TARGET = 300
ANSWER = Path(__file__).parents[1] / "tests" / "homework" / "answer.py"

BROKEN = {
    "syntax": "def policy(view)\n",
    "endless": "def policy(view):\n    while True:\n        print('thinking')\n",
    "input": "def policy(view):\n    return input()\n",
    "exit": "import os\n\ndef policy(view):\n    os._exit(0)\n",
    "memory": "def policy(view, kept=[]):\n    while True:\n        kept.append(b'x' * 10**7)\n",
}
WORKING = """
def policy(view):
    target = view.dag.shortest_path_flow(view.latency, view.demand)
    saving = 1 - (target @ view.latency) / (view.flow @ view.latency)
    return view.flow + min(1, max(0, {share})) * (target - view.flow)
"""
SHARES = ["0.1 * {}", "0.5 * {} * saving", "2 * {} * saving / (1 + view.age)"]


def write_class(folder: Path, count: int) -> None:
    for name, code in BROKEN.items():
        (folder / f"{name}.py").write_text(code)
    for number in range(count - len(BROKEN)):
        kinds = [WORKING.format(share=share.format(1 + number / 500)) for share in SHARES]
        kinds.append(ANSWER.read_text())
        (folder / f"student{number:02}.py").write_text(kinds[number % len(kinds)])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--submissions", type=int, default=60)
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "class")).mkdir()
        write_class(folder, options.submissions)
        command = [sys.executable, "-m", "wardrop", "grade", folder, "--workers=2", "--json"]
        began = time.perf_counter()
        printed = subprocess.check_output([*command, f"--out={scratch}/out"])
        seconds, cpu = time.perf_counter() - began, os.times()
        replays = len(list(Path(scratch, "out").rglob("*.html")))

    ranking = json.loads(printed)["ranking"]
    passed = sorted(Counter(row["passed"] for row in ranking).items(), reverse=True)
    spread = ", ".join(f"{files} pass {count}" for count, files in passed)
    print("| Submissions | Seconds | CPU seconds | Replays | Challenges passed |")
    print("|---|---|---|---|---|")
    print(
        f"| {len(ranking)} | {seconds:.0f} | {cpu.children_user + cpu.children_system:.0f} "
        f"| {replays} | {spread} |"
    )
    passed_nothing = {row["name"] for row in ranking if not row["passed"]}
    return 0 if seconds < TARGET and passed_nothing == set(BROKEN) else 1


if __name__ == "__main__":
    sys.exit(main())
