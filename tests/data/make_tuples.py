"""How the files in tuples/ were made: run this in that folder.

They are a scenario of version 3, with links between nodes that are tuples, and a sweep's log of
version 2, with a series. Once those versions are released, the files are not made again.
"""

import shutil
import tempfile
from pathlib import Path

import wardrop

A, B, C = (0, 0), (0, 1), (1, 1)
ROADS = wardrop.Instance.from_links([(A, C, "1 + x"), (A, B, "2x"), (B, C, 0.5)], {(A, C): 2})
OPTIONS = {"policy": "hedge", "model": wardrop.Delay(2, links=(A, B)), "rounds": 6}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        wardrop.run(ROADS, **OPTIONS).save(scratch)
        wardrop.sweep(ROADS, {}, series="flow", out=scratch, **OPTIONS)
        for name in ("scenario.toml", "result.npz", "sweep.jsonl"):
            shutil.copy(Path(scratch, name), name)
