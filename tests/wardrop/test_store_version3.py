"""Files of version 3 must open for ever. tests/data/make_version3.py says how these were made."""

import json
import shutil
from pathlib import Path

import pytest

import wardrop
from tests.data.make_tuples import OPTIONS, ROADS
from tests.wardrop.test_store_version1 import DATA, assert_tables


@pytest.fixture
def whole(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "version3", tmp_path / "old"))
    return json.loads(Path("whole.json").read_text())


def test_the_result_opens_with_its_tolls(whole):
    result = wardrop.load(".")
    assert result.history["potential"].tolist() == whole["rounds"]["potential"][:5]
    assert "toll" in result.summary()


def assert_same_course(result, whole):
    """The model's events are those of the release. The steps of `accelerated` may differ."""
    rounds = {name: whole["rounds"][name] for name in ("round", "time")}
    agents = {name: whole["agents"][name] for name in ("policy", "demand")}
    assert_tables(result, {"rounds": rounds, "agents": agents})
    assert result.potential == pytest.approx(whole["rounds"]["potential"][-1], rel=0.01)


def test_the_scenario_runs(whole):
    assert_same_course(wardrop.run("scenario.toml", rounds=40), whole)


def test_the_checkpoint_resumes(whole):
    result = wardrop.resume(".", rounds=40)
    assert result.history["potential"][:5].tolist() == whole["rounds"]["potential"][:5]
    assert_same_course(result, whole)


def test_a_scenario_with_tuples_opens(tmp_path):
    folder = shutil.copytree(DATA / "tuples", tmp_path / "old")
    expected = wardrop.run(ROADS, series="flow", **OPTIONS)
    assert (folder / "scenario.toml").read_text().startswith("version = 3")
    assert wardrop.run(folder / "scenario.toml").potential == expected.potential
