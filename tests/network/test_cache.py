"""Cached code is never stale, and a cache that cannot be written costs only time."""

import ast
import importlib
import os
import signal
import sys
from pathlib import Path

import filelock
import numba
import numpy as np
import pytest

from agents import batch
from network.base import cache, compiled, compiling, layout

FILES = {
    "toy_inner": """
from COMPILED import compiled
FACTOR = 2.0

@compiled
def scaled(x):
    return FACTOR * x
""",
    "toy": """
from COMPILED import compiled
from toy_inner import scaled

@compiled
def outer(x):
    return scaled(x) + 1
""",
    "toy_command": "HELP = 'old words'",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a toy source tree anew, as a new process would, with one piece of text replaced."""
    files = [tmp_path / f"{name}.py" for name in FILES]
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "own_sources", lambda: files)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache, "user_cache_path", lambda *_: tmp_path / "home")

    def forget():
        cache.sources.cache_clear()
        cache.folder.cache_clear()
        for name in FILES:
            sys.modules.pop(name, None)

    def start(old="", new=""):
        forget()
        monkeypatch.setattr(compiling._on_compiling, "has_told", False)
        for file, source in zip(files, FILES.values(), strict=True):
            file.write_text(source.replace(old, new).replace("COMPILED", compiled.__name__))
        importlib.invalidate_caches()
        return importlib.import_module("toy")

    yield start
    forget()


def outcome(toy):
    return toy.outer(3.0), "loaded" if toy.outer.stats.cache_hits else "compiled"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [("* x", "+ x", (6, "compiled")), ("2.0", "4.0", (13, "compiled")), ("old", "", (7, "loaded"))],
    ids=["callee", "callee's constant", "file without loops"],
)
def test_a_change_in_another_file_is_compiled_if_it_can_matter(start, old, new, expected):
    assert outcome(start()) == (7, "compiled")
    assert outcome(start(old, new)) == expected
    assert outcome(start()) == (7, "loaded")


def test_a_file_edited_during_a_run_leaves_no_code_under_the_old_hash(start, tmp_path):
    start()
    inner = tmp_path / "toy_inner.py"
    inner.write_text(inner.read_text().replace("2.0", "4.0"))
    del sys.modules["toy"], sys.modules["toy_inner"]
    assert importlib.import_module("toy").outer(3.0) == 13
    assert start().outer(3.0) == 7


def test_a_batch_loop_is_cached_apart_for_each_step(start):
    def answers(step):
        loop, flow = batch._loop_over.__wrapped__(step, ("edge",), False), np.zeros(1)
        first = np.zeros(1, int)
        loop(first, first, np.arange(2), first, flow, np.zeros(1, bool), np.array([3.0]))
        return flow[0], bool(loop.stats.cache_hits)

    for is_loaded in (False, True):
        toy = start()
        assert [answers(toy.outer), answers(toy.scaled)] == [(7, is_loaded), (6, is_loaded)]


def test_the_first_compilation_is_told_once_and_loading_is_not(start, capsys):
    outcome(start())
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), "compiling" in err) == ("", 1, True)
    outcome(start())
    assert numba.njit(lambda: 1)() == 1
    assert capsys.readouterr() == ("", "")


def test_the_users_own_setting_and_cache_are_left_alone(start, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", chosen := str(tmp_path / "chosen"))
    toy = start()
    assert Path(toy.outer.stats.cache_path).is_relative_to(Path(chosen, "wardrop"))
    assert Path(numba.njit(cache=True)(toy.scaled.py_func).stats.cache_path).parent == Path(chosen)


def test_only_the_last_used_folders_are_kept_and_nothing_else_is_removed(start, tmp_path):
    start()
    place, in_use = cache.folder().parent, cache.folder().name
    others = [f"{k:012x}" for k in range(10)]
    for age, name in enumerate([in_use, "notes", *others]):
        (place / name).mkdir(exist_ok=True)
        os.utime(place / name, (age + 1e9, age + 1e9))
    start()
    assert {each.name for each in place.iterdir()} == {in_use, "notes", *others[3:]}


def test_it_runs_when_nothing_can_be_written(start, tmp_path, capsys):
    (tmp_path / "home").write_text("A file, in which not even root can make a folder.")
    assert [outcome(start()) for _ in range(2)] == [(7, "compiled")] * 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
    assert list(tmp_path.rglob("*.nb?")) == []


def test_a_folder_that_numba_chooses_by_itself_is_not_used(start, tmp_path):
    path = Path(start().outer.stats.cache_path)
    path.rmdir()
    path.touch()
    assert outcome(start()) == (7, "compiled")
    assert list(tmp_path.rglob("*.nb?")) == []


def test_no_other_process_can_save_while_this_one_does(start, monkeypatch):
    def is_locked():
        try:
            with filelock.FileLock(cache.folder() / "lock", blocking=False):
                return False
        except filelock.Timeout:
            return True

    toy, replace, locked = start(), os.replace, []
    monkeypatch.setattr(os, "replace", lambda *paths: (locked.append(is_locked()), replace(*paths)))
    outcome(toy)
    assert (locked, is_locked()) == ([True] * 4, False)


@pytest.mark.parametrize("place", ["run_pass", "_raw_object_cache_notify"], ids=["Numba", "LLVM"])
def test_ctrl_c_stops_the_compiler_and_spoils_nothing(start, place):
    def press(frame, *_):
        if frame.f_code.co_name == place:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    toy, handler = start(), signal.getsignal(signal.SIGINT)
    sys.setprofile(press)
    try:
        with pytest.raises(KeyboardInterrupt):
            toy.outer(3.0)
    finally:
        sys.setprofile(None)
    assert not toy.outer.signatures
    assert signal.getsignal(signal.SIGINT) is handler
    before = compiling.work_clock()
    assert [outcome(toy), outcome(start())] == [(7, "compiled"), (7, "loaded")]
    assert compiling.work_clock() > before


def names_in_loops(body):
    """The names in a file's loops and their annotations, and in the constants that they use."""

    def names(node):
        return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}

    used = set()
    for node in body:
        if {"compiled", "inlined"} & set(map(ast.unparse, getattr(node, "decorator_list", []))):
            used |= names(node)
    for node in reversed(body):
        if isinstance(node, ast.Assign) and any(names(name) & used for name in node.targets):
            used |= names(node)
    return used


def test_the_hash_covers_every_file_from_which_a_loop_takes_something():
    needed = set()
    for text in cache.sources().values():
        used = names_in_loops(body := ast.parse(text).body)
        for node in (node for node in body if isinstance(node, ast.ImportFrom)):
            for name in {alias.name for alias in node.names} & used:
                module = importlib.import_module(node.module)
                home = getattr(getattr(module, name), "__file__", None)
                needed.add(home or getattr(module, "__file__", ""))
    hashed = {layout.own_file(str(file)) for file in cache.sources()}
    only_annotations = {"network/base/arrays.py", "billboard/table.py"}
    assert set(map(layout.own_file, needed)) - hashed == {None, *only_annotations}
    assert not any(file.startswith("wardrop/cli") for file in hashed)
