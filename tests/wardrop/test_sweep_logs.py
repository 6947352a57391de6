"""A sweep's log of any version opens as a table, and keeps its lines."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import wardrop
from tests.wardrop.test_store_version1 import DATA


@pytest.mark.parametrize("folder", ["version1", "version1_busy", "sweeps", "tuples"])
def test_an_earlier_log_opens_whole(folder, tmp_path):
    shutil.copy(log := DATA / folder / "sweep.jsonl", tmp_path)
    _, *entries = map(json.loads, log.read_text().splitlines())
    table = wardrop.load(tmp_path)
    assert len(table) == len(entries) > 0
    for entry, (_, row) in zip(entries, table.iterrows(), strict=True):
        for name, value in (entry["settings"] | entry["figures"]).items():
            if value is not None:
                assert (
                    row[name].tolist() if name in entry.get("arrays", ()) else row[name]
                ) == value
        assert (row["verdict"] == "converged") == row["converged"]


def test_the_runs_of_an_earlier_release_are_played_again_and_their_lines_stay(tmp_path):
    before = (DATA / "version1" / "sweep.jsonl").read_text()
    (log := tmp_path / "sweep.jsonl").write_text(before)
    options = {"policy": "replication", "rounds": 3, "out": tmp_path}
    with ThreadPoolExecutor(1) as thread:
        for _ in ("played", "skipped"):
            table = wardrop.sweep("pigou", {"delay": [0, 1]}, executor=thread, **options)
    assert log.read_text().startswith(before)
    assert table["verdict"].tolist() == ["slow", "slow"]
    assert wardrop.load(tmp_path)["potential"].tolist() == pytest.approx(2 * [*table["potential"]])


def test_series_come_back_from_the_log_and_stay_out_of_the_spreadsheet(tmp_path):
    options = {"series": {"flow": "flow", "gap": "latency"}, "rounds": 5, "measure_every": 2}
    result = wardrop.run("braess", **options)
    with ThreadPoolExecutor(1) as thread:
        for _ in ("played", "skipped"):
            row = wardrop.sweep("braess", {}, out=tmp_path, executor=thread, **options).iloc[0]
            assert row["flow"].tolist() == result.series["flow"].tolist()
            assert row["series[gap]"].tolist() == result.series["gap"].tolist()
            assert (row["gap"], row["series_rounds"].tolist()) == (result.gap, [0, 2, 4, 5])
    _, line = (tmp_path / "sweep.jsonl").read_text().splitlines()
    assert json.loads(line)["figures"]["flow"][-1] == result.flow.tolist()
    assert "flow" not in (tmp_path / "sweep.csv").read_text("utf-8-sig")
