"""Files of version 1 must open for ever. tests/data/make_version1.py says how these were made."""

import json
import shutil
from pathlib import Path

import pytest

import wardrop

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(DATA / "version1", tmp_path / "old")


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


@pytest.fixture
def busy(tmp_path, monkeypatch):
    """tests/data/make_version1_busy.py says what is in it."""
    monkeypatch.chdir(shutil.copytree(DATA / "version1_busy", tmp_path / "busy"))
    return json.loads(Path("whole.json").read_text())


def assert_tables(result, whole):
    for table, columns in whole.items():
        for name, values in columns.items():
            expected = values if isinstance(values[0], str) else pytest.approx(values, rel=1e-9)
            assert list(result.table(table)[name]) == expected, name


def test_a_checkpoint_with_everything_in_it_resumes_to_the_releases_result(busy):
    assert (wardrop.load(".").rounds, wardrop.load(".").crashed) == (12, 1)
    assert "crash" in wardrop.load(".").report("old.html").read_text("utf-8")
    # The stored scenario.toml is the input of the run, not the file that the run wrote.
    with pytest.warns(UserWarning, match="scenario.toml differs from the checkpoint"):
        assert wardrop.resume(".").crashed == 1
    shutil.copy(DATA / "version1_busy" / "checkpoint.npz", ".")
    with pytest.warns(UserWarning, match="scenario.toml differs from the checkpoint"):
        resumed = wardrop.resume(".", rounds=24)
    # The swap of round 18 draws its agents at random, and a release may draw others.
    for name, values in busy["rounds"].items():
        assert resumed.history[name][:19] == pytest.approx(values[:19], rel=1e-9), name
    whole = wardrop.run("scenario.toml")
    assert resumed.flow == pytest.approx(whole.flow, rel=1e-9)
    agents = whole.table("agents")
    assert_tables(resumed, {"agents": {name: list(agents[name]) for name in busy["agents"]}})
