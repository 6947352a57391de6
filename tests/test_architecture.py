import ast
import functools
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
import textwrap
import typing
from pathlib import Path

import pytest
import typer

import wardrop
from wardrop.cli import app
from wardrop.spec.options import OPTIONS, SIMPLE, STORED, scenario_key
from wardrop.spec.scenario import Scenario

pytestmark = pytest.mark.checkout

ROOT = Path(__file__).parents[1]
LAYERS = ["network", "billboard", "agents", "sim", "wardrop"]
FILES = [ROOT / "sim.py", *(file for layer in LAYERS for file in (ROOT / layer).rglob("*.py"))]
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for file in FILES
}


def syntax_of(module):
    return ast.parse(MODULES[module].read_text(encoding="utf-8"))


def nodes(module):
    """All of a module's syntax, late imports included, but for its `__main__` block."""
    body = syntax_of(module).body
    kept = [s for s in body if not (isinstance(s, ast.If) and "__main__" in ast.unparse(s.test))]
    return list(ast.walk(ast.Module(kept, [])))


def imported(module):
    names = set()
    for node in nodes(module):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {name if name in MODULES else node.module for name in inner}
    return names & MODULES.keys()


def test_imports_point_one_way():
    def layer(module):
        return LAYERS.index(module.partition(".")[0])

    assert len(MODULES) > 100
    assert [(a, b) for a in MODULES for b in imported(a) if layer(b) > layer(a)] == []


def test_imports_point_down_the_packages_of_the_front_door():
    floors = ["results", "store", "spec display", "simulation", "exploring lab experiments"]
    floors.append("cli testing")
    floor = {f"wardrop.{name}": k for k, names in enumerate(floors) for name in names.split()}
    package = {module: ".".join(module.split(".")[:2]) for module in MODULES}
    others = {name for name in package.values() if name.startswith("wardrop.")} - floor.keys()
    assert others == {"wardrop.__main__", "wardrop.shadowing", "wardrop.version"}
    height = {module: floor[name] for module, name in package.items() if name in floor}
    assert [(a, b) for a in height for b in imported(a) if height.get(b, 0) > height[a]] == []


def test_there_is_no_cycle_among_modules_or_among_the_packages_of_the_front_door():
    def package(module):
        return ".".join(module.split(".")[:2]) if module.startswith("wardrop.") else module

    for node in (str, package):
        graph = {}
        for module in MODULES:
            graph.setdefault(node(module), set()).update(map(node, imported(module)))
        graphlib.TopologicalSorter({a: b - {a} for a, b in graph.items()}).prepare()


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


OF_NAMED_TUPLES = {"_asdict", "_fields", "_replace"}
OWN_DICT = r"^vars\(|__dict__$"


def is_self(node):
    return isinstance(node, ast.Name) and node.id in ("self", "cls")


def defined_in(cls):
    """The names that a class's body defines, and the attributes that it sets on `self`."""
    names = {getattr(statement, "name", "") for statement in cls.body}
    for statement in cls.body:
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            names |= {n.id for n in ast.walk(statement) if is_stored(n, ast.Name)}
    return names | {
        n.attr for n in ast.walk(cls) if is_stored(n, ast.Attribute) and is_self(n.value)
    }


def is_stored(node, kind):
    return isinstance(node, kind) and isinstance(node.ctx, ast.Store)


@functools.cache
def names_of_base(base):
    """The names that a class has, and those that its methods give to its objects."""
    try:
        source = ast.parse(textwrap.dedent(inspect.getsource(base)))
    except (OSError, TypeError):  # It is written in C, or generated.
        return set(vars(base))
    return set(vars(base)) | defined_in(source.body[0])


def is_foreign(thing):
    name = thing.__name__ if inspect.ismodule(thing) else thing.__module__
    return name.partition(".")[0] not in (*LAYERS, "builtins")


def names_in_libraries(namespace):
    """The names of the imported libraries' classes, and those that their `__init__` uses."""
    things = list(namespace.values())
    for module in filter(is_foreign, filter(inspect.ismodule, namespace.values())):
        things += vars(module).values()
    classes = {each for cls in filter(inspect.isclass, things) for each in inspect.getmro(cls)}
    names = set()
    for cls in filter(is_foreign, classes):
        code = getattr(cls.__init__, "__code__", None)
        names |= {*vars(cls), *(code.co_names if code else ())}
    return names


def is_documented(node):
    """Whether this reads one of the few names with an underscore that Python documents."""
    if not isinstance(node, ast.Attribute) or not isinstance(node.ctx, ast.Load):
        return False
    return ast.unparse(node) in ("os._exit", "sys._getframe") or node.attr in OF_NAMED_TUPLES


def foreign_private_names(tree, namespace):
    """The private names of other modules that this code imports, reads, assigns or overrides."""
    syntax = [node for node in ast.walk(tree) if not is_documented(node)]
    own, on_self, on_others, found, imports = set(), set(), set(), set(), set()
    for node in syntax:
        if isinstance(node, ast.Import | ast.ImportFrom):
            imports |= {(alias.asname or alias.name).partition(".")[0] for alias in node.names}
            paths = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            found |= {part for path in paths for part in path.split(".")}
    for node in syntax:
        if isinstance(node, ast.ClassDef):
            own |= defined_in(node)
            inside = (n for n in ast.walk(node) if not is_documented(n))
            read = {n.attr for n in inside if isinstance(n, ast.Attribute) and is_self(n.value)}
            for base in node.bases:
                base = eval(ast.unparse(base), namespace)
                for each in getattr(typing.get_origin(base) or base, "__mro__", ()):
                    if is_foreign(each):
                        found |= (defined_in(node) | read) & names_of_base(each)
        elif isinstance(node, ast.Attribute):
            is_imported = ast.unparse(node.value).partition(".")[0] in imports
            (found if is_imported else on_self if is_self(node.value) else on_others).add(node.attr)
        elif isinstance(node, ast.Call) and re.search(r"attr(__)?$", ast.unparse(node.func)):
            on_others |= {str(each.value) for each in node.args if isinstance(each, ast.Constant)}
        elif isinstance(node, ast.Subscript) and re.search(OWN_DICT, ast.unparse(node.value)):
            on_others.add(ast.unparse(node.slice).strip("'"))
    # The type of another object is not known, so a name of ours must not also be a library's.
    found |= (on_self | on_others) - own | on_others & names_in_libraries(namespace)
    return set(filter(is_private, found))


@pytest.mark.parametrize("module", MODULES)
def test_no_module_touches_anothers_private_names(module):
    namespace = dict(vars(importlib.import_module(module)))
    assert foreign_private_names(syntax_of(module), namespace) == set()


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("from threading import _shutdown", "_shutdown"),
        ("import _thread", "_thread"),
        ("def f(loop): return loop._ready", "_ready"),
        ("def f(loop): loop._ready = _ready = []", "_ready"),
        ("def f(loop): setattr(loop, '_ready', [])", "_ready"),
        ("class A:\n def _shutdown(self): threading._shutdown = None", "_shutdown"),
        ("class A(threading.Thread):\n def _bootstrap(self): pass", "_bootstrap"),
        ("class A(threading.Timer):\n _initialized = True", "_initialized"),
        ("class A(threading.Timer):\n def f(self): self._target = None", "_target"),
        ("class A:\n def f(self, thread): self._target = thread._target", "_target"),
        ("class A:\n _lock = 1\nclass C(threading.Condition):\n def f(self): self._lock", "_lock"),
        ("def f(loop): vars(loop)['_ready'] = []", "_ready"),
        ("def f(stack): stack._exit()", "_exit"),
        ("def f(kind): kind._fields = ()", "_fields"),
        ("if __name__ == '__main__': threading._shutdown()", "_shutdown"),
    ],
)
def test_each_way_to_touch_a_private_name_is_caught(code, name):
    code = f"import threading\n{code}\nclass B(threading.Thread):\n def _own(self): self._mine = 1"
    exec(code, namespace := {})
    assert foreign_private_names(ast.parse(code), namespace) == {name}


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("prefix", "argument", "manual", "allowed"),
    [
        (
            "agents.policies.",
            "view",
            "policies.md",
            ("agents.builtin", "agents.view", "agents.policies"),
        ),
        (
            (
                "billboard.model.kinds",
                "billboard.model.parts",
                "billboard.model.rules",
                "billboard.model.groups",
            ),
            "plan",
            "parts.md",
            (
                "billboard.model.plan",
                "billboard.model.selection",
                "billboard.model.distributions",
                "billboard.model.kinds",
                "billboard.model.schedule",
                "billboard.limits",
                "billboard.snapshot",
            ),
        ),
    ],
)
def test_our_policies_and_parts_use_only_what_the_manual_offers(prefix, argument, manual, allowed):
    modules = [module for module in MODULES if module.startswith(prefix)]
    imports = {name for module in modules for name in imported(module)}
    assert {name for name in imports if not name.startswith(("network.", *allowed))} == set()
    used = {
        node.attr
        for module in modules
        for node in nodes(module)
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == argument
    }
    assert len(used) > 5
    assert {name for name in used if not re.search(rf"`{name}[`(]", page(manual))} == set()


@pytest.mark.parametrize(
    "model", [[], [wardrop.ThinkTime(1, "exponential"), wardrop.Asynchronous()]]
)
def test_the_manual_lists_the_files_of_a_round_truthfully(model):
    section = page("architecture.md").partition("## One round")[2].partition("\n## ")[0]
    cells = " ".join(re.findall(r"^\| \d+ \| (.*?) \|", section, re.MULTILINE))
    listed = set(re.findall(r"`(\S+)`", cells))
    aside = tuple(re.findall(r"`(\S+?(?:/|\.py))`", section.rpartition("|")[2]))
    simulation = wardrop.Simulation(
        "braess:agents=2", policy=lambda view: view.latency * 0 + view.flow, model=model
    )
    entered = set()
    simulation.step()
    sys.setprofile(lambda frame, *_: entered.add(Path(frame.f_code.co_filename)))
    try:
        simulation.step()
    finally:
        sys.setprofile(None)
    ours = {file.relative_to(ROOT).as_posix() for file in entered & set(FILES)}
    unused = set() if model else {"billboard/model/plan.py"}
    assert {file for file in ours if not file.startswith(aside)} == listed - unused


def test_each_option_is_an_argument_a_flag_and_a_key():
    assert list(inspect.signature(wardrop.Simulation).parameters) == ["instance", *OPTIONS]
    assert [name for name in OPTIONS if f"`{name}`" not in page("api.md")] == []
    scenario = Scenario.of("grid")
    assert scenario.options().keys() == set(STORED)
    for command in ("run", "compare", "sweep"):
        flags = {p.name for p in typer.main.get_command(app).commands[command].params}
        assert flags >= SIMPLE.keys()
    for name, option in SIMPLE.items():
        assert scenario.options()[name] == option.default
        with pytest.raises(wardrop.InputError, match=scenario_key(name)):
            scenario.updated({scenario_key(name): []})


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import wardrop.cli", "numpy numba pydantic structlog"),
        ("import wardrop; wardrop.run('braess', rounds=1)", "matplotlib pandas networkx dask"),
    ],
)
def test_heavy_imports_wait_until_they_are_needed(code, heavy):
    done = python(f"import sys; {code}; print(*sys.modules)", ROOT)
    assert "wardrop" in done.stdout.split()
    assert not set(heavy.split()) & set(done.stdout.split())


@pytest.mark.parametrize("name", LAYERS[:-1])
def test_a_file_that_hides_one_of_ours_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("")
    done = python(f"import sys; sys.path.append({str(ROOT)!r}); import wardrop", tmp_path)
    assert (
        f"{name}.py hides Wardrop's own module '{name}'. If it is yours, rename it" in done.stderr
    )


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert {name for names in wardrop._HOMES.values() for name in names} < set(wardrop.__all__)
    for name in wardrop.__all__:
        assert getattr(wardrop, name).__doc__
        assert f"`{name}" in reference
