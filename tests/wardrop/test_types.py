"""What editors, type checkers and `help` see of the public names."""

import functools
import inspect
import pydoc
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

import wardrop
from network.base.layout import own_file
from wardrop.display.replay.curves import AXES
from wardrop.results.columns import MEASURES
from wardrop.results.run_tables import TABLES
from wardrop.spec.options import OPTIONS, SIMPLE

ROOT = Path(__file__).parents[2]
TAKE_OPTIONS = {
    "wardrop.run": "",
    "wardrop.arun": "",
    "wardrop.Simulation": "",
    "wardrop.compare": '"pigou", ["greedy"], ',
    "wardrop.switching": '"pigou", "greedy", "hedge", ',
    "wardrop.sweep": '"pigou", {}, ',
    "wardrop.explore": "",
    "wardrop.testing.check_schedules": '"pigou", ',
}
PROGRAM = """
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import wardrop

def cautious(view: wardrop.View) -> NDArray[np.float64]:
    dag: wardrop.Dag = view.dag
    return dag.shortest_path_flow(view.latency, view.demand)

def starve(plan: wardrop.Plan, snapshot: wardrop.Snapshot) -> None:
    plan.lag += 1

def busiest(snapshot: wardrop.Snapshot) -> float:
    return float(snapshot.flow.max())

options: wardrop.RunOptions = {"rounds": 5, "engine": "lockstep"}
rounds: list[wardrop.Round] = []
result = wardrop.run(
    Path("net.csv"),
    policy=[(cautious, 0.5), "greedy", wardrop.policy("hedge")],
    model=[wardrop.Delay(2, links=((0, 0), (0, 1)), agents={1, 2}), starve, "noise:sigma=0.1"],
    swaps=[wardrop.Swap(3, cautious, np.array([True, False]))],
    measures={"busiest": busiest, "mean": lambda snapshot: snapshot.flow.mean()},
    series=["flow", busiest],
    observers=[rounds.append, wardrop.log_events],
    gap=1,
    target=lambda snapshot: snapshot.flow.max() < 1,
)
wardrop.run("pigou", policy={0: cautious}, model=wardrop.Noise(0.1), series="flow", watch=[0])
race: wardrop.Comparison = wardrop.compare(
    "pigou", {"mix": [("greedy", 0.5)]}, models=[[], wardrop.Quorum(0.5)], **options
)
solution: wardrop.Solution = wardrop.solve("pigou")
simulation = wardrop.Simulation()
wardrop.run(rounds="five")  # wrong
wardrop.run(target=busiest)  # wrong
wardrop.run(engine="lockstep", paths=None, on_error="freeze", notion="own").table("links")
wardrop.run(paths="fixed", model=wardrop.ThinkTime(1, lambda rng, count: rng.random(count)))
wardrop.ThinkTime(1, "pareto")
wardrop.solve(paths="fixed", instance="pigou")
result.plot_convergence(against="posts")
result.snapshot.expensive_share(0.1, "shortest")
wardrop.decompose(result.snapshot.dags[0], [1], [1], "mincost")
wardrop.run(engine="lockstp")  # wrong
wardrop.run(paths="grown")  # wrong
wardrop.run(on_error="frieze")  # wrong
wardrop.run(notion="mean")  # wrong
wardrop.ThinkTime(1, "paretto")  # wrong
wardrop.solve("pigou", paths="fix")  # wrong
result.table("link")  # wrong
result.plot_convergence(against="rounds")  # wrong
result.snapshot.expensive_share(0.1, "short")  # wrong
wardrop.decompose(result.snapshot.dags[0], [1], [1], "randomized")  # wrong
wardrop.rnu()  # wrong
result.flwo  # wrong
result.snapshot.flwo  # wrong
result.instance.network.ndoes  # wrong
race.tabel()  # wrong
solution.flwo  # wrong
simulation.step().turnout.lnded  # wrong
wardrop.testing.view().latncy  # wrong
"""


def public(name):
    return functools.reduce(getattr, name.split(".")[1:], wardrop)


def test_the_typed_options_are_the_declared_ones():
    typed = typing.get_type_hints(wardrop.RunOptions)
    assert list(typed) == list(OPTIONS)
    for name, option in SIMPLE.items():
        if "|" in (words := option.metadata["metavar"]):
            assert words_of(typed[name]) == words.split("|")
        else:
            assert typed[name] == option.type


def words_of(hint):
    if isinstance(hint, str):
        return [hint]
    return [word for inner in typing.get_args(hint) for word in words_of(inner)]


def test_the_typed_tables_and_axes_are_those_that_exist():
    assert words_of(hints_of(wardrop.Result.table)["name"]) == list(TABLES)
    assert words_of(hints_of(wardrop.Result.plot_convergence)["against"]) == list(AXES)


@pytest.mark.parametrize("name", TAKE_OPTIONS)
def test_help_lists_the_options(name):
    text = " ".join(
        pydoc.render_doc(public(name), renderer=pydoc.plaintext).replace("|", "").split()
    )
    for option, field in OPTIONS.items():
        assert f"{option}: {field.metadata['about']}" in text
        assert inspect.signature(public(name)).parameters[option].default == field.default


def test_check_schedules_takes_what_explore_takes():
    _, *of_explore = inspect.signature(wardrop.explore).parameters.values()
    _, *of_check = inspect.signature(wardrop.testing.check_schedules).parameters.values()
    assert of_check == of_explore


def our_classes(hint):
    if isinstance(hint, type) and own_file(getattr(sys.modules[hint.__module__], "__file__", "")):
        yield hint
    for inner in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from our_classes(inner)


def hints_of(value):
    late = {"Axes": Axes, "Figure": Figure, "HeavyPath": wardrop.HeavyPath}
    return typing.get_type_hints(
        value, localns=late | {"nx": GenericGraphs, "DataFrame": DataFrame}
    )


class GenericGraphs:
    """NetworkX's classes take type arguments only in its stubs."""

    Graph = DiGraph = MultiDiGraph = list


def documented_hints(value, manual):
    """The types of a function, or of the members of a class that the manual names."""
    if not isinstance(value, type):
        return list(hints_of(value).values())
    members = {name: [hint] for name, hint in hints_of(value).items()}
    for name, member in inspect.getmembers_static(value):
        function = getattr(member, "fget", getattr(member, "__func__", member))
        if inspect.isfunction(function):
            members[name] = list(hints_of(function).values())
    named = (name for name in members if re.search(rf"[`.]{name}[`(\[]", manual))
    return [members[name] for name in named]


def test_every_type_that_a_public_function_takes_or_returns_is_public():
    pages = ("api.md", "parts.md", "policies.md", "exploring.md")
    manual = "".join((ROOT / "docs" / page).read_text("utf-8") for page in pages)
    values = [getattr(wardrop, name) for name in wardrop.__all__ if name != "testing"]
    values += [getattr(wardrop.testing, name) for name in wardrop.testing.__all__]
    met = {kind for value in values for kind in our_classes(documented_hints(value, manual))}
    assert {wardrop.Snapshot, wardrop.Comparison, wardrop.Activity, wardrop.Dag} < met
    assert {kind for kind in met if kind not in values} == set()


@pytest.mark.checkout
@pytest.mark.slow
def test_strict_mypy_accepts_a_users_program_and_finds_each_slip(tmp_path):
    pytest.importorskip("mypy")
    lines = PROGRAM.splitlines()
    lines += [f"public_{name} = wardrop.{name}" for name in wardrop.__all__]
    lines += [f"{name}: float = result.{name}" for name in MEASURES]
    for k, (name, arguments) in enumerate(TAKE_OPTIONS.items()):
        call = f"{name}({arguments}" if "check" in name else f"value{k} = {name}({arguments}"
        lines += [f"{call}rounds=5)", f"{call}ronds=5)  # wrong"]
    (file := tmp_path / "program.py").write_text("\n".join(lines))
    # In the checkout, mypy is strict, and finds what it has cached of Wardrop.
    done = subprocess.run(
        [sys.executable, "-m", "mypy", file], cwd=ROOT, capture_output=True, text=True
    )
    found = {int(line) for line in re.findall(r"program\.py:(\d+): error", done.stdout)}
    wrong = {number for number, line in enumerate(lines, 1) if line.endswith("# wrong")}
    assert found == wrong, done.stdout
