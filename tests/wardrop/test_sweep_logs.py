"""The log of an earlier release still knows its runs."""

import json
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import pytest

import wardrop
from tests.data import make_sweeps

SAME_PICKLES = sys.version_info[:2] == (3, 11) and cloudpickle.__version__.startswith("3.1.")


@pytest.mark.parametrize(
    ("sweeps", "count"),
    [
        (make_sweeps.of_plain_data, 13),
        pytest.param(
            make_sweeps.of_python_objects,
            10,
            marks=pytest.mark.skipif(not SAME_PICKLES, reason="Its pickles are Python 3.11's."),
        ),
    ],
)
def test_no_run_is_played_again_and_each_row_is_what_it_would_give(
    sweeps, count, tmp_path, monkeypatch
):
    monkeypatch.chdir(shutil.copytree(make_sweeps.FOLDER, tmp_path / "copy"))
    before, rows = (log := tmp_path / "copy" / "sweep.jsonl").read_text(), 0
    with ThreadPoolExecutor(1) as thread:
        for instance, grid, options in sweeps():
            logged, fresh = (
                wardrop.sweep(instance, grid, out=out, executor=thread, rounds=3, **options)
                for out in (".", None)
            )
            assert logged["potential"].tolist() == pytest.approx(fresh["potential"].tolist(), 1e-9)
            converged = logged["converged"]
            assert logged["met_posts"][converged].tolist() == fresh["met_posts"][converged].tolist()
            rows += len(logged)
    assert (log.read_text(), rows) == (before, count)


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
