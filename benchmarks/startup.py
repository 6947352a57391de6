"""How long commands take from start to end, beside a Python that only imports Numba.

python -m benchmarks.startup
"""

import os
import subprocess
import sys
import tempfile
import time


def seconds(*arguments, cache, repeats=3):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run(
            [sys.executable, *arguments], env=environment, check=True, capture_output=True
        )
        times.append(time.perf_counter() - began)
    return min(times)


def main():
    with tempfile.TemporaryDirectory() as cache:
        floor = seconds("-c", "import numba", cache=cache)
        first = seconds("-m", "wardrop", "run", cache=cache, repeats=1)
        print(f"{'import numba':<30} {floor:5.2f} s")
        print(f"{'wardrop run, compiling':<30} {first:5.2f} s")
        for command in ("--help", "run braess", "run"):
            taken = seconds("-m", "wardrop", *command.split(), cache=cache)
            print(f"{'wardrop ' + command:<30} {taken:5.2f} s ({taken / floor:.1f}×)")


if __name__ == "__main__":
    main()
