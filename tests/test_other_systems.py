"""What Windows and macOS do differently, as far as it can be imitated on any system."""

import _thread
import asyncio
import io
import os
import signal
import sys
import threading
from pathlib import Path

import pytest

import wardrop
from wardrop.cli import app
from wardrop.cli.terminal import exit_status
from wardrop.store import writing


def printed(monkeypatch, encoding, action):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    monkeypatch.setattr(sys, "stdout", stream)
    action()
    stream.flush()
    return stream.buffer.getvalue().decode(encoding)


def command(line):
    app(line.split(), standalone_mode=False)


@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "ascii"])
def test_a_summary_is_spelled_out_where_its_letters_are_lacking(monkeypatch, encoding):
    result = wardrop.run("pigou", rounds=1, delta=0.05)
    text = printed(monkeypatch, encoding, lambda: print(result.summary()))
    assert "a delta-epsilon-equilibrium (delta = 0.05, epsilon = 0.05)" in text
    assert "\n  potential Phi    0." in text
    assert "\n  average latency  0." in text
    assert "a δ-ε-equilibrium" in printed(monkeypatch, "utf-8", lambda: print(result.summary()))


def test_tables_keep_their_columns_and_foreign_names_stay_distinct(monkeypatch):
    def idle(view):
        return view.flow

    idle.__name__ = "ιδέα"
    for table in (
        wardrop.compare("pigou", [idle, "greedy"], rounds=1),
        wardrop.switching("parallel:agents=2", idle, "greedy", rounds=1),
    ):
        text = printed(monkeypatch, "ascii", lambda table=table: print(table))
        assert r"\u03b9\u03b4\u03ad\u03b1" in text
        assert len({len(line) for line in text.split("\n\n")[1].splitlines()}) == 1


@pytest.mark.parametrize("line", ["run pigou --exact", "run --help", "study --help", "list"])
def test_a_command_spells_out_all_its_symbols(monkeypatch, line):
    monkeypatch.setattr("warnings.showwarning", None)
    text = printed(monkeypatch, "cp1252", lambda: exit_status(lambda: command(line)))
    assert len(text) > 200
    assert "\\u" not in text


@pytest.fixture
def held(monkeypatch):
    """How many more times a file of each name cannot be replaced or removed, as on Windows."""
    refusals = {}

    def refusing(call):
        def refuse_or_call(*paths, **options):
            if refusals.get(name := Path(paths[-1]).name) and Path(paths[-1]).exists():
                refusals[name] -= 1
                error = PermissionError(13, "Access is denied")
                error.winerror = 5 if paths[1:] else 32
                raise error
            return call(*paths, **options)

        return refuse_or_call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    monkeypatch.setattr(writing, "_PAUSES", [pause / 1000 for pause in writing._PAUSES])
    return refusals


@pytest.mark.filterwarnings("error")
def test_a_scanner_is_waited_for(held, tmp_path):
    wardrop.run("pigou", rounds=1, out=tmp_path)
    held.update({file.name: 3 for file in tmp_path.glob("[!.]*")})
    wardrop.run("braess", rounds=2, out=tmp_path, overwrite=True)
    assert not any(held.values())
    assert wardrop.resume(tmp_path, rounds=3).instance.name == "braess"


def test_a_table_that_is_open_in_a_spreadsheet_costs_no_work(held, tmp_path):
    wardrop.run("pigou", rounds=1, out=tmp_path)
    old, held["links.csv"] = (tmp_path / "links.csv").read_bytes(), 1000
    with pytest.warns(UserWarning, match="links.csv is open in another program") as caught:
        wardrop.run("braess", rounds=2, out=tmp_path, overwrite=True)
    assert "as .links.csv.part" in str(caught[-1].message)
    assert (tmp_path / "links.csv").read_bytes() == old
    assert wardrop.read(tmp_path).name == wardrop.load(tmp_path).instance.name == "braess"
    new = (tmp_path / ".links.csv.part").read_bytes()
    held.clear()
    wardrop.resume(tmp_path)
    assert (tmp_path / "links.csv").read_bytes() == new != old
    assert not list(tmp_path.glob(".*.part"))


def test_a_checkpoint_that_stays_held_ends_the_run_and_is_whole(held, tmp_path):
    wardrop.run("pigou", rounds=1, out=tmp_path)
    held["checkpoint.npz"] = 1000
    with pytest.raises(wardrop.WardropError, match="npz: It is open in another program"):
        wardrop.resume(tmp_path, rounds=5)
    held.clear()
    assert wardrop.resume(tmp_path).rounds == 1


def test_a_lock_file_that_a_power_cut_has_left_locks_nothing(tmp_path):
    for name in (".lock", ".wardrop.lock"):
        (tmp_path / name).write_text(str(os.getpid()))
    assert wardrop.run("pigou", rounds=1, out=tmp_path).rounds == 1


@pytest.mark.parametrize("flag", ["--out closed", "--report closed/replay.html"])
def test_an_unwritable_folder_is_found_at_once_though_it_looks_writable(
    monkeypatch, tmp_path, flag
):
    if sys.platform == "win32" and flag.startswith("--out"):
        pytest.skip("On Windows, filelock does not call os.open, so nothing would be refused.")

    def refuse(path, *arguments, usual=os.open, **options):
        if Path(path).parent.name == "closed":
            raise PermissionError(13, "Access is denied")
        return usual(path, *arguments, **options)

    monkeypatch.chdir(tmp_path)
    Path("closed").mkdir()
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(wardrop.InputError, match="Cannot write"):
        command(f"run pigou {flag}")


def test_names_that_differ_in_case_are_one_file_on_a_mac(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    line = "run pigou --rounds 1 --out out --overwrite --trace out/Summary.json"
    if sys.platform == "linux":  # There they are two files.
        command(line)
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(wardrop.InputError, match="would be written twice"):
        command(line)


@pytest.mark.parametrize("in_a_notebook", [False, True])
def test_ctrl_c_is_heard_though_it_wakes_no_wait(monkeypatch, in_a_notebook):
    """Like Ctrl-C on Windows, `interrupt_main` only sets a flag."""
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("Only the main thread hears signals.")
    monkeypatch.delattr(signal, "pthread_kill", raising=False)
    release, gave_up = threading.Event(), threading.Event()

    def block():
        release.wait(0.2)
        _thread.interrupt_main()
        if not release.wait(20):
            gave_up.set()

    def run():
        with pytest.raises(wardrop.Interrupted):
            wardrop.run("pigou", policy=lambda view: asyncio.to_thread(block), rounds=1)

    async def cell():
        run()

    try:
        asyncio.run(cell()) if in_a_notebook else run()
    finally:
        release.set()
    assert not gave_up.is_set()


def test_a_loop_that_has_no_subprocesses_says_what_to_use(monkeypatch):
    lacking = asyncio.AbstractEventLoop.subprocess_exec
    monkeypatch.setattr(asyncio.SelectorEventLoop, "subprocess_exec", lacking)
    with pytest.raises(wardrop.RunError, match=r"to_thread\(subprocess.run"):
        wardrop.run("pigou", policy=lambda view: asyncio.create_subprocess_exec(sys.executable))
