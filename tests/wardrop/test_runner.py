"""Workers, time limits and Ctrl-C, as comparisons, switching and sweeps have them."""

import asyncio
import functools
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Future, ThreadPoolExecutor

import psutil
import pytest
from typer.testing import CliRunner

import wardrop
from tests.slow import slow
from wardrop.cli import app
from wardrop.experiments.runner.handing_out import hand_out
from wardrop.experiments.runner.isolation import Isolation
from wardrop.experiments.runner.running import Execution, run_specs
from wardrop.experiments.runner.time_limit import place_in
from wardrop.experiments.runner.worker import OutOfTimeError, WorkerError, local_workers
from wardrop.spec.run_spec import RunSpec

# These policies block on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*time.sleep holds up")

BAD = """\
import os, re, signal, subprocess, sys

def spin(view):
    while True: pass

def stuck_in_c(view):
    re.match("(a+)+$", "a" * 99 + "b")

def waiting(view):
    subprocess.run([sys.executable, "-c", "import time; time.sleep(200)", __file__])

def dying(view):
    os._exit(7)

def leaving(view):
    os._exit(0)

def impatient(view):
    if view.round == 3:
        raise KeyboardInterrupt
"""


@pytest.fixture
def bad(tmp_path):
    (file := tmp_path / "böse.py").write_text(BAD, encoding="utf-8")
    return file


def without_seconds(rows):
    return [{key: cell for key, cell in row.items() if key != "seconds"} for row in rows]


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals and process groups.")
@pytest.mark.slow
def test_a_run_that_loops_blocks_or_dies_costs_one_row(bad, tmp_path):
    (top := tmp_path / "top.py").write_text("while True: pass")
    lines = {"stuck_in_c": 7, "waiting": 10, "dying": None, "leaving": None}
    policies = [*(f"{bad}:{name}" for name in lines), f"{top}:never", "greedy"]
    race = wardrop.compare("pigou", policies, seeds=1, rounds=2, workers=2, run_timeout=1)
    *failed, at_the_top, good = race.runs
    for run, (name, line) in zip(failed, lines.items(), strict=True):
        assert run["status"] == "failed"
        place = f", at line {line} of {bad}" if line else ""
        assert run["error"].endswith(f"the policy böse.py:{name}{place}.")
        deaths = {"dying": "exit status 7", "leaving": "exit status 0"}
        assert deaths.get(name, "time limit of 1 s") in run["error"]
    assert at_the_top["error"].endswith(f"at line 1 of {top}.")
    here = wardrop.compare("pigou", ["greedy"], seeds=1, rounds=2)
    assert without_seconds([good]) == without_seconds(here.runs)
    assert race.results["greedy"].flow.tolist() == here.results["greedy"].flow.tolist()
    assert "greedy" in race.report(tmp_path / "race.html").read_text("utf-8")
    left = [p for p in psutil.process_iter(["cmdline"]) if str(bad) in (p.info["cmdline"] or ())]
    assert left == []


def test_the_time_limit_holds_on_any_executor_and_in_switching(bad):
    with ThreadPoolExecutor(1) as thread:
        options = {"steps": 1, "seeds": 1, "rounds": 2, "executor": thread, "run_timeout": 1}
        found = wardrop.switching("pigou", f"{bad}:spin", "greedy", **options)
    good, failed = found.runs
    assert good["second_latency"] == wardrop.run("pigou", policy="greedy", rounds=2).mean_latency[0]
    assert (good["second_change"], failed["gain"], failed["status"]) == (None, None, "failed")
    assert f"böse.py:spin, at line 4 of {bad}" in str(found)


def test_an_experiment_only_builds_specs_and_says_what_a_row_is():
    def play(spec):
        return {"latency": wardrop.Simulation.from_spec(spec).run().average_latency}

    selfish = RunSpec.of("pigou", {"policy": "accelerated", "gap": 1e-9, "rounds": 200})
    runs = [({"optimum": each}, selfish.with_options(optimum=each)) for each in (False, True)]
    with ThreadPoolExecutor(2) as threads:
        for execution in (Execution(), Execution(executor=threads)):
            assert run_specs(runs, execution, play=play) == [
                {"optimum": False, "latency": pytest.approx(1, abs=0.01)},
                {"optimum": True, "latency": pytest.approx(0.75)},
            ]


@pytest.mark.slow
def test_only_the_time_for_compiling_wardrops_own_loops_does_not_count():
    def waits_for_ours(view):
        from numba.core.event import trigger_event

        from network.base.compiling import loops

        with (
            trigger_event("numba:compiler_lock"),
            trigger_event("numba:compile", data={"dispatcher": next(iter(loops))}),
        ):
            time.sleep(2.3)

    def then_spins(view):
        waits_for_ours(view)
        while True: pass  # fmt: skip  # noqa: E701

    def keeps_compiling(view):
        import numba

        while True: numba.njit(lambda x: x + 1)(1)  # fmt: skip  # noqa: E701

    policies = [waits_for_ours, then_spins, keeps_compiling]
    table = wardrop.sweep("pigou", {"policy": policies}, rounds=1, workers=1, run_timeout=2)
    in_time, *stopped = table["error"]
    assert in_time == ""
    assert ["time limit of 2 s" in error for error in stopped] == [True, True]
    # Deep in Numba, the other's line may be beyond the 100 frames that faulthandler writes.
    assert f"at line {then_spins.__code__.co_firstlineno + 2} of" in stopped[0]


@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")
@pytest.mark.slow
def test_a_suspended_worker_is_stopped_too(monkeypatch):
    with local_workers(1, 1) as (worker,):
        process = psutil.Process(worker.submit(os.getpid).result())
        monkeypatch.setattr("wardrop.experiments.runner.worker.GRACE_SECONDS", 0)
        suspend = functools.partial(os.kill, process.pid, signal.SIGSTOP)
        assert isinstance(worker.submit(suspend).exception(), OutOfTimeError)
        assert not process.is_running()


def test_a_worker_that_dies_at_work_or_while_idle_is_replaced():
    with local_workers(1) as (worker,):
        with pytest.raises(WorkerError, match="exit status 0"):
            worker.submit(functools.partial(os._exit, 0)).result(60)
        (idle := psutil.Process(worker.submit(os.getpid).result(60))).kill()
        worker.submit(os.getpid).exception(60)  # This job may be lost, but must end.
        assert worker.submit(os.getpid).result(60) != idle.pid


@pytest.mark.parametrize("given", [{}, slow({"PYTHONSAFEPATH": "1"})])
def test_a_program_that_a_policy_starts_gets_the_users_python_settings(monkeypatch, given):
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    for name, value in given.items():
        monkeypatch.setenv(name, value)
    code = "import os; print(sorted(v for v in os.environ.items() if 'PYTHON' in v[0]))"
    start = functools.partial(subprocess.check_output, [sys.executable, "-c", code])
    before = start()
    with local_workers(1) as (worker,):
        assert worker.submit(start).result() == before == start()


def test_a_deadlock_on_a_worker_is_certain():
    async def stuck(view):
        await asyncio.Event().wait()

    table = wardrop.sweep("pigou", {}, policy=stuck, timeout=0.5, run_timeout=60)
    assert "it is in a deadlock" in table["error"][0]
    assert "the thread" not in table["error"][0]


def test_a_deadlock_here_is_certain_while_there_are_workers():
    async def stuck(view):
        await asyncio.Event().wait()

    with local_workers(1) as (worker,):
        worker.submit(os.getpid).result()
        with pytest.raises(wardrop.RunError, match="it is in a deadlock") as caught:
            wardrop.run("pigou", policy=stuck, timeout=0.5)
    assert "manager_loop" not in str(caught.value)  # Pebble's threads are no policy's.


@pytest.mark.parametrize("isolation", [None, Isolation(["student"], lambda _: False)])
def test_without_room_for_a_worker_no_run_is_blamed(monkeypatch, tmp_path, isolation):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    runs = [({}, RunSpec.of("pigou", {"rounds": 1}))]
    with pytest.raises(wardrop.WardropError, match=r"Cannot start a worker: .*gone"):
        run_specs(runs, Execution(run_timeout=1), isolation=isolation)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_results_that_have_come_in_are_handed_on_before_an_error(error):
    first, second, unfinished = Future(), Future(), Future()
    first.set_result(1), second.set_result(2)

    def failing():
        yield "first", first
        raise error

    lanes, seen = [failing(), iter([("second", second)]), iter([("third", unfinished)])], []
    with pytest.raises(error):
        seen.extend(key for key, _ in hand_out(lanes))
    assert (seen, unfinished.cancelled()) == (["first", "second"], True)


def test_a_worker_has_loaded_the_simulation_before_its_clock_starts():
    job = functools.partial(eval, "list(__import__('sys').modules)")
    with local_workers(1, 60) as (worker,):
        assert "wardrop.simulation.simulation" in worker.submit(job).result()


def test_a_function_that_was_sent_to_a_worker_is_named_with_its_file():
    def endless(view):
        while True: pass  # fmt: skip  # noqa: E701

    race = wardrop.compare("pigou", [endless], seeds=1, rounds=1, run_timeout=1)
    line = endless.__code__.co_firstlineno + 1
    assert race.runs[0]["error"].endswith(f"the policy endless, at line {line} of {__file__}.")


def test_the_line_is_the_innermost_of_the_users_in_the_main_thread():
    stack = (
        "Timeout (0:00:01)!\nThread 0x2 (most recent call first):\n"
        '  File "/mine/helper.py", line 9 in tick\n\n'
        "Thread 0x1 (most recent call first):\n"
        '  File "<frozen importlib._bootstrap>", line 241 in _call\n'
        f'  File "{json.__file__}", line 1 in loads\n'
        '  File "/mine/inner.py", line 4 in inner\n'
        '  File "/mine/outer.py", line 2 in outer\n'
    )
    assert place_in(stack) == ", at line 4 of /mine/inner.py"
    assert place_in('  File "<string>", line 1 in <module>\n') == ""


def test_without_a_time_limit_switching_raises_the_error_from_a_worker_too():
    with ThreadPoolExecutor(1) as thread, pytest.raises(wardrop.RunError) as caught:
        wardrop.switching("pigou", lambda view: 1 / 0, "greedy", rounds=2, executor=thread)
    assert (caught.value.policy, caught.value.round) == ("<lambda>", 0)


@pytest.mark.parametrize("options", [{"run_timeout": 0}, {"workers": 0}, {"run_timeout": "9"}])
def test_bad_limits_are_refused(options):
    with pytest.raises(wardrop.InputError, match=f"{next(iter(options))} must be"):
        wardrop.compare("pigou", ["greedy"], **options)


def test_a_missing_file_is_refused_under_a_time_limit_too():
    with pytest.raises(wardrop.InputError, match="no policy file"):
        wardrop.compare("pigou", ["lost.py:policy"], run_timeout=1)


def test_ctrl_c_keeps_the_finished_rows(bad):
    impatient = f"{bad}:impatient"
    with pytest.raises(wardrop.Interrupted) as caught:
        wardrop.compare("pigou", ["greedy", impatient, "hedge"], seeds=2, rounds=5)
    assert caught.value.result.table()["policy"].tolist() == ["greedy", "greedy"]
    with pytest.raises(wardrop.Interrupted) as caught:
        wardrop.sweep("pigou", {"rounds": [2, 5]}, policy=impatient, observers=[repr])
    assert caught.value.result["rounds"].tolist() == [2]


def test_ctrl_c_names_the_line_of_a_file_that_does_not_finish_loading(tmp_path):
    (file := tmp_path / "slow.py").write_text("\nraise KeyboardInterrupt")
    done = CliRunner().invoke(app, ["compare", "pigou", f"--policy={file}:policy"])
    assert (done.exit_code, done.stdout) == (130, "No run has finished.\n")
    assert f"still being loaded, at line 2 of {file}." in done.stderr
    assert "add --run-timeout" in done.stderr


@pytest.mark.parametrize(
    ("command", "order", "shown"), [("compare", 1, "\n  accelerated "), ("switching", -1, "0%")]
)
def test_the_commands_print_the_finished_rows_after_ctrl_c(bad, command, order, shown):
    policies = ["--policy=accelerated", f"--policy={bad}:impatient"][::order]
    done = CliRunner().invoke(app, [command, "pigou", "--rounds=30", *policies])
    assert done.exit_code == 130
    assert shown in done.stdout
    assert "böse.py:impatient) was still at work in round 3, at line 20" in done.stderr
