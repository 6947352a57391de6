"""How the files in defaults3/ were made: run this in that folder, with release d45ca9a on the path.

They are scenarios that leave out what that release took by default, and what it gave for them.
"""

import json
import shutil
import tempfile
from pathlib import Path

import wardrop

CITY = 'version = 3\ninstance = "grid:size=3,agents=4"\n'
TWO = 'version = 3\ninstance = "parallel:links=2,demand=1,spacing=0.1,agents=2"\n'
SCENARIOS = {
    "bare": CITY,
    "rounds": CITY + "stop.rounds = 400\n",
    "gap": CITY + 'policy = "greedy"\nstop.gap = 0.05\n',
    "share": CITY + 'policy = [{ use = "greedy", agents = 0.5 }]\n',
    "named": CITY + 'policy = [{ use = "greedy", agents = [1] }]\n',
    "all-named": TWO + 'policy = [{ use = "greedy", agents = [0, 1] }]\nstop.gap = 1e-3\n',
    "delays": CITY
    + 'model.delay.rounds = 2\nmodel.refresh.every = 3\nmodel.script.moves = "0 1"\n',
    "turns": TWO + 'policy = "best-response"\nstop.gap = 1e-9\nmodel.round-robin = {}\n',
}
OVERRIDES = [{}, {"gap": 0.1}, {"rounds": 30}, {"model": "delay:rounds=1"}]
RESULTS = {
    "converged": {},
    "slow": {"rounds": 20},
    "oscillating": {"policy": "best-response", "rounds": 60},
    "stuck": {"model": wardrop.Crash(3), "rounds": 60},
}


def figures(result):
    return [result.status, result.converged, result.rounds, result.potential]


if __name__ == "__main__":
    found = {}
    for name, text in SCENARIOS.items():
        Path(f"{name}.toml").write_text(text)
        overrides = OVERRIDES if name in ("bare", "rounds") else [{}]
        found[name] = [figures(wardrop.run(f"{name}.toml", **each)) for each in overrides]
    Path("figures.json").write_text(json.dumps(found))
    for verdict, options in RESULTS.items():
        Path(verdict).mkdir()
        with tempfile.TemporaryDirectory() as scratch:
            wardrop.run("parallel", out=scratch, **options)
            shutil.copy(Path(scratch, "result.npz"), verdict)
            if verdict in ("converged", "slow"):
                shutil.copy(Path(scratch, "checkpoint.npz"), verdict)
