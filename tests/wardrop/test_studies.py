import csv
import io
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

import wardrop
from network.examples import parallel
from network.measures.state import max_slope
from network.routes import fixed_dags
from wardrop.cli import main
from wardrop.experiments.studies import NAMES, lemmas, size, staleness, steepness
from wardrop.experiments.studies.runs import (
    is_capped,
    rate_is_lowered,
    rounds_to_target,
    study_spec,
    unmeasured,
    until_share,
)
from wardrop.experiments.studies.series import Series, where
from wardrop.experiments.studies.study import named


@pytest.fixture
def study(monkeypatch, capsys, tmp_path):
    """Runs `wardrop study` in an empty folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", None)  # The command sets its own.

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["wardrop", "study", *arguments])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


def table(path):
    return list(csv.DictReader(io.StringIO(path.read_text("utf-8-sig"))))


def test_all_studies_write_a_table_a_figure_and_a_finding(study, tmp_path):
    status, out, _ = study("--quick")
    assert status == 0
    set_up, *findings = out.splitlines()
    assert "fixed paths" in set_up
    assert [line.split(":")[0] for line in findings if line[0] != " "] == list(NAMES)
    assert "implicit 4, greedy 4, mincost 6" in out
    assert len(list((tmp_path / "studies").iterdir())) == 2 * len(NAMES)
    for name in NAMES:
        assert len(table(tmp_path / "studies" / f"{name}.csv")) >= 8
        assert len(np.unique(imread(tmp_path / "studies" / f"{name}.png"))) > 100


def test_the_seed_decides_the_table(study, tmp_path):
    for folder, seed in ("a", "3"), ("b", "3"), ("c", "4"):
        study("lemmas", "--quick", "--out", folder, "--seed", seed)
    a, b, c = (table(tmp_path / folder / "lemmas.csv") for folder in "abc")
    assert a == b != c
    assert where(a, seed="4") == where(c, seed="4") != []


def test_an_earlier_result_stays_unless_overwriting_is_asked_for(study, tmp_path):
    (tmp_path / "staleness.png").write_text("mine")
    status, _, errors = study("lemmas", "staleness", "--quick", "--out", ".")
    assert status == 2
    assert "already holds staleness.png. Choose another folder, or pass --overwrite." in errors
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("staleness.png", "mine")]
    assert study("staleness", "--quick", "--out", ".", "--overwrite")[0] == 0
    assert (tmp_path / "staleness.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["size", "lemma"], "Unknown study 'lemma'. Did you mean 'lemmas'?"),
        (["--seed", "-1"], "The seed must be a whole number of at least 0, not -1."),
        (["--out", __file__], "Cannot write to the folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(study, tmp_path, arguments, message):
    status, out, errors = study(*arguments)
    assert (status, out) == (2, "")
    assert message in errors
    assert not list(tmp_path.iterdir())


def test_rounds_are_counted_to_within_two_percent():
    paper = {"policy": "balancing", "paths": "fixed", "delta": 0.05, "notion": "average"}
    exact = wardrop.run(parallel(), **paper, hold=1, engine="lockstep").rounds
    found = rounds_to_target(
        study_spec(parallel(), "balancing", **until_share(0.05, 0.05, 10_000, "average"))
    )
    assert not found["capped"]
    assert 100 < exact <= found["rounds"] <= 1.02 * exact + 1


def test_a_run_that_hits_its_cap_is_marked_in_table_finding_and_figure():
    run = rounds_to_target(
        study_spec(parallel(), "balancing", **until_share(0.05, 0.05, 77, "average"))
    )
    assert run == {"rounds": 77, "capped": True}
    rows = size.STUDY.rows(0, quick=True)
    assert "cap" not in size.STUDY.finding(rows)
    run = {"away_average": 77, "capped": True}
    rows = [row | run if row["size"] == 4 else row for row in rows]
    assert "to over 77," in size.STUDY.finding(rows)
    assert size.STUDY.finding(rows).endswith("8 of 16 runs hit their cap.")
    entries = size.STUDY.figure(rows).axes[0].get_legend().get_texts()
    assert "a run hit its cap" in [entry.get_text() for entry in entries]


def test_a_series_has_medians_and_ranges_and_fits_no_capped_point():
    rows = [
        {"x": x, "rounds": min(k * x**2, 100), "capped": k * x**2 > 100}
        for x in (1, 2, 4, 16)
        for k in (1, 2, 9)
    ]
    series = Series.of(rows, "x")
    assert series.low.tolist() == [1, 4, 16, 100]
    assert series.median.tolist() == [2, 8, 32, 100]
    assert series.high.tolist() == [9, 36, 100, 100]
    assert (series.count(2), series.count(3)) == ("32", "over 100")
    assert series.power("x") == "x^2.0 (2.0 to 2.0)"
    assert replace(series, capped=np.ones(4)).power("x") == "x^?"


def test_a_power_is_fitted_to_all_points_and_shows_a_bend():
    rows = [{"x": x, "rounds": y} for x, y in ((1, 8), (2, 8), (4, 8), (8, 64))]
    assert Series.of(rows, "x").power("x") == "x^0.9 (0.0 to 3.0)"


def test_the_caption_claims_an_interval_only_where_there_is_one():
    for name, caption in ("lemmas", "Medians of 2 seeds"), ("staleness", "no intervals"):
        shown = named(name).figure(named(name).rows(0, quick=True)).get_supxlabel()
        assert caption in shown
        assert "fixed paths" in shown


@pytest.mark.parametrize(("slope", "elasticity"), [(1, 1), (64, 1), (1, 8)])
def test_slope_and_elasticity_vary_apart(slope, elasticity):
    instance = steepness.routes(0, "even", slope, elasticity)
    assert max_slope(instance, fixed_dags(instance)) == pytest.approx(slope)
    assert instance.elasticity == elasticity


@pytest.mark.parametrize(("constant", "lowered"), [(1.9, False), (2.1, True)])
def test_a_lowered_rate_is_one_that_departs_from_the_papers(constant, lowered):
    links = [("s", "t", "1 + x"), ("s", "t", f"{constant} + x")]
    round = unmeasured(
        study_spec(wardrop.Instance.from_links(links, {("s", "t"): 1}), "replication")
    ).step()
    assert rate_is_lowered(round.before) == lowered
    assert (round.after.flow[1] == pytest.approx(0.5 * (1 - (constant - 1) / 2))) != lowered


def test_steepness_measures_replication_at_the_papers_rate():
    rows = where(steepness.STUDY.rows(0, quick=True), policy="replication")
    assert {row["rate_lowered"] for row in rows} == {False}


def test_a_long_chain_starts_at_an_equilibrium_by_definition_2_alone():
    spec = study_spec(size.chain("long", 64, 0), "balancing")
    start = unmeasured(spec).snapshot
    assert start.dags[0].log2_paths() == pytest.approx(64)
    assert start.dag_gap > 0.1 + 0.1
    assert not is_capped(spec.with_options(**until_share(0.1, 0.1, 0, "average")), start)
    assert is_capped(spec.with_options(**until_share(0.1, 0.1, 0, "shortest")), start)


def test_the_fullest_edge_of_two_by_hand():
    # Δ_e is a seventh of f_e, and the T = 2 samples fall on one link or on both.
    dag = fixed_dags(parallel(2))[0]
    found = {round(7 * lemmas.fullest_edge(dag, dag.uniform_flow(5), s), 9) for s in range(20)}
    assert found == {2, 3}


def test_the_threshold_has_its_known_values():
    assert staleness.threshold([0, 1, 2]) == pytest.approx([4.040, 2.020, 1.249], abs=5e-4)
