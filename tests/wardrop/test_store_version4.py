"""Files of version 4 must open for ever. tests/data/make_version4.py says how these were made."""

import json
import shutil
import sys
from pathlib import Path

import pytest

import wardrop
from tests.wardrop.test_store_version1 import DATA, assert_tables


@pytest.fixture
def whole(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "version4", tmp_path / "old"))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    return json.loads(Path("whole.json").read_text())


def test_the_result_opens(whole):
    result = wardrop.load(".")
    assert result.rounds == 20
    assert_tables(result, {"rounds": {name: each[:21] for name, each in whole["rounds"].items()}})


def test_the_scenario_runs(whole):
    assert_tables(wardrop.run("scenario.toml", rounds=40), whole)


def test_the_checkpoint_resumes_with_the_users_state(whole):
    assert_tables(wardrop.resume(".", rounds=40), whole)
