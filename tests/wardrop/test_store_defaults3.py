"""What was stored up to version 3 keeps the defaults that it was stored under.

tests/data/make_defaults3.py and tests/data/make_holds3.py say how the files were made.
"""

import json
import shutil

import pytest
from typer.testing import CliRunner

import wardrop
from tests.data.make_defaults3 import OVERRIDES, RESULTS, SCENARIOS, figures
from tests.data.make_holds3 import RUNS
from tests.wardrop.test_store_version1 import DATA
from wardrop.cli import app

OLD, HOLDS = DATA / "defaults3", DATA / "holds3"
FIGURES = json.loads((OLD / "figures.json").read_text())


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_gives_what_it_gave_whatever_options_come_with_it(name):
    for options, expected in zip(OVERRIDES, FIGURES[name], strict=False):
        assert figures(wardrop.run(OLD / f"{name}.toml", **options)) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["bare", "rounds"])
def test_flags_and_a_sweeps_keys_do_the_same(name):
    file = str(OLD / f"{name}.toml")
    settings = {"gap": 0.1, "rounds": 30, "delay": 1}.items()
    for (key, value), expected in zip(settings, FIGURES[name][1:], strict=True):
        printed = CliRunner().invoke(app, ["run", file, f"--{key}", str(value), "--json"]).stdout
        row = wardrop.sweep(file, {key: [value]}, observers=[lambda _: None]).iloc[0]
        for found in (json.loads(printed), row):
            ending = [found["converged"], found["rounds"], found["potential"]]
            assert ending == pytest.approx(expected[1:])


@pytest.mark.parametrize("name", ["rounds", "named", "delays"])
def test_saving_it_again_writes_those_defaults_out(name, tmp_path):
    wardrop.run(OLD / f"{name}.toml", out=tmp_path)
    assert (saved := tmp_path / "scenario.toml").read_text().startswith("version = 4")
    assert figures(wardrop.run(saved)) == pytest.approx(FIGURES[name][0])


def test_the_same_text_at_version_4_has_the_present_defaults(tmp_path):
    (file := tmp_path / "new.toml").write_text(SCENARIOS["bare"].replace("3\n", "4\n"))
    result = wardrop.run(file)
    assert (set(result.policies), result.converged) == ({"accelerated"}, True)
    assert result.distance() < 1e-6


@pytest.mark.parametrize("verdict", RESULTS)
def test_a_result_gets_its_verdict(verdict):
    result = wardrop.load(OLD / verdict)
    assert result.verdict == verdict
    assert "δ-ε-equilibrium" in result.summary()
    assert verdict in result.summary().lower()


def test_a_checkpoint_goes_on_under_its_own_target(tmp_path):
    done = wardrop.load(OLD / "converged")
    for rounds in (None, 20_000):
        again = wardrop.resume(
            shutil.copytree(OLD / "converged", tmp_path / str(rounds)), rounds=rounds
        )
        assert figures(again) == figures(done)
    longer = wardrop.resume(
        shutil.copytree(OLD / "slow", tmp_path / "slow"), rounds=2 * done.rounds
    )
    assert (longer.status, longer.rounds, longer.converged) == ("completed", 2 * done.rounds, True)
    assert longer.met_since == done.rounds


def test_a_result_of_no_rounds_opens():
    result = wardrop.load(HOLDS / "no-rounds")
    assert (result.rounds, result.verdict, result.flow.tolist()) == (0, "converged", [0.5, 0.5])


@pytest.mark.parametrize("name", RUNS)
def test_resuming_a_finished_run_leaves_it_as_it_had_ended(name, tmp_path):
    again = wardrop.resume(shutil.copytree(HOLDS / name, tmp_path / name))
    done = wardrop.load(HOLDS / name)
    assert figures(again) == figures(done)
    assert again.verdict == done.verdict
    assert again.converged == (name not in ("passing", "swapped", "seldom-measured"))
    assert done.stop.play_on or again.met_since == done.met_since


@pytest.mark.parametrize("name", ["quorum", "in-flight", "partition"])
def test_a_run_that_was_one_round_short_of_its_hold_goes_on(name, tmp_path):
    end = wardrop.load(HOLDS / name).rounds
    folder = shutil.copytree(HOLDS / f"{name}-interrupted", tmp_path / name)
    again = wardrop.resume(folder, rounds=end - 1)
    assert (again.rounds, again.converged) == (end - 1, False)
    assert again.met_since is not None


@pytest.mark.parametrize(
    ("lines", "hold"),
    [
        ("model.replicas = { groups = 2, rounds = 3 }", 4 * 3 + 2),
        ("model.replicas = { groups = 1, rounds = 3 }", 1),
        ('interventions = { round = 2, part = "noise", options.sigma = 0.1 }', 1),
        ('interventions = { round = 2, part = "delay", options.rounds = 3 }', None),
    ],
)
def test_a_hold_is_written_out_only_if_the_options_tell_it(lines, hold, tmp_path):
    (file := tmp_path / "old.toml").write_text(SCENARIOS["bare"] + lines)
    assert wardrop.Simulation(file).stop.hold == hold
