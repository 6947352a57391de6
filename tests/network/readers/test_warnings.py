"""Each note comes once as a warning at the user's line, and once on the command line."""

import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import pytest

import wardrop
from wardrop.cli import main

NOTE = "4 trips end where they start and are not routed."
DEMAND = {("a", "b"): 2, ("a", "a"): 4}
INLINE = """version = 1
[instance]
links = [["a", "b", "x"]]
commodities = [{source = "a", sink = "b", demand = 2}, {source = "a", sink = "a", demand = 4}]
"""

pytestmark = pytest.mark.filterwarnings("error::wardrop.InputWarning")


@pytest.fixture(autouse=True)
def _town(write, tmp_path, monkeypatch):
    write("town/links.csv", "from,to,latency\na,b,x\na,b,1")
    write("town/trips.csv", "o,d,demand\na,b,2\na,a,4")
    write("files.toml", 'version = 1\ninstance = "town"'), write("inline.toml", INLINE)
    monkeypatch.chdir(tmp_path)


def sweep(source, grid):
    with ThreadPoolExecutor(1) as threads:
        return wardrop.sweep(source, grid, rounds=1, executor=threads)


CALLS = {
    "read": lambda: wardrop.read("town"),
    "run": lambda: wardrop.run("town", rounds=1),
    "run into a folder": lambda: wardrop.run("town", rounds=1, out="out"),
    "Simulation": lambda: wardrop.Simulation("town"),
    "solve": lambda: wardrop.solve("town"),
    "compare": lambda: wardrop.compare("town", ["hedge"], rounds=1, seeds=2, workers=1),
    "sweep": lambda: sweep("town", {"instance.drop_unreachable": [False, True]}),
    "sweep of an instance": lambda: sweep(wardrop.read("town"), {"delay": [0, 1]}),
    "scenario": lambda: wardrop.run("files.toml", rounds=1).save("out"),
    "inline scenario": lambda: wardrop.solve("inline.toml"),
    "from_links": lambda: wardrop.Instance.from_links([("a", "b", "x")], DEMAND),
    "from_networkx": lambda: wardrop.from_networkx(nx.DiGraph([("a", "b", {"a1": 1})]), DEMAND),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_note_is_one_warning_at_the_callers_line(call):
    with pytest.warns(wardrop.InputWarning) as caught:
        call()
    assert [(str(w.message), Path(w.filename)) for w in caught] == [(NOTE, Path(__file__))]


def test_a_stored_run_keeps_its_notes_and_neither_warns_nor_reads_the_files():
    with pytest.warns(wardrop.InputWarning):
        wardrop.run("town", rounds=1, out="out")
    Path("town/links.csv").write_text("from,to,latency,toll\na,b,x,1")  # This would be refused.
    assert wardrop.load("out").instance.notes == wardrop.read("out").notes == (NOTE,)
    assert wardrop.resume("out", rounds=2).instance.notes == (NOTE,)


@pytest.mark.parametrize(
    "line",
    [
        "solve town",
        "run town --rounds 1",
        "run files.toml --rounds 1 --json",
        "compare town --rounds 1 --seeds 1 --workers 1",
        "sweep town --rounds 1 --set delay=0,1 --workers 1",
    ],
)
def test_a_command_prints_a_note_once(line, monkeypatch, capfd):
    monkeypatch.setattr(sys, "argv", ["wardrop", *line.split()])
    with pytest.raises(SystemExit, match=r"^0$"):
        main()
    assert "".join(capfd.readouterr()).count(NOTE) == 1
