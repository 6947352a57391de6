"""The lessons run, and what they say is true, down to the answers to their exercises."""

import ast
import asyncio
import math
import os
import re
import runpy
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

import wardrop

EXAMPLES = Path(__file__).parents[1] / "examples"
NOTEBOOK = EXAMPLES / "2_one_round.ipynb"


@pytest.fixture
def lesson(tmp_path, monkeypatch):
    """Runs a script in an empty folder, checks its picture, and returns its variables."""
    monkeypatch.chdir(tmp_path)
    # Importing pyplot fails, because it would pick a window system, which may be broken.
    monkeypatch.delattr("matplotlib.pyplot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)

    def run(name):
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        assert imread(f"{name[2:]}.png").std() > 0.05
        return variables

    return run


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("[0-9]_*")), ids=lambda file: file.stem)
def test_a_lesson_has_its_four_parts_and_uses_public_names_only(file):
    text = code = file.read_text(encoding="utf-8")
    drawing = "from matplotlib.figure import Figure"
    if file.suffix == ".ipynb":
        drawing = "import matplotlib.pyplot as plt"
        cells = [cell for cell in nbformat.reads(text, 4).cells if cell.cell_type == "code"]
        assert not any(cell.outputs for cell in cells)
        code = "\n".join(cell.source for cell in cells)
    assert all(part in text for part in ("Question", "The run", "The picture", "Exercise"))
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert ast.unparse(node) in ("import wardrop", "import asyncio", drawing)
        if isinstance(node, ast.Attribute):
            assert node.attr == "__init__" or not node.attr.startswith("_")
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


@pytest.mark.slow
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


@pytest.fixture
def roads():
    """The instance of the notebook."""
    code = next(cell for cell in nbformat.read(NOTEBOOK, 4).cells if cell.cell_type == "code")
    exec(code.source, variables := {})
    return variables["roads"]


def test_ann_alone_would_reach_the_equilibrium(roads):
    options = {"policy": "best-response:damping=0.5", "model": wardrop.Crash(0, agents="Bob")}
    result = wardrop.run(roads, rounds=1, **options)
    assert (result.flow.tolist(), result.latency.tolist()) == ([2, 1], [3, 3])


def test_a_late_bob_moves_the_same_way_again(roads):
    options = {"policy": "best-response:damping=0.5", "model": wardrop.Delay(1, agents="Bob")}
    _, second = wardrop.Simulation(roads, rounds=2, **options)
    assert [*second.seen("Ann"), *second.posted("Ann")] == [3.25, 2.75, 0.75, 1.25]
    assert [*second.seen("Bob"), *second.posted("Bob")] == [2.5, 3.5, 0.875, 0.125]


def test_stale_information(lesson):
    variables = lesson("3_stale_information")
    runs = variables["runs"].values()
    assert [result.verdict for result in runs] == ["converged", "oscillating", "converged"]
    fresh, late, careful = (result.series["flow"][-20:, 0] for result in runs)
    assert [*fresh, *careful] == pytest.approx([0.55] * 40, abs=1e-3)
    assert min(late) < 0.25 < 0.85 < max(late)
    for delay in range(3):
        limit = 2 * math.sin(math.pi / (4 * delay + 2)) / 0.495
        below, above = (variables["play"](k * limit, delay, rounds=1500) for k in (0.98, 1.02))
        assert (below.verdict, above.verdict) == ("converged", "oscillating")


def test_stragglers_and_crashes(lesson):
    variables = lesson("4_stragglers_and_crashes")
    waiting, hurried, stalled, by_deadline, by_quorum = variables["runs"].values()
    for result in (waiting, hurried, by_deadline, by_quorum):
        assert result.converged
        assert result.flow == pytest.approx([3, 2, 1], abs=0.005)
    assert waiting.tally.waited[0] == pytest.approx(0, abs=1e-9)
    assert hurried.met_since > waiting.met_since
    assert hurried.met_time == pytest.approx(waiting.met_time / 2, rel=0.1)
    assert (stalled.status, stalled.rounds, stalled.missing) == ("stalled", 3, ("agent1",))
    assert stalled.verdict == "stuck"
    assert by_quorum.time / by_quorum.rounds > 4
    left = by_deadline.flow_by_link("agent1")
    assert left == pytest.approx(stalled.flow_by_link("agent1"), abs=0.01)
    assert Path("stragglers_and_crashes.html").is_file()

    play, deadline = variables["play"], variables["deadline"]
    two, three = (wardrop.Crash(3, agents=who, detected=False) for who in ([1, 2], [1, 2, 3]))
    assert play(two, deadline).converged
    assert play(two, variables["quorum"]).status == "stalled"
    assert play(two, wardrop.Quorum(2)).converged
    # Three crashed agents leave more on the last road than the 1 that the equilibrium has there.
    stuck = play(three, deadline)
    assert not stuck.converged
    assert stuck.flow[2] > 3 * [*left.values()][2] > 1.1


def by_saving(view):
    target = view.dag.shortest_path_flow(view.latency, view.demand)
    now, best = view.flow @ view.latency, target @ view.latency
    if now == 0:
        return view.flow
    share = (now - best) / now
    return (1 - share) * view.flow + share * target


def test_write_a_policy(lesson, capsys):
    variables = lesson("5_write_a_policy")
    results = variables["race"].results
    verdicts = re.findall(r"^  \S+ +(converged|slow|oscillating)", capsys.readouterr().out, re.M)
    assert verdicts == ["oscillating", "converged", "oscillating", "slow", "converged"]
    assert 5 * results["accelerated"].met_since < results["patient"].met_since == 150
    longer = wardrop.run("parallel:agents=4", policy=variables["patient"], rounds=400)
    on_target = longer.history["gap"] <= 0.005
    assert (on_target.argmax(), np.flatnonzero(~on_target)[-1] + 1) == (36, 150)
    gaps = {name: result.history["gap"] for name, result in results.items()}
    assert gaps["best-response"].min() > 0.2 > gaps["steady"][50:].max()
    assert gaps["steady"][-50:].mean() == pytest.approx(gaps["steady"][50:100].mean(), rel=0.3)
    assert gaps["balancing"][-1] < 0.6 * gaps["balancing"][100]
    assert min(results, key=lambda name: results[name].average_latency) == "balancing"
    assert results["balancing"].flow == pytest.approx([2.5, 2, 1.5], abs=0.25)  # The optimum.
    assert Path("write_a_policy.html").is_file()

    wardrop.testing.check_policy(by_saving)
    for model in ([], wardrop.DemandChange(at=100, factor=2)):
        options = {"gap": 0.005, "hold": 20, "rounds": 200, "model": model}
        mine = wardrop.run("parallel:agents=4", policy=by_saving, **options)
        patient = wardrop.run("parallel:agents=4", policy=variables["patient"], **options)
        assert mine.converged
        assert mine.met_since < (patient.met_since or patient.rounds)
        assert patient.converged == (not model)


@pytest.mark.slow
def test_race_the_barrier_rules(lesson):
    variables = lesson("6_race_the_barrier_rules")

    def medians(race, column):
        return np.median(np.reshape(list(race.table()[column]), (4, 3)), axis=1)

    outcome = variables["outcome"]
    assert all(outcome.table()["converged"])
    assert medians(outcome, "met_posts") == pytest.approx([230] * 4, rel=0.1)
    everyone, half, bounded, never = medians(outcome, "met_time")
    assert never < half < bounded < everyone == pytest.approx(4.5 * never, rel=0.1)

    even = medians(variables["race"](wardrop.ThinkTime(1), "hedge:rate=0.1"), "met_time")
    assert min(even) > 0.9 * max(even)
    bold = variables["race"](variables["thinking"], "hedge:rate=1.2")
    assert list(bold.table()["verdict"]) == ["oscillating"] * 3 + ["converged"] * 9


@pytest.mark.slow
def test_break_a_policy(lesson):
    variables = lesson("7_break_a_policy")
    assert variables["find"].schedule == (wardrop.Script([0, 1, 2, 2]),)
    runs = variables["runs"].values()
    assert [result.verdict for result in runs] == ["converged", "converged", "oscillating"]
    constant, dice, worst = (result.series["flow"][-20:, 0] for result in runs)
    assert [*constant, *dice] == pytest.approx([0.55] * 40, abs=0.005)
    assert np.ptp(worst) > 0.25

    options = {"instance": variables["roads"], "rounds": 400, "budget": 10_000}
    assert not wardrop.explore(policy="replication:rate=1.1", max_delay=2, **options).found
    assert wardrop.explore(policy="replication:rate=0.88", max_delay=3, **options).found


def test_a_partition(lesson):
    variables = lesson("8_a_partition")
    *beliefs, truth = variables["billboards"].values()
    last = variables["HEALS"] - 1
    for history in beliefs:
        assert np.array(history[last]) == pytest.approx(np.array([[0.55, 0.45], [1.55, 1.55]]))
    assert np.array(truth[last]) == pytest.approx(np.array([[0.6, 0.4], [1.6, 1.5]]))
    assert truth[-1][0] == pytest.approx([0.55, 0.45])

    play = variables["play"]
    assert play(agents=4)[last].before.flow[0] == pytest.approx(0.7, abs=1e-3)
    assert play(at=30)[last].before.flow[0] == pytest.approx(0.55)


def test_the_lecture_goes_as_its_plan_says():
    def scene(*parts):
        simulation = wardrop.Simulation("first-scene", rounds=60)
        for part in parts:
            simulation.apply(part)
        return simulation.run()

    plain, quorum = scene(), wardrop.Quorum(3)
    assert (plain.time, plain.flow) == (5 * 60, pytest.approx([30, 30], abs=0.01))
    assert scene(wardrop.Delay(1)).history["gap"][-10:].max() > 0.2
    assert scene(wardrop.Delay(1)).verdict == "oscillating"
    crash = wardrop.Crash(3, agents="Taxis", detected=False)
    assert scene(crash).missing == ("Taxis",)
    assert scene(crash, quorum).flow == pytest.approx([30, 30], abs=0.1)


@pytest.mark.slow
def test_find_a_race(lesson, capsys):
    names = lesson("9_find_a_race")
    assert "30 of 30 shuffled runs add up" in capsys.readouterr().out
    assert (len(names["find"].schedule), names["mended"].found) == (1, False)
    assert [booth.total for booth in names["runs"].values()] == [2, 1, 2]

    class TwoLocks(names["Booth"]):
        def __init__(self, in_one_order):
            super().__init__()
            self.locks, self.in_one_order = [asyncio.Lock(), asyncio.Lock()], in_one_order

        async def pay(self, name):
            first, second = self.locks[:: 1 if self.in_one_order or name == "taxis" else -1]
            async with first:
                await asyncio.sleep(0)
                async with second:
                    await super().pay(name)

    assert names["search"](TwoLocks(in_one_order=False)).kind == "deadlock"
    assert not names["search"](TwoLocks(in_one_order=True)).found
