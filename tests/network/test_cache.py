"""Compiled code is never stale, a bad cache costs time only, and small work is not compiled."""

import errno
import importlib
import os
import pickle
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

from network.base import cache, chance, compiled, notice
from wardrop.display import progress

FILES = {
    "toy_constants": """
from collections import namedtuple
import numpy as np
FACTOR, OFFSET, TABLE = 2.0, 0.0, np.array([0.0, 0.0])
Pair = namedtuple("Pair", "a b")
""",
    "toy_inner": """
from COMPILED import compiled
from toy_constants import FACTOR

@compiled
def scaled(x):
    return FACTOR * x
""",
    "toy": """
import toy_constants
from COMPILED import compiled
from toy_constants import TABLE, Pair
from toy_inner import scaled

@compiled
def total(values):
    result = toy_constants.OFFSET + TABLE[1]
    for value in values:
        result += scaled(value)
    return result

@compiled
def first(pair):
    return pair.a
""",
}
VALUES = np.array([1.0, 2.0])


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The cache's folders: beside the install, and the user's."""
    both = [tmp_path / "install" / "cache", tmp_path / "home" / "cache"]
    monkeypatch.setattr(cache, "folders", lambda: both)
    return both


@pytest.fixture
def start(tmp_path, monkeypatch, folders):
    """Imports the toy package anew, as a new process would, with one piece of text replaced."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiled._Loop, "at_once", True)
    monkeypatch.setattr(compiled._Loop, "largest", 0)

    def start(old="", new=""):
        for name, source in FILES.items():
            text = source.replace(old, new).replace("COMPILED", compiled.__name__)
            (tmp_path / f"{name}.py").write_text(text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("toy")

    yield start
    for name in FILES:
        del sys.modules[name]


def origin(loop):
    stats = loop.stats
    return "compiled" if stats.cache_misses else "loaded" if stats.cache_hits else "plain"


def outcome(toy, values=VALUES):
    return toy.total(values), origin(toy.total)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("result += ", "result -= ", -6),
        ("FACTOR * x", "FACTOR + x", 7),
        ("= 2.0, 0.0,", "= 3.0, 0.0,", 9),
        ("= 2.0, 0.0,", "= 2.0, 1.0,", 7),
        ("[0.0, 0.0]", "[0.0, 4.0]", 10),
    ],
    ids=["function", "callee", "callee's constant", "module's attribute", "array"],
)
def test_a_change_within_reach_is_compiled_and_replaces_the_old_code(
    start, folders, old, new, expected
):
    assert outcome(start()) == (6, "compiled")
    assert outcome(start(old, new)) == (expected, "compiled")
    assert outcome(start(old, new)) == (expected, "loaded")
    assert len(list(folders[0].iterdir())) == 1


def test_an_argument_whose_fields_have_changed_places_is_compiled_for(start):
    for fields in ("a b", "b a"):
        toy = start("a b", fields)
        assert toy.first(toy.Pair(a=1.0, b=2.0)) == 1


def test_other_types_of_argument_get_their_own_code(start):
    for values in (VALUES, VALUES.astype(np.int32), np.arange(1.0, 3.0, 0.5)[::2], (1.0, 2.0)):
        assert outcome(start(), values) == (6, "compiled")


def test_a_change_out_of_reach_keeps_the_code(start):
    outcome(start())
    assert outcome(start("@compiled", "UNUSED = 1\n@compiled")) == (6, "loaded")


def test_a_file_edited_during_a_run_does_not_get_that_runs_code(start, tmp_path):
    toy = start()
    (tmp_path / "toy_inner.py").write_text(FILES["toy_inner"].replace("* x", "+ x"))
    assert toy.total(VALUES) == 6
    assert start("* x", "+ x").total(VALUES) == 7


def test_a_damaged_file_is_made_again(start, folders):
    outcome(start())
    (file,) = folders[0].iterdir()
    start().total(VALUES.astype(int))
    (other,) = set(folders[0].iterdir()) - {file}
    whole, half = file.read_bytes(), file.stat().st_size // 2
    flipped = whole[:half] + bytes([whole[half] ^ 1]) + whole[half + 1 :]
    two_writers = whole[:half] + other.read_bytes()[half:]
    for damaged in (b"", whole[:half], flipped, two_writers, other.read_bytes()):
        file.write_bytes(damaged)
        assert outcome(start()) == (6, "compiled")
        assert outcome(start()) == (6, "loaded")


@pytest.mark.parametrize(
    "part",
    [
        "compiler.CompileResult._rebuild",
        "compiler.CompileResult._reduce",
        "codegen.CPUCodegen.magic_tuple",
    ],
)
def test_a_numba_that_stores_code_in_another_way_costs_time_only(start, monkeypatch, part):
    monkeypatch.setattr(f"numba.core.{part}", None)
    assert [outcome(start()) for _ in range(2)] == [(6, "compiled")] * 2


def test_no_cache_is_inside_the_package_where_it_would_outlast_uninstalling(monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    for module in (progress, cache):
        package = Path(module.__file__).parent
        assert not any(folder.is_relative_to(package) for folder in cache.folders())


def refuse(monkeypatch, refused, code):
    """Permissions do not stop root. A full disk takes the beginning of a file."""
    write = Path.write_bytes

    def write_bytes(path, data):
        if path.parent not in refused:
            return write(path, data)
        if code == errno.ENOSPC:
            write(path, data[:100])
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", write_bytes)


def test_a_read_only_install_is_read_and_its_upgrade_is_cached_at_home(start, folders, monkeypatch):
    outcome(start())
    refuse(monkeypatch, folders[:1], errno.EROFS)
    assert outcome(start()) == (6, "loaded")
    for text, expected in (("+ x", 7), ("- x", 1)):
        assert outcome(start("* x", text)) == (expected, "compiled")
        assert outcome(start("* x", text)) == (expected, "loaded")


@pytest.mark.parametrize("code", [errno.EACCES, errno.ENOSPC, None])
def test_it_runs_when_nothing_can_be_written(start, folders, monkeypatch, code):
    if code:
        refuse(monkeypatch, folders, code)
    else:
        for folder in folders:
            folder.parent.write_text("A file, in which not even root can make a folder.")
    assert [outcome(start()) for _ in range(2)] == [(6, "compiled")] * 2


def test_a_cache_path_is_no_longer_than_that_of_pythons_own_bytecode(start, folders, monkeypatch):
    """So it fits into Windows's 260 characters wherever the install does."""
    outcome(start())
    (file,) = folders[0].iterdir()
    monkeypatch.undo()
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    bytecode = Path(compiled.__file__).parent / "__pycache__" / "compiled.cpython-311.pyc"
    assert len(str(cache.folders()[0] / file.name)) <= len(str(bytecode))


def test_small_work_stays_plain_until_it_adds_up_and_is_then_loaded(start, monkeypatch):
    monkeypatch.setattr(compiled._Loop, "at_once", False)
    toy = start()
    assert outcome(toy) == (6, "plain")
    assert type(toy.total(VALUES)) is float
    assert any(outcome(toy) == (6, "compiled") for _ in range(1_000_000))
    monkeypatch.setattr(toy.total, "_compile_for_args", None)  # No Python is left in between.
    assert toy.total(VALUES) == 6
    assert outcome(start()) == (6, "loaded")


def test_a_huge_first_call_is_compiled(start, monkeypatch):
    monkeypatch.setattr(compiled._Loop, "at_once", False)
    assert outcome(start(), np.ones(10_000)) == (20_000, "compiled")


def test_a_plain_call_that_drags_on_compiles_its_callees(start, monkeypatch):
    monkeypatch.setattr(compiled._Loop, "at_once", False)
    monkeypatch.setattr(compiled, "_LONG_CALL", 0)
    toy = start()
    assert (*outcome(toy), origin(toy.scaled)) == (6, "plain", "compiled")


def test_a_notebook_is_told_once_and_only_of_real_compiling(start, monkeypatch, capsys):
    outcome(start())
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    notice._tell_the_notebook.cache_clear()
    outcome(start())
    assert capsys.readouterr().out == ""
    for text in ("+ x", "- x"):
        outcome(start("* x", text))
    assert capsys.readouterr().out.count("compiling") == 1


@pytest.mark.parametrize("busy", [False, True])
def test_a_terminal_says_when_it_compiles(monkeypatch, capsys, busy):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "is_compiling", lambda: busy)
    for shown in (progress.waiting("Loading"), progress.progress("Round", 10)):
        with shown:
            pass
        assert ("compiling" in capsys.readouterr().err) == busy


def test_a_loop_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(chance.uniform)) is chance.uniform


def test_a_small_first_run_compiles_nothing(tmp_path):
    code = "import wardrop; wardrop.run('braess', rounds=20); wardrop.solve('braess')"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "WARDROP_COMPILE": ""}
    subprocess.run([sys.executable, "-W", "error", "-c", code], env=environment, check=True)
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def new_numba(start, monkeypatch):
    """Makes Numba a release that Wardrop has not been tested with."""
    monkeypatch.setattr("numba.version_info", types.SimpleNamespace(short=(9, 0)))
    monkeypatch.setattr(compiled._Loop, "at_once", False)
    compiled._dispatcher_fits.cache_clear()
    yield
    compiled._dispatcher_fits.cache_clear()


def test_a_new_numba_that_fits_keeps_the_cache_and_the_plain_start(start, new_numba):
    assert outcome(start()) == (6, "plain")
    with compiled.always_compiled():
        assert [outcome(start()) for _ in range(2)] == [(6, "compiled"), (6, "loaded")]


@pytest.mark.parametrize(
    "method", ["_Loop.__init__", "_Loop._interpret", "_Callee.get_call_template"]
)
def test_a_new_numba_that_does_not_fit_gets_plain_njit(start, new_numba, monkeypatch, method):
    monkeypatch.setattr(f"{compiled.__name__}.{method}", lambda self: None)
    toy = start("FACTOR * x", "FACTOR / (x - 1)")
    assert not isinstance(toy.total, compiled._Loop)
    assert outcome(toy) == (np.inf, "compiled")
    assert toy.total(VALUES + 1) == 3


def test_a_numba_whose_private_names_have_moved_gets_plain_njit():
    code = f"""
import sys, numba
numba.njit(lambda: 0)()
for name in "core.registry", "core.serialize", "core.compiler", "misc.appdirs":
    sys.modules["numba." + name] = type(sys)(name)
from {compiled.__name__} import compiled
assert type(compiled(lambda: 0)) is type(numba.njit(lambda: 0))
"""
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)
