"""Files of version 2 must open for ever. tests/data/make_version2.py says how these were made."""

import json
import shutil
from pathlib import Path

import pytest

import wardrop
from tests.wardrop.test_store_version1 import DATA, assert_tables


@pytest.fixture
def whole(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA / "version2", tmp_path / "old"))
    return json.loads(Path("whole.json").read_text())


def test_the_result_opens(whole):
    result = wardrop.load(".")
    assert result.history["busiest"].tolist() == whole["rounds"]["busiest"][:7]
    assert (result.crashed, len(result.instance.network.closed)) == (1, 1)
    assert "r1c2 closes" in result.report("old.html").read_text("utf-8")


def test_the_scenario_runs(whole):
    assert_tables(wardrop.run("scenario.toml"), whole)


def test_the_checkpoint_resumes(whole):
    # The stored scenario.toml is the input of the run, not the file that the run wrote.
    with pytest.warns(UserWarning, match="scenario.toml differs from the checkpoint"):
        assert_tables(wardrop.resume(".", rounds=24), whole)
