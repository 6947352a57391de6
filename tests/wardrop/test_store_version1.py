"""Files of version 1 must open for ever. tests/data/make_version1.py says how these were made."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import wardrop


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "data" / "version1", tmp_path / "old")


def test_the_result_opens_and_its_scenario_gives_it_again(old, tmp_path):
    result, again = wardrop.load(old), wardrop.run(old / "scenario.toml")
    assert (result.rounds, result.time) == (3, 2.5)
    assert result.policies == ("replication", "replication:rate=0.5")
    assert result.flow == pytest.approx(again.flow, rel=1e-12)
    assert "braess" in result.report(tmp_path / "old.html").read_text("utf-8")


def test_the_checkpoint_resumes(old):
    rounds = []
    resumed = wardrop.resume(old, rounds=9, observers=[rounds.append])
    assert [round.number for round in rounds] == [3, 4, 5, 6, 7, 8]
    assert resumed.flow == pytest.approx(wardrop.run(old / "scenario.toml").flow, rel=1e-12)


def test_the_sweep_goes_on(old):
    options = {"policy": "replication", "rounds": 3, "out": old}
    with ThreadPoolExecutor(1) as executor:
        table = wardrop.sweep("pigou", {"delay": [0, 1, 2]}, executor=executor, **options)
    entries = [json.loads(line) for line in (old / "sweep.jsonl").read_text().splitlines()[1:]]
    assert [entry["settings"]["delay"] for entry in entries] == [0, 1, 2]
    assert list(table["seconds"]) == [entry["figures"]["seconds"] for entry in entries]
