"""A million tasks on two links: memory, and the first three rounds, beside the last release.

python -m benchmarks.million [AGENTS]
"""

import subprocess
import sys
import tempfile

from benchmarks.startup import RELEASE, ROOT

# The third round includes the ending of the tasks.
SCRIPT = """
import resource, sys, time, wardrop
def two_links(agents):
    links = [("s", "t", "1 + x"), ("s", "t", "2 + x")]
    return wardrop.Instance.from_links(links, [("s", "t", 3 / agents)] * agents)
wardrop.run(two_links(400), rounds=2)
simulation = wardrop.Simulation(two_links(int(sys.argv[1])), rounds=3)
began = time.process_time()
simulation.run()
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print((time.process_time() - began) / 3, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)
"""


def play(source, agents):
    """Seconds per round, and peak gigabytes."""
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, agents], cwd=source)
    return [float(number) for number in output.split()]


def main():
    agents = sys.argv[1] if sys.argv[1:] else "1000000"
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        for _ in range(2):
            (then, was), (now, peak) = play(release, agents), play(ROOT, agents)
            print(f"{now:.1f} s a round ({now / then:.2f}×), {peak:.2f} GB ({peak / was:.2f}×)")


if __name__ == "__main__":
    main()
