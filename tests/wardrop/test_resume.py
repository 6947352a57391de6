import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import wardrop
from tests.slow import slow
from wardrop.store.archive import fingerprint, read_archive

# These policies block on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*time.sleep holds up")

POLICIES = """
import asyncio, collections, os, signal, time

def toward_the_best(view, size):
    return (1 - size) * view.flow + size * view.dag.shortest_path_flow(view.latency, view.demand)

def remembering(view):
    past = view.memory.setdefault("past", collections.deque(maxlen=3))
    past.append(view.latency.mean())
    view.memory["calls"] = view.memory.get("calls", 0) + 1
    if view.round >= 17 and (trouble := os.environ.pop("TROUBLE", None)):
        make(trouble)
    return toward_the_best(view, view.rng.random() * min(past) / max(past) / view.memory["calls"])

async def straggler(view):
    view.memory["calls"] = view.memory.get("calls", 0) + 1
    await asyncio.sleep(4.5 if view.memory["calls"] % 6 == 3 else 0.1)
    return toward_the_best(view, 0.1)

def make(trouble):
    if trouble == "full disk":
        import resource
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
    else:
        os.kill(os.getpid(), getattr(signal, trouble.split()[0]))
        time.sleep(60 if "stuck" in trouble else 0)
"""
EVERYTHING = """
version = 1
instance = "grid:size=4,agents=8,load=2"
paths = "grow"
seed = 5
stop.rounds = 26
policy = [
    { use = "p.py:remembering", agents = [0, 1] },
    { use = "p.py:straggler", agents = [2] },
    { use = "accelerated" },
    { use = "balancing" },
]
swaps = [
    { at = 9, policy = "greedy", agents = [0] },
    { at = 20, policy = "accelerated", agents = 0.5 },
]

[model]
delay = { rounds = 3, random = true }
refresh = { every = 2, agents = 0.5 }
noise.sigma = 0.1
lost-posts.probability = 0.1
random-activation.probability = 0.9
crash = { at = 6, until = 19, agents = [4] }
think-time = { seconds = 1, distribution = "exponential" }
deadline.seconds = 2
demand-change = [{ at = 4, factor = 1.5, agents = 0.5 }, { at = 21, factor = 0.7 }]
latency-change = [{ at = 11, link = 3, latency = "9 + x" }, { at = 22, link = 8, latency = 1 }]
"""


def everything_in(folder):
    """Every bit of the stored result, but for the real time that it took."""
    content = read_archive(folder / "result.npz", "result", lambda content: content)
    return {name: fingerprint(value) for name, value in content.items() if name != "seconds"}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """A folder with a scenario, its run in "whole", and the checkpoints on the way in "at"."""
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "p.py").write_text(POLICIES)
    (folder / "s.toml").write_text(EVERYTHING)

    def keep(round):
        shutil.copytree(folder / "whole", folder / "at" / str(round.number))

    result = wardrop.run(
        folder / "s.toml", out=folder / "whole", checkpoint_every=0, observers=[keep]
    )
    assert result.tally.missed[2] > 2
    assert result.tally.lost.any()
    first = wardrop.Simulation(folder / "s.toml").snapshot
    assert len(result.snapshot.entry_flow) > len(first.entry_flow)
    return folder


def test_a_run_goes_on_from_any_checkpoint(unbroken):
    starts = set()
    for folder in (unbroken / "at").iterdir():
        rounds = []
        wardrop.resume(folder, observers=[rounds.append])
        assert everything_in(folder) == everything_in(unbroken / "whole")
        starts.add(rounds[0].number)
    assert 10 < len(starts) < 26  # There is none while the straggler is in the middle of a call.


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals and limits.")
@pytest.mark.parametrize(
    ("trouble", "status"),
    [("SIGINT", 130), slow("SIGINT stuck", 130), ("SIGKILL", -9), ("full disk", 1)],
)
@pytest.mark.slow
def test_a_run_goes_on_after_real_trouble(unbroken, tmp_path, trouble, status):
    command = [sys.executable, "-m", "wardrop", "run", "s.toml", f"--out={tmp_path}"]
    broken = subprocess.run(
        [*command, "--checkpoint-every=0"],
        cwd=unbroken,
        env=os.environ | {"TROUBLE": trouble, "PYTHONPATH": str(Path(wardrop.__file__).parents[1])},
        capture_output=True,
        text=True,
        timeout=200,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert broken.returncode == status
    assert "Traceback" not in broken.stderr
    assert trouble == "SIGKILL" or f"wardrop resume {tmp_path}" in broken.stderr
    rounds = []
    wardrop.resume(tmp_path, observers=[rounds.append])
    assert 10 < rounds[0].number < 22
    assert everything_in(tmp_path) == everything_in(unbroken / "whole")
    assert sorted(os.listdir(tmp_path)) == sorted(os.listdir(unbroken / "whole"))  # noqa: PTH208


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "lockstep", "paths": "grow", "policy": "accelerated", "measure_every": 4},
        {"optimum": True, "gap": 1e-9, "model": wardrop.DemandChange(5, 2.0)},
        {"policy": "replication", "model": wardrop.RoundRobin(), "delta": 0.001},
    ],
)
def test_more_rounds_give_the_longer_run(tmp_path, options):
    wardrop.run("grid:size=4,agents=8", rounds=15, out=tmp_path / "long", **options)
    wardrop.run("grid:size=4,agents=8", rounds=6, out=tmp_path / "short", **options)
    wardrop.resume(tmp_path / "short", rounds=15)
    assert everything_in(tmp_path / "short") == everything_in(tmp_path / "long")
    with pytest.raises(wardrop.InputError, match="has played 15 rounds"):
        wardrop.resume(tmp_path / "short", rounds=14)


def test_a_frozen_agent_stays_frozen(tmp_path):
    """Its policy fails in one round only, so it would post again if it were asked."""
    (tmp_path / "p.py").write_text(
        "def p(view): return 1 / 0 if (view.agent, view.round) == (1, 2) else view.flow"
    )
    options = {"policy": f"{tmp_path}/p.py:p", "on_error": "freeze"}
    wardrop.run("parallel:agents=3", rounds=9, out=tmp_path / "long", **options)
    wardrop.run("parallel:agents=3", rounds=5, out=tmp_path / "short", **options)
    result = wardrop.resume(tmp_path / "short", rounds=9)
    assert result.tally.posts.tolist() == [9, 2, 9]
    assert list(result.frozen) == ["agent1"]
    assert everything_in(tmp_path / "short") == everything_in(tmp_path / "long")


def test_a_finished_run_stays_as_it_is_and_keeps_its_default_target(tmp_path):
    first = wardrop.run("braess", policy="replication", out=tmp_path)
    assert first.status == "converged"
    assert wardrop.resume(tmp_path).to_dict() == first.to_dict()
    assert wardrop.resume(tmp_path, rounds=first.rounds + 9).to_dict() == first.to_dict()


def test_memory_that_is_not_plain_data_costs_only_time(tmp_path):
    (tmp_path / "p.py").write_text("def p(view): view.memory['odd'] = object()")
    with pytest.warns(UserWarning, match="not plain data: a value of type object"):
        wardrop.run("pigou", policy=f"{tmp_path}/p.py:p", rounds=3, out=tmp_path)
    rounds = []
    with pytest.warns(UserWarning, match="not plain data"):
        wardrop.resume(tmp_path, observers=[rounds.append])
    assert [round.number for round in rounds] == [0, 1, 2]
    assert json.loads((tmp_path / "summary.json").read_text())["rounds"] == 3
