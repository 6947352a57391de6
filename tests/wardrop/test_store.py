import csv
import json
import random
import shutil
import zipfile
from collections import defaultdict, deque

import numpy as np
import pytest

import wardrop
from wardrop.results.run_tables import TABLES
from wardrop.results.tables import as_csv
from wardrop.store import archive

SMALL = "grid:size=3,agents=4"


def tables(result):
    return {name: as_csv(table(result)) for name, table in TABLES.items()}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def out(tmp_path):
    wardrop.run("braess", rounds=2, out=tmp_path / "out")
    return tmp_path / "out"


def test_what_is_loaded_is_what_was_run(tmp_path):
    model = [wardrop.LostPosts(0.3), wardrop.ThinkTime(1, "uniform"), wardrop.DemandChange(2, 2)]
    options = {"policy": ["greedy", "balancing"], "rounds": 6, "model": model, "optimum": True}
    options["series"] = ["flow", "agent_excess"]
    result, loaded = wardrop.run(SMALL, out=tmp_path, **options), wardrop.load(tmp_path)
    assert tables(loaded) == tables(result) == tables(wardrop.run(SMALL, **options))
    assert loaded.summary() == result.summary()
    assert loaded.flow_by_link(1) == result.flow_by_link(1)
    assert json.loads((tmp_path / "summary.json").read_text()) == {"version": 1} | loaded.to_dict()
    for name, text in tables(result).items():
        assert (tmp_path / f"{name}.csv").read_bytes() == text
    assert len(contents(tmp_path)) == 10


def test_a_result_with_functions_can_be_saved_but_has_no_checkpoint(out):
    own = wardrop.Instance.from_links([("s", "t", lambda x: x), ("s", "t", 1)], {("s", "t"): 1})
    with pytest.raises(wardrop.InputError, match=r"use result\.save"):
        wardrop.run(own, out=out, overwrite=True)
    result = wardrop.run(own, policy=lambda view: None, rounds=1)
    result.save(out, overwrite=True)
    assert tables(wardrop.load(out)) == tables(result)
    with pytest.raises(wardrop.InputError, match="holds no checkpoint"):
        wardrop.resume(out)


def test_the_resolved_scenario_reruns_from_anywhere(tmp_path, monkeypatch):
    (here := tmp_path / "a,b=c @é").mkdir()
    monkeypatch.chdir(here)
    (here / "net.csv").write_text("tail,head,latency\ns,t,1\ns,t,2x\n")
    (here / "trips.csv").write_text("source,sink,demand\ns,t,2\n")
    (here / "p.py").write_text("def p(view, a): return [a * view.demand, (1 - a) * view.demand]")
    (here / "s.toml").write_text('version = 1\ninstance = {source="net.csv", demand="trips.csv"}')
    swaps = [wardrop.Swap(2, "p.py:p:a=0.3"), wardrop.Swap(3, "balancing")]
    model = [wardrop.Refresh(3, agents=["s->t"] * 30), wardrop.Delay(2), wardrop.Noise(0.1)]
    first = wardrop.run("s.toml", out="out", swaps=swaps, model=model, seed=8, rounds=12)
    monkeypatch.chdir(tmp_path)
    assert tables(wardrop.run(here / "out" / "scenario.toml")) == tables(first)


def test_a_folder_holds_an_instance_that_had_no_file_and_can_move(tmp_path):
    links = [((0, 0), 1, wardrop.bpr(1.1, 3)), (1, "t", "0.1 + x^1.5"), ((0, 0), "t", 2.5)]
    start = {0: 0.25, 1: 0.25, 2: 0.75}
    trips = [((0, 0), "t", 4), wardrop.Commodity((0, 0), "t", 1, "own", [0, 1, 2], start)]
    first = wardrop.run(wardrop.Instance.from_links(links, trips), rounds=5, out=tmp_path / "a")
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert tables(wardrop.run(tmp_path / "b" / "scenario.toml")) == tables(first)


@pytest.mark.parametrize("change", [{"optimum": True}, {"model": wardrop.DemandChange(2, 3.0)}])
def test_a_folder_is_the_instance_that_its_run_was_given(change, tmp_path):
    """In Pigou's equilibrium, one unit of flow takes one unit of time."""
    wardrop.run("pigou", rounds=5, out=tmp_path / "kept", **change).save(tmp_path / "saved")
    for folder in ("kept", "saved"):
        instance = wardrop.read(tmp_path / folder)
        assert instance.total_demand == 1
        assert wardrop.solve(instance).average_latency == pytest.approx(1, abs=1e-4)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+1", "-1", "@x", "\t=1", " =1", "\rx"]
    links = [(name, -5, 1, name) for name in names]
    instance = wardrop.Instance.from_links(links, [(name, -5, 1) for name in names])
    wardrop.run(instance, rounds=0, out=tmp_path)
    for table, start, end in (("links", "tail", "head"), ("agents", "source", "sink")):
        with (tmp_path / f"{table}.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        assert [(row[start], row[end]) for row in rows] == [(f"'{name}", "-5") for name in names]
        assert all(row[table[:-1]].startswith("'") for row in rows)
    assert list(wardrop.load(tmp_path).table("links")["tail"]) == names


def test_an_earlier_result_is_replaced_only_when_asked_and_by_a_sound_run(out):
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    with pytest.raises(wardrop.InputError, match="pass --overwrite"):
        wardrop.run("pigou", out=out)
    with pytest.raises(wardrop.InputError, match="pass --overwrite"):
        wardrop.load(out).save(out)
    with pytest.raises(wardrop.InputError, match="Unknown policy") as _kept_alive:
        wardrop.run("pigou", out=out, overwrite=True, policy="gredy")
    assert contents(out) == before
    wardrop.run("pigou", rounds=1, out=out, overwrite=True)
    assert (wardrop.load(out).instance.name, (out / "notes.txt").read_text()) == ("pigou", "mine")


@pytest.mark.parametrize("name", ["links.csv", "scenario.toml"])
def test_a_users_own_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(wardrop.InputError, match=f"{name} that belongs to no run"):
        wardrop.run("pigou", out=tmp_path, overwrite=True)
    assert contents(tmp_path) == {name: b"mine"}


@pytest.mark.parametrize("below", ["", "deeper", "\0"])
def test_an_unwritable_folder_is_found_before_the_run(tmp_path, below):
    (tmp_path / "file").touch()
    rounds = []
    with pytest.raises(wardrop.InputError, match="Cannot write to the folder"):
        wardrop.run("pigou", out=tmp_path / "file" / below, observers=[rounds.append])
    assert not rounds


def test_a_folder_takes_one_run_at_a_time(tmp_path):
    def intrude(_):
        with pytest.raises(wardrop.InputError, match="Another run is writing"):
            wardrop.run("braess", out=tmp_path, overwrite=True)
        with pytest.raises(wardrop.InputError, match="Another run is writing"):
            wardrop.resume(tmp_path)

    wardrop.run("pigou", rounds=1, out=tmp_path, observers=[intrude])
    assert wardrop.resume(tmp_path, rounds=2).instance.name == "pigou"


def test_a_failed_run_keeps_its_rounds(tmp_path):
    (tmp_path / "p.py").write_text("def p(view): assert view.round < 3")
    with pytest.raises(wardrop.RunError):
        wardrop.run("pigou", policy=f"{tmp_path}/p.py:p", out=tmp_path, rounds=5)
    assert (wardrop.load(tmp_path).status, wardrop.load(tmp_path).rounds) == ("failed", 3)
    (tmp_path / "p.py").write_text("def p(view): pass")
    with pytest.warns(UserWarning, match="has changed since the checkpoint"):
        assert wardrop.resume(tmp_path).rounds == 5


def test_a_damaged_file_is_refused_or_read_as_it_was(out):
    whole, expected = (out / "result.npz").read_bytes(), tables(wardrop.load(out))
    dice, refusals = random.Random(0), []
    for at in [*range(0, 200, 3), *dice.sample(range(len(whole)), 20), *range(-90, 0)]:
        flipped = bytearray(whole)
        flipped[at] ^= 1 << dice.randrange(8)
        for damaged in (flipped, whole[:at]):
            (out / "result.npz").write_bytes(damaged)
            try:
                assert tables(wardrop.load(out)) == expected
            except wardrop.InputError as error:
                refusals.append(str(error))
    assert len(refusals) > 250
    assert all("is damaged" in refusal for refusal in refusals)


def test_files_of_another_kind_or_version_are_refused(out, monkeypatch):
    def refused(message):
        with pytest.raises(wardrop.InputError, match=message):
            wardrop.load(out)

    shutil.copy(out / "checkpoint.npz", out / "result.npz")
    refused("is not a Wardrop result")
    archive.write_archive(out / "result.npz", "result", {})
    refused("is damaged")
    np.savez(out / "result.npz", tree=np.array([{}]))
    refused("is damaged.*allow_pickle")
    with zipfile.ZipFile(out / "result.npz", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("tree.npy", bytes(10**6))
    refused("it is compressed")
    with monkeypatch.context() as later:
        later.setattr(archive, "VERSION", 5)
        archive.write_archive(out / "result.npz", "result", {})
    refused(r"has format version 5, and this Wardrop reads up to version 4\. Upgrade")
    (out / "result.npz").unlink()
    refused("did not finish: use `wardrop resume")


def test_plain_data_keeps_its_types(tmp_path):
    content = {
        (1, "a"): [None, True, 2**80, -0.0, float("inf"), float("nan"), "\ud800é"],
        "arrays": [np.arange(3, dtype=np.int32), np.zeros((0, 2)), np.arange(2000.0), np.array(1)],
        2: (np.float32(0.1), np.True_, {3}, frozenset([(1,)]), deque([1], 4), {"dict": []}),
    }
    archive.write_archive(tmp_path / "a.npz", "test", content)
    assert repr(archive.read_archive(tmp_path / "a.npz", "test", lambda content: content)) == repr(
        content
    )
    (loop := []).append(loop)
    for value in (defaultdict(int), np.array([{}]), print, loop):
        with pytest.raises(archive.UnstorableError):
            archive.write_archive(tmp_path / "a.npz", "test", {"value": value})
