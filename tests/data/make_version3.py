"""How the files in version3/ were made: run this in that folder.

They stand for files that users keep, so once version 3 is released they are not made again.
"""

import json
import shutil
import tempfile
from pathlib import Path

import wardrop

roads = wardrop.read("grid:size=3,agents=5,load=2")
tolled = roads.with_tolls([0.1 * (link % 3) for link in range(len(roads.network.link_names))])
options = {
    "policy": ["accelerated", "hedge"],
    "paths": "grow",
    "model": [
        wardrop.ThinkTime(1, "exponential"),
        wardrop.BoundedStaleness(1),
        wardrop.Delay(2, links="r1*"),
        wardrop.Crash(9, until=14, agents=[4]),
        wardrop.DemandChange(21, 1.5),
    ],
}
with tempfile.TemporaryDirectory() as scratch:
    wardrop.run(tolled, rounds=20, out=scratch, **options)
    for name in ("checkpoint.npz", "result.npz", "scenario.toml"):
        shutil.copy(Path(scratch, name), name)

whole = wardrop.run(tolled, rounds=40, **options)
tables = {name: whole.table(name).dropna(axis=1).to_dict("list") for name in ("agents", "rounds")}
Path("whole.json").write_text(json.dumps(tables))
