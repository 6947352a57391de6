"""How the files in holds3/ were made: run this in that folder, with release d45ca9a on the path.

They are finished runs, and checkpoints one round before their end, under that release's own hold.
"""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import wardrop

TWO = "parallel:links=2,demand=1,spacing=0.1,agents=3"
QUORUM = [wardrop.ThinkTime(1, "exponential"), wardrop.Quorum(2)]
ONE_IS_SLOW = [wardrop.ThinkTime(9, agents=[0]), wardrop.ThinkTime(1, agents=[1, 2])]
RUNS = {
    "no-rounds": {},
    "quorum": {"gap": 1e-2, "model": QUORUM},
    "in-flight": {"gap": 0.02, "model": [*ONE_IS_SLOW, wardrop.Deadline(1)]},
    "partition": {"gap": 0.02, "model": wardrop.Partition(2, at=0)},
    "length": {"rounds": 8, "model": wardrop.Delay(1)},
    "passing": {"rounds": 5, "model": wardrop.Delay(1), "policy": "hedge:rate=12"},
    "swapped": {"rounds": 41, "policy": "best-response", "swaps": wardrop.Swap(40, "hedge")},
    "seldom-measured": {
        "rounds": 41,
        "policy": "hedge:rate=5",
        "measure_every": 50,
        "model": wardrop.DemandChange(at=5, factor=1.01),
    },
}


def keep(name, folder, *files):
    Path(name).mkdir()
    for file in files:
        shutil.copy(Path(folder, file), name)


if __name__ == "__main__":
    for name, given in RUNS.items():
        options = {"policy": "hedge", "checkpoint_every": 0} | given
        with tempfile.TemporaryDirectory() as scratch:
            end = wardrop.run(TWO, out=scratch, **options).rounds
            keep(name, scratch, "result.npz", "checkpoint.npz")

        def interrupt(round, end=end):
            if round.after.number == end - 1:
                raise KeyboardInterrupt

        if "gap" in options:
            with tempfile.TemporaryDirectory() as scratch:
                with suppress(KeyboardInterrupt):
                    wardrop.run(TWO, out=scratch, observers=[interrupt], **options)
                keep(f"{name}-interrupted", scratch, "checkpoint.npz")
