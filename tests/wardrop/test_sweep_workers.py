"""Sweeps on real processes and a real cluster, some of which are killed."""

import errno
import json
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest

import wardrop
from network.base.threads import fulfil
from tests.slow import slow
from wardrop.store.sweep_log import SweepLog

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="These send POSIX signals."),
    pytest.mark.filterwarnings("ignore:.*time.sleep holds up"),  # These policies block on purpose.
]

SMALL = "grid:size=3,agents=4"
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(wardrop.__file__).parents[1])}
POLICY = """
import contextlib, os, pathlib, re, signal, subprocess, sys, time

def step(view, fate="none"):
    mark = pathlib.Path(FOLDER, fate)
    if fate == "always" or (fate == "once" and not mark.exists()):
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if fate == "hang":
        with contextlib.suppress(FileExistsError):
            mark.symlink_to(str(os.getpid()))  # Only the first to get here hangs.
            time.sleep(120)
    if fate == "in_c":
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
        mark.touch()
        re.match("(a+)+$", "a" * 99 + "b")
    print("noise")
    size = view.rng.random() / 10
    return (1 - size) * view.flow + size * view.dag.shortest_path_flow(view.latency, view.demand)
"""


@pytest.fixture
def policy(tmp_path):
    (tmp_path / "mortal.py").write_text(POLICY.replace("FOLDER", repr(str(tmp_path))))
    return f"{tmp_path / 'mortal.py'}:step"


def sweep(policy, fates, **options):
    grid = {"policy.fate": fates, "delay": [0, 1]}
    table = wardrop.sweep(SMALL, grid, policy=policy, rounds=4, **options)
    return table.drop(columns="seconds")


def in_threads(policy, fates, **options):
    with ThreadPoolExecutor(2) as threads:
        return sweep(policy, fates, executor=threads, **options)


def len_of_flow(snapshot):
    return len(snapshot.flow)


def until(condition, seconds=100):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_and_guards():
    """This process's children, except the two that track semaphores for as long as it lives."""
    children = psutil.Process().children(recursive=True)
    return {each for each in children if is_gone(each) or "_tracker" not in str(each.cmdline())}


def test_local_workers_that_die_are_replaced(policy, tmp_path):
    before = workers_and_guards()
    table = sweep(policy, ["once", "none"], seeds=2, workers=2)
    assert (tmp_path / "once").exists()
    assert table.equals(in_threads(policy, ["once", "none"], seeds=2))
    assert workers_and_guards() <= before


@pytest.mark.slow
def test_a_full_disk_ends_the_workers_and_keeps_what_was_logged(policy, tmp_path, monkeypatch):
    def add(log, key, settings, row, add=SweepLog.add):
        if settings["delay"]:
            raise OSError(errno.ENOSPC, "No space left on device")
        add(log, key, settings, row)

    monkeypatch.setattr(SweepLog, "add", add)
    before = workers_and_guards()
    with pytest.raises(OSError, match="No space"):
        sweep(policy, ["none", "hang"], workers=1, out=tmp_path / "out")
    assert workers_and_guards() <= before
    assert wardrop.load(tmp_path / "out")["delay"].tolist() == [0]


@pytest.mark.slow
def test_a_search_that_loses_a_worker_finds_the_same(tmp_path):
    parent, mark = os.getpid(), tmp_path / "died"

    def mortal(view):
        if os.getpid() != parent and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        step = min(1, np.ptp(view.latency))
        best = view.dag.shortest_path_flow(view.latency, view.demand)
        return (1 - step) * view.flow + step * best

    options = {"policy": mortal, "max_delay": 2, "budget": 500}
    alone, shared = (wardrop.explore("pigou", workers=n, **options).to_dict() for n in (1, 2))
    assert mark.exists()
    assert alone == shared


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
@pytest.mark.slow
def test_nothing_outlives_a_sweep_whose_policy_is_in_a_call_into_c(policy, tmp_path, name):
    (temporary := tmp_path / "temporary").mkdir()
    command = [sys.executable, "-m", "wardrop", "sweep", "pigou", f"--policy={policy}"]
    command += ["--set=policy.fate=in_c", "--run-timeout=100"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=ENVIRONMENT | {"TMPDIR": str(temporary)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        until((tmp_path / "in_c").exists)
        family = psutil.Process(parent.pid).children(recursive=True)
        assert any("sleep(120)" in str(each.cmdline()) for each in family)
        parent.send_signal(getattr(signal, name))
    until(lambda: all(map(is_gone, family)), seconds=30)
    assert list(temporary.iterdir()) == []


@pytest.mark.slow
def test_a_time_limit_holds_in_a_daemon_process_which_can_then_exit(policy, tmp_path):
    """The workers of a Dask cluster are such processes."""
    (tmp_path / "script.py").write_text(
        "import multiprocessing, sys, wardrop\n"
        "from concurrent.futures import Future\n"
        f"from {fulfil.__module__} import fulfil\n"
        "class Here:\n"
        "    def submit(self, job):\n"
        "        fulfil(future := Future(), job)\n"
        "        return future\n"
        "def play():\n"
        "    grid, limit = {'policy.fate': ['hang', 'none']}, {'run_timeout': 2, 'rounds': 1}\n"
        "    table = wardrop.sweep('pigou', grid, policy=sys.argv[1], executor=Here(), **limit)\n"
        "    print(*table['status'], multiprocessing.current_process().daemon)\n"
        "if __name__ == '__main__':\n"
        "    (child := multiprocessing.Process(target=play, daemon=True)).start()\n"
        "    child.join()\n"
    )
    command = [sys.executable, tmp_path / "script.py", policy]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=200)
    assert done.stdout == "failed completed True\n"


@pytest.mark.slow
def test_ctrl_c_at_a_terminal_does_not_reach_a_worker_that_is_starting(policy, tmp_path):
    command = [sys.executable, "-m", "wardrop", "sweep", "pigou", f"--policy={policy}"]
    with subprocess.Popen(
        [*command, "--set=policy.fate=hang"],
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        children = psutil.Process(parent.pid).children
        until(lambda: len(children()) == 4)  # A worker, its guard, and two trackers of semaphores.
        family = children()
        os.killpg(parent.pid, signal.SIGINT)
        said = parent.communicate(timeout=60)[1]
    assert (parent.returncode, "Traceback" in said, "Fatal" in said) == (130, False, False)
    until(lambda: all(map(is_gone, family)), seconds=30)


@pytest.mark.slow
def test_workers_start_though_standard_input_and_output_are_closed():
    code = "import sys, wardrop; sys.exit(wardrop.sweep('pigou', {}, rounds=1)['status'][0])"
    command = ["sh", "-c", 'exec "$@" <&- >&-', "sh", sys.executable, "-c", code]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=200)
    assert done.stderr.endswith("completed\n")


@pytest.mark.slow
def test_no_process_imports_a_file_in_the_working_folder_for_a_module_of_pythons(tmp_path):
    for name in ("random", "signal", "threading"):
        (tmp_path / f"{name}.py").write_text("open('imported', 'w').close()")
    (script := tmp_path / "bin" / "script.py").parent.mkdir()
    script.write_text("import wardrop\nwardrop.compare('pigou', ['greedy'], rounds=1, workers=1)")
    command = [sys.executable, script]
    done = subprocess.run(command, env=ENVIRONMENT, cwd=tmp_path, capture_output=True)
    assert (done.returncode, (tmp_path / "imported").exists()) == (0, False)


@pytest.mark.slow
def test_a_script_needs_no_guard_and_a_deadly_run_fails_alone(policy, tmp_path):
    (tmp_path / "script.py").write_text(
        "import multiprocessing, sys, wardrop\n"
        "grid = {'policy.fate': ['none', 'always']}\n"
        "table = wardrop.sweep('pigou', grid, policy=sys.argv[1], rounds=1, workers=1)\n"
        "print(list(table['error']), multiprocessing.get_start_method(allow_none=True))\n"
    )
    command = [sys.executable, tmp_path / "script.py", policy]
    done = subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=200)
    culprit = "It was playing the policy mortal.py:step:fate=always."
    assert done.stdout == f"['', 'The worker process died, with signal 9. {culprit}'] None\n"


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), slow("SIGKILL", -9)])
@pytest.mark.slow
def test_a_sweep_that_is_stopped_leaves_no_worker_and_goes_on(policy, tmp_path, name, status):
    log = tmp_path / "out" / "sweep.jsonl"
    command = [sys.executable, "-m", "wardrop", "sweep", SMALL, f"--policy={policy}", "--rounds=4"]
    command += ["--set=policy.fate=none,hang", "--set=delay=0,1", "--workers=1", "--out=out"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        try:
            until(lambda: (tmp_path / "hang").is_symlink() and log.read_text().count("\n") == 3)
            worker = psutil.Process(int((tmp_path / "hang").readlink().name))
            parent.send_signal(getattr(signal, name))
            assert parent.wait(60) == status
        finally:
            parent.kill()
        until(lambda: is_gone(worker))
        assert "Traceback" not in parent.stderr.read()
    table = in_threads(policy, ["none", "hang"], out=log.parent)
    assert table.equals(in_threads(policy, ["none", "hang"]))
    keys = [json.loads(line)["key"] for line in log.read_text().splitlines()[1:]]
    assert len(keys) == len(set(keys)) == 4


def test_a_broken_executor_ends_the_sweep_and_blames_no_run(tmp_path):
    class Broken(Executor):
        def submit(self, job):
            future = Future()
            future.set_exception(BrokenExecutor()) if job.seed else future.set_result(job())
            return future

    with pytest.raises(wardrop.WardropError, match="has broken down"):
        wardrop.sweep("pigou", {}, seeds=3, rounds=1, executor=Broken(), out=tmp_path)
    assert len((tmp_path / "sweep.csv").read_text().splitlines()) == 2


@contextmanager
def dask_cluster(folder, workers):
    """A client, and its workers' processes, which nobody starts again."""
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": loopback | {"port": 0}},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]
        command += ["--no-nanny", "--nthreads=1", f"--local-directory={folder}"]
        started = [subprocess.Popen(command, env=ENVIRONMENT, cwd=folder) for _ in range(workers)]
        try:
            client.wait_for_workers(workers, timeout=100)
            yield client, started
        finally:
            for worker in started:
                worker.kill()
                worker.wait()


@pytest.mark.slow
def test_deadly_runs_cost_a_dask_cluster_one_worker(tmp_path):
    def deadly(view, dies):
        if dies:
            if "distributed" in sys.modules:
                (tmp_path / f"victim-{os.getpid()}").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return view.flow

    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        grid, options = {"policy.dies": [True, False]}, {"seeds": 4, "rounds": 1}
        table = wardrop.sweep("pigou", grid, policy=deadly, executor=client, **options)
    assert len(list(tmp_path.glob("victim-*"))) == 1
    assert table["status"].tolist() == 4 * ["failed"] + 4 * ["completed"]
    assert table["error"][0].startswith("The worker process died, with signal 9.")


def test_a_scheduler_that_gives_up_first_is_told_in_the_same_words():
    class GivingUp(Executor):
        def submit(self, job):
            future = Future()
            future.set_exception(pytest.importorskip("distributed").KilledWorker("key", None, 0))
            return future

    table = wardrop.sweep("pigou", {}, executor=GivingUp())
    assert table["error"][0].startswith("The Dask worker died during this run.")


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_table(policy, tmp_path):
    with ThreadPoolExecutor(1) as aside, dask_cluster(tmp_path, 2) as (client, started):
        running = aside.submit(sweep, policy, ["none", "hang"], seeds=3, executor=client)
        until((tmp_path / "hang").is_symlink)
        victim = int((tmp_path / "hang").readlink().name)
        next(worker for worker in started if worker.pid == victim).kill()
        table = running.result(100)
        by_address = sweep(policy, ["none"], seeds=3, executor=client.scheduler.address)
        functions = {"policy": [lambda view: view.flow], "model": [lambda plan, _: None]}
        idle = wardrop.sweep(
            "pigou", functions, executor=client, rounds=2, measures={"n": len_of_flow}
        )
        links = [(0, 1, "1 + x"), (0, 2, "x"), (2, 1, 0.2)]
        numbered = wardrop.Instance.from_links(links, {(0, 1): 1})
        options = {"model": wardrop.Delay(3, links=(0, 1)), "rounds": 8}
        race = wardrop.compare(numbered, ["hedge"], seeds=1, executor=client, **options)
    assert race.runs[0]["potential"] == wardrop.run(numbered, policy="hedge", **options).potential
    assert table.equals(in_threads(policy, ["none", "hang"], seeds=3))
    assert by_address.equals(table[:6])
    assert idle[["average_latency", "n"]].to_numpy().tolist() == [[0.75, 2]]


def test_a_scheduler_that_does_not_answer():
    pytest.importorskip("distributed")  # Loaded within the block, it would lose its defaults.
    dask = pytest.importorskip("dask")
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(wardrop.InputError, match="Cannot reach a Dask scheduler"):
            wardrop.sweep("pigou", {}, executor=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_without_dask_the_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(wardrop.InputError, match=r"dask\[distributed\]"):
        wardrop.sweep("pigou", {}, executor="never-dialled")
