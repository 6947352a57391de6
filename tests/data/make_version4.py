"""How the files in version4/ were made: run this in that folder, beside `own.py`.

They stand for files that users keep, so once version 4 is released they are not made again. No
draw decides the run, so a later release must reach the same figures from them.
"""

import json
import shutil
import tempfile
from pathlib import Path

import wardrop
from wardrop.store.archive import read_archive, write_archive

options = {
    "policy": "own.py:Averaging",
    "measures": {"called": "own.py:called"},
    "model": [
        "own.py:every_third",
        wardrop.ThinkTime(1),
        wardrop.ThinkTime(2.5, agents=[1]),
        wardrop.Deadline(1.5),
        wardrop.Delay(2, agents=[2]),
        wardrop.Partition(2, 15, 25),
        wardrop.DemandChange(30, 1.5),
    ],
    "swaps": [wardrop.Swap(10, "hedge", agents=[3])],
    "paths": "fixed",
    "gap": 0.01,
    "play_on": True,
}
roads = "parallel:links=3,agents=4"
with tempfile.TemporaryDirectory() as scratch:
    wardrop.run(roads, rounds=20, out=scratch, **options)
    # Absolute paths would tie the files to this machine.
    here = f"{Path.cwd()}/"
    content = read_archive(Path(scratch, "checkpoint.npz"), "checkpoint", lambda found: found)
    for place, key in (
        (content, "scenario"),
        (content, "policy_files"),
        (content["state"]["roster"], "known"),
    ):
        place[key] = json.loads(json.dumps(place[key]).replace(here, ""))
    write_archive(Path("checkpoint.npz"), "checkpoint", content)
    Path("scenario.toml").write_text(Path(scratch, "scenario.toml").read_text().replace(here, ""))
    shutil.copy(Path(scratch, "result.npz"), "result.npz")

whole = wardrop.run(roads, rounds=40, **options)
tables = {name: whole.table(name).dropna(axis=1).to_dict("list") for name in ("agents", "rounds")}
Path("whole.json").write_text(json.dumps(tables))
