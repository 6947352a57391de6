import csv
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import wardrop
from wardrop.cli import app
from wardrop.results import columns, measurements

PAIR = "parallel:links=2,demand=2,agents=2"


def busiest(snapshot):
    return snapshot.flow.max()


def test_measures_and_series_have_a_row_for_each_row_of_the_history():
    snapshots = []
    result = wardrop.run(
        "braess:agents=2",
        rounds=7,
        measure_every=3,
        measures={"top": busiest},
        series=["flow", "latency", "agent_latency"],
        observers=[lambda round: snapshots.append(round.after)],
    )
    measured = [snapshots[k - 1] for k in (3, 6, 7)]
    assert result.table("rounds")["top"].tolist()[1:] == list(map(busiest, measured))
    assert result.to_dict()["measures"] == {"top": result.flow.max()}
    for name, series in result.series.items():
        assert np.array_equal(series[1:], [getattr(snapshot, name) for snapshot in measured])


def test_the_table_of_series_names_links_and_agents():
    # Both agents put 1/2 on each link, which then take 2 and 3.
    table = wardrop.run(PAIR, rounds=0, series=["latency", "agent_excess"]).table("series")
    assert table.to_numpy().tolist() == [
        [0, "latency", "s->t#0", 2],
        [0, "latency", "s->t#1", 3],
        [0, "agent_excess", "agent0", 0.5],
        [0, "agent_excess", "agent1", 0.5],
    ]


def test_they_are_stored_and_resumed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text("def top(snapshot, k=1): return k * snapshot.flow.max()")
    flags = [PAIR, "--measure=m.py:top:k=2", "--series=flow"]
    CliRunner().invoke(app, ["run", *flags, "--rounds=3", "--out=out"], catch_exceptions=False)
    wardrop.resume("out", rounds=6)
    loaded, whole = wardrop.load("out"), wardrop.run(PAIR, rounds=6, series="flow")
    assert np.array_equal(loaded.series["flow"], whole.series["flow"])
    with (tmp_path / "out" / "rounds.csv").open(encoding="utf-8-sig") as file:
        tops = [float(row["top"]) for row in csv.DictReader(file)]
    assert tops == (2 * whole.series["flow"].max(axis=1)).tolist()
    done = CliRunner().invoke(
        app, ["compare", *flags, "--rounds=6", "--policy=accelerated", "--json"]
    )
    assert json.loads(done.stdout)["runs"][0]["top"] == tops[-1]
    wardrop.run(PAIR, rounds=1, out="out", overwrite=True)
    assert not (tmp_path / "out" / "series.csv").exists()


def test_a_users_own_series_file_is_left_alone(tmp_path):
    (tmp_path / "series.csv").write_text("mine")
    wardrop.run(PAIR, rounds=1, out=tmp_path)
    with pytest.raises(wardrop.InputError, match="is not a Wardrop series"):
        wardrop.run(PAIR, rounds=1, out=tmp_path, overwrite=True, series="flow")
    assert (tmp_path / "series.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("measures", lambda: 1 / 0, "measure f failed .* ZeroDivisionError"),
        ("measures", lambda: "high", "not a number"),
        ("series", lambda: [1, 2, 3], "not a row of 1 numbers"),
    ],
)
def test_one_that_fails_is_named_and_the_rounds_are_kept(option, value, message):
    def f(snapshot):
        return value() if snapshot.number == 3 else 1 if option == "measures" else [1]

    with pytest.raises(wardrop.RunError, match=message) as caught:
        wardrop.run(PAIR, rounds=9, **{option: f})
    result = caught.value.result
    assert result.rounds == 3
    np.testing.assert_equal((result.history | result.series)["f"].ravel(), [1, 1, 1, np.nan])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measures": {"gap": busiest}}, "'gap' is taken"),
        ({"measures": [busiest, busiest]}, "'busiest' is taken"),
        ({"measures": [lambda: 1]}, r"does not fit measure\(snapshot"),
        ({"series": "flwo"}, "Did you mean 'flow'"),
        ({"series": "flow", "rounds": 10**7}, "would hold 20,000,002 numbers"),
    ],
)
def test_bad_ones_are_refused_before_the_run(options, message):
    with pytest.raises(wardrop.InputError, match=message):
        wardrop.Simulation(PAIR, **options)


def test_a_run_to_a_target_stops_at_the_limit_on_series(monkeypatch):
    monkeypatch.setattr(measurements, "SERIES_NUMBERS", 10)
    with pytest.raises(wardrop.RunError, match="the limit is 10") as caught:
        wardrop.run(PAIR, gap=1e-9, series="flow")
    assert caught.value.result.series["flow"].shape == (6, 2)


def test_a_column_that_is_declared_shows_everywhere(monkeypatch, tmp_path):
    monkeypatch.setitem(columns.MEASURES, "top", busiest)
    monkeypatch.setattr(measurements, "COLUMNS", (*columns.COLUMNS, "top"))
    wardrop.run(PAIR, rounds=2, out=tmp_path)
    result = wardrop.resume(tmp_path, rounds=3)
    assert np.isfinite(result.history["top"]).tolist() == [True] * 4
    raced = wardrop.compare(PAIR, ["accelerated"], seeds=1, rounds=3).runs[0]
    assert result.top == result.to_dict()["top"] == raced["top"] == result.flow.max()


def test_one_that_ctrl_c_cut_short_is_not_called_again():
    calls = []

    def stuck(snapshot):
        calls.append(snapshot.number)
        if snapshot.number == 2:
            raise KeyboardInterrupt
        return 1

    with pytest.raises(wardrop.Interrupted) as caught:
        wardrop.run(PAIR, rounds=9, measures=stuck)
    assert (calls, caught.value.result.rounds) == ([0, 1, 2], 2)
