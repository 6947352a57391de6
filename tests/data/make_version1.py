"""How the files in version1/ were made: `python -m tests.data.make_version1`.

They stand for files that users keep, so once version 1 is released they are not made again.
"""

import shutil
import tempfile
from pathlib import Path

import wardrop

with tempfile.TemporaryDirectory() as scratch:
    model = [wardrop.Delay(2), wardrop.ThinkTime(1.5, agents=[0]), wardrop.Deadline(1)]
    swaps = [wardrop.Swap(2, "replication:rate=0.5", [1])]
    options = {"policy": "replication", "rounds": 3, "out": scratch}
    wardrop.run("braess:agents=2", model=model, swaps=swaps, **options)
    wardrop.sweep("pigou", {"delay": [0, 1]}, workers=1, **options)
    (kept := Path(__file__).with_name("version1")).mkdir(exist_ok=True)
    for name in ("result.npz", "checkpoint.npz", "scenario.toml", "sweep.jsonl"):
        shutil.copy(Path(scratch, name), kept)
