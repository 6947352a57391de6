"""Given parts replace only a scenario's parts of the same kind, wherever they are given."""

import json

import numpy as np
import pytest

import wardrop
from wardrop import Delay, Noise, Refresh, Swap, ThinkTime
from wardrop.cli import main
from wardrop.cli.options import RunFlags
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SCENARIO = """
version = 4
instance = "grid:size=3,agents=4"
policy = "best-response:damping=0.5"
stop.rounds = 12
[model.delay]
rounds = 3
[model.refresh]
every = 4
[model.think-time]
seconds = 2
"""
CASES = [
    (["delay:rounds=1"], [Delay(1), Refresh(4), ThinkTime(2)]),
    (["noise:sigma=0.1"], [Delay(3), Refresh(4), ThinkTime(2), Noise(0.1)]),
    (["refresh:every=3", "delay:rounds=1"], [Refresh(3), Delay(1), ThinkTime(2)]),
    (["delay:rounds=1", "delay:rounds=4"], [Delay(1), Delay(4), Refresh(4), ThinkTime(2)]),
    (["none", "delay:rounds=1"], [Delay(1)]),
    (["none"], []),
    ([], [Delay(3), Refresh(4), ThinkTime(2)]),
]


@pytest.fixture
def scenario(tmp_path):
    (file := tmp_path / "scene.toml").write_text(SCENARIO)
    return file


def outcome(model):
    options = {"policy": "best-response:damping=0.5", "rounds": 12}
    result = wardrop.run("grid:size=3,agents=4", model=model, **options)
    return result.potential, result.time


def outcomes(rows):
    return [(row["potential"], row["time"]) for row in rows]


@pytest.mark.parametrize(("given", "expected"), CASES)
def test_python_replaces_parts_of_the_same_kind(scenario, given, expected, tmp_path):
    result = wardrop.run(scenario, model=given, out=tmp_path / "out")
    assert result.instance.notes == ()
    found = [result, wardrop.run(tmp_path / "out" / "scenario.toml")]
    assert [(run.potential, run.time) for run in found] == [outcome(expected)] * 2

    rows = [*wardrop.compare(scenario, models=[given], seeds=1).runs]
    rows += wardrop.compare(scenario, model=given[:1], models=[given[1:]], seeds=1).runs
    rows += wardrop.sweep(scenario, {}, model=given, workers=1).to_dict("records")
    rows += wardrop.sweep(scenario, {"model": [given]}, workers=1).to_dict("records")
    assert outcomes(rows) == [outcome(expected)] * 4


@pytest.mark.parametrize(("given", "expected"), CASES)
def test_so_does_the_command_line(scenario, given, expected, monkeypatch, capsys):
    options = RunFlags(instance=str(scenario), model=given).scenario().options()
    assert list(options["model"]) == expected
    flags = [f"--model={part}" for part in given[:1]] + ["--race", "+".join(given[1:]) or "barrier"]
    line = ["wardrop", "compare", str(scenario), *flags, "--seeds=1", "--json"]
    monkeypatch.setattr("sys.argv", line)
    with pytest.raises(SystemExit):
        main()
    rows = json.loads(capsys.readouterr().out)["runs"]
    assert outcomes(rows) == [outcome(expected)]


def test_the_partition_of_a_scene_stays():
    parts = RunSpec.of("partition-scene", {"model": [Delay(1)]}).options.model
    assert parts == (wardrop.Partition(2, at=0, until=30), Delay(1))


def test_none_drops_all_parts(scenario):
    assert wardrop.run(scenario, model=None).time == 0
    assert list(wardrop.sweep(scenario, {"model": [None]}, workers=1)["time"]) == [0]


def test_a_table_in_a_grid_replaces_only_its_kinds(scenario):
    table = wardrop.sweep(scenario, {"model": [{"delay": {"rounds": 1}}]}, workers=1)
    assert outcomes(table.to_dict("records")) == [outcome(CASES[0][1])]


def test_a_users_part_is_of_the_kind_of_its_file_and_name(scenario, tmp_path, monkeypatch):
    (tmp_path / "own_parts.py").write_text("def slow(plan, snapshot, by=1): plan.think += by")
    scenario.write_text(SCENARIO + '[model."own_parts.py:slow"]\nby = 10')
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    imported = __import__("own_parts").slow

    def delay(plan, snapshot):
        pass

    for given in ("own_parts.py:slow", imported):
        assert wardrop.run(scenario, model=given).time == 12 * (2 + 1)
    assert Delay(3) in RunSpec.of(scenario, {"model": delay}).options.model


def test_interventions_go_by_kind_and_swaps_are_one_kind(tmp_path):
    simulation = wardrop.Simulation("pigou", rounds=4, swaps=Swap(2, "greedy"))
    simulation.step()
    simulation.apply(Delay(2))
    simulation.apply(ThinkTime(5))
    simulation.run().save(tmp_path)
    file, given = tmp_path / "scenario.toml", [(3, Delay(1))]
    options = RunSpec.of(file, {"interventions": given, "swaps": Swap(3, "hedge")}).options
    assert options.interventions == (*given, (1, ThinkTime(5)))
    assert options.swaps == (Swap(3, "hedge"),)
    grid = {"interventions": [given, [(0, "none"), *given], None]}
    assert list(wardrop.sweep(file, grid, workers=1)["time"]) == [15, 0, 0]


def test_an_option_stays_the_given_object_until_a_key_points_into_it(scenario):
    mix, noise = [("greedy", np.array([True, False, False, True]))], Noise(0.1)
    given = Scenario.read(scenario).overridden_by({"policy": mix, "model": noise})
    options = given.updated({"stop.gap": 0.5, "model.delay.rounds": 1}).options()
    assert options["policy"] is mix
    assert options["model"] == [Delay(1), Refresh(4), ThinkTime(2), noise]


@pytest.mark.parametrize(("version", "name"), [(3, "balancing"), (4, "accelerated")])
def test_a_file_has_the_default_policy_of_its_version(tmp_path, version, name):
    (file := tmp_path / "s.toml").write_text(f'version = {version}\ninstance = "parallel:agents=2"')
    assert wardrop.run(file, policy=[("greedy", [0])], rounds=1).policies == ("greedy", name)
    assert Scenario.read(file).updated({"policy.a": 2}).options()["policy"][0][0] == f"{name}:a=2"


def test_the_old_default_stop_follows_each_change_and_is_never_the_users(tmp_path):
    (file := tmp_path / "s.toml").write_text('version = 3\ninstance = "pigou"')
    delayed = RunSpec.of(file, {"model": Delay(2), "rounds": 9})
    aimed = delayed.overridden_by(model=Delay(1), gap=0.1)
    stops = [delayed.options, delayed.asked, aimed.options, aimed.asked]
    assert [(stop.rounds, stop.gap, stop.delta, stop.hold, stop.play_on) for stop in stops] == [
        (9, None, 0.05, 10, True),
        (9, None, None, None, False),
        (9, 0.1, None, 6, False),
        (9, 0.1, None, None, False),
    ]


def test_a_stored_run_and_its_scenario_have_the_parts_in_the_given_order(tmp_path):
    """A checkpoint has the parts' memories by position."""
    parts = (Noise(0.1, agents=[0]), ThinkTime(2), Noise(0.2, agents=[1]))
    first = wardrop.run("parallel:agents=2", model=parts, rounds=2, out=tmp_path)
    assert first.spec.options.model[0] is parts[0]
    assert wardrop.resume(tmp_path, rounds=4).spec.options.model == parts
