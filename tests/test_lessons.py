"""The lessons run, and what they say is true, down to the answers to their exercises."""

import ast
import math
import os
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import wardrop

EXAMPLES = Path(__file__).parents[1] / "examples"
NOTEBOOK = EXAMPLES / "2_one_round.ipynb"


@pytest.fixture
def lesson(tmp_path, monkeypatch):
    """Runs a script in an empty folder, checks its picture, and returns its variables."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    def run(name):
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        assert plt.imread(f"{name[2:]}.png").std() > 0.05
        return variables

    yield run
    plt.close("all")


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("[0-9]_*")), ids=lambda file: file.stem)
def test_a_lesson_has_its_four_parts_and_uses_public_names_only(file):
    text = code = file.read_text(encoding="utf-8")
    if file.suffix == ".ipynb":
        cells = [cell for cell in nbformat.reads(text, 4).cells if cell.cell_type == "code"]
        assert not any(cell.outputs for cell in cells)
        code = "\n".join(cell.source for cell in cells)
    assert all(part in text for part in ("Question", "The run", "The picture", "Exercise"))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert ast.unparse(node) in ("import wardrop", "import matplotlib.pyplot as plt")
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert ast.unparse(node.value) != "wardrop" or node.attr in wardrop.__all__


def test_braess(lesson, capsys):
    closed, opened, planned = lesson("1_braess")["runs"].values()
    assert closed.flow == pytest.approx([0.5] * 4)
    assert opened.flow == pytest.approx([1, 0, 0, 1, 1], abs=1e-4)
    assert planned.flow == pytest.approx([0.5] * 4 + [0], abs=1e-4)
    printed = [line.split()[-1] for line in capsys.readouterr().out.splitlines()[:4]]
    assert printed == ["1.500", "2.000", "1.500", "1.333"]


@pytest.mark.parametrize(("demand", "harm"), [(0.4, -1), (0.66, -1), (0.67, 1), (1.99, 1), (3, 0)])
def test_the_shortcut_harms_demands_between_two_thirds_and_two(demand, harm):
    closed, opened = (wardrop.solve(f"braess:demand={demand},shortcut={k}") for k in (0, 1))
    assert np.sign(round(opened.average_latency - closed.average_latency, 6)) == harm


def test_one_round_in_a_real_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(wardrop.__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(NOTEBOOK, 4)
    notebook.cells.append(nbformat.v4.new_code_cell("assert seen[1:] == made[:-1] != made[1:]"))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    assert printed.splitlines()[:6] == [
        "Billboard before: flow [1.5 1.5], latency [2.5 3.5]",
        "  Ann saw [2.5 3.5] and posted [1.5 0.5]",
        "  Bob saw [2.5 3.5] and posted [0.75 0.25]",
        "Billboard after:  flow [2.25 0.75], latency [3.25 2.75]",
        "Billboard before: flow [2.25 0.75], latency [3.25 2.75]",
        "  Ann saw [3.25 2.75] and posted [0.75 1.25]",
    ]
    picture, result = (output.data for output in outputs if "data" in output)
    assert "image/png" in picture
    assert "2 agents on 2 links" in result["text/html"]
    assert (tmp_path / "one_round.html").is_file()


def test_ann_alone_would_reach_the_equilibrium():
    code = next(cell for cell in nbformat.read(NOTEBOOK, 4).cells if cell.cell_type == "code")
    exec(code.source, variables := {})
    options = {"policy": "best-response:damping=0.5", "model": wardrop.Crash(0, agents="Bob")}
    result = wardrop.run(variables["roads"], rounds=1, **options)
    assert (result.flow.tolist(), result.latency.tolist()) == ([2, 1], [3, 3])


def test_stale_information(lesson):
    variables = lesson("3_stale_information")
    fresh, late, slow = variables["runs"].values()
    assert fresh[-20:] == pytest.approx([0.55] * 20, abs=1e-3)
    assert slow[-20:] == pytest.approx([0.55] * 20, abs=1e-3)
    assert min(late[-20:]) < 0.25 < 0.85 < max(late[-20:])
    for delay in range(3):
        limit = 2 * math.sin(math.pi / (4 * delay + 2)) / 0.495
        below, above = (variables["first_road"](k * limit, delay)[-20:] for k in (0.9, 1.1))
        assert np.ptp(below) < 0.05 < 0.2 < np.ptp(above)


def test_stragglers_and_crashes(lesson):
    variables = lesson("4_stragglers_and_crashes")
    waiting, hurried, crashed = variables["runs"].values()
    for result in (waiting, hurried, crashed):
        assert result.converged
        assert result.flow == pytest.approx([3, 2, 1], abs=0.005)
    assert waiting.tally.waited[0] == pytest.approx(0, abs=1e-9)
    assert hurried.rounds > waiting.rounds
    assert hurried.time < waiting.time / 2
    assert hurried.tally.missed[0] > hurried.rounds / 2
    third = wardrop.run("parallel:agents=4", rounds=3, policy="replication:rate=0.1")
    assert crashed.flow_by_link("agent1") == pytest.approx(third.flow_by_link("agent1"), abs=0.01)
    assert Path("stragglers_and_crashes.html").is_file()

    # Three crashed agents leave 1.5 on the last road, where the equilibrium has 1.
    stuck = variables["play"](wardrop.Crash(0, agents=["agent1", "agent2", "agent3"]))
    assert not stuck.converged
    assert stuck.flow[2] == pytest.approx(1.5, abs=1e-3)


def test_write_a_policy(lesson):
    variables = lesson("5_write_a_policy")
    gaps = {name: result.history["dag_gap"] for name, result in variables["race"].results.items()}
    ranking = sorted(gaps, key=lambda name: gaps[name][-20:].mean())
    assert ranking == ["accelerated", "patient", "steady", "balancing", "best-response"]
    assert gaps["best-response"].min() > 0.2
    assert gaps["steady"][-50:].mean() == pytest.approx(gaps["steady"][50:100].mean(), rel=0.3)
    assert Path("write_a_policy.html").is_file()

    change = wardrop.DemandChange(at=100, factor=0.3)
    steady, patient = (
        wardrop.run("grid:size=4,agents=12", policy=variables[name], rounds=150, model=change)
        for name in ("steady", "patient")
    )
    assert patient.dag_gap > 5 * steady.dag_gap
