"""The simulated clock and the world outside the loop: as in plain asyncio, or a named error."""

import asyncio
import os
import queue
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import wardrop
from agents.runtime import outside
from network.base.threads import earlier_threads

PAIR = "parallel:agents=2"
MODELS = [[], [wardrop.Deadline(0.001)], [wardrop.Quorum(1)]]


@contextmanager
def helper(kind):
    """Yield a function that has a thread of some kind make a call after 50 ms."""
    calls, threads = queue.SimpleQueue(), []

    def serve():
        while call := calls.get():
            time.sleep(0.05)
            call()

    def start():
        threads.append(threading.Thread(target=serve, name="helper", daemon="daemon" in kind))
        threads[-1].start()

    def later(call):
        if not threads:
            start()
        calls.put(call)

    if "older" in kind:
        start()
    if "notebook's" in kind:
        earlier_threads.update(threads)
    try:
        yield later
    finally:
        calls.put(None)
        for thread in threads:
            thread.join()


NOTEBOOKS = "notebook's older daemon"
any_thread = pytest.mark.parametrize(
    "kind", ["new", "new daemon", "older", "older daemon", NOTEBOOKS]
)


def threadsafe(call):
    loop = asyncio.get_running_loop()
    return lambda: loop.call_soon_threadsafe(call)


@any_thread
@pytest.mark.parametrize("model", MODELS)
def test_a_thread_that_is_in_time_beats_timeouts_and_deadlines(kind, model):
    async def policy(view):
        event = asyncio.Event()
        later(threadsafe(event.set))
        await asyncio.wait_for(event.wait(), 10)
        return view.flow

    with helper(kind) as later:
        result = wardrop.run("pigou", policy=policy, model=model, rounds=2)
    assert (result.time, result.posts) == (0, 2)


@any_thread
def test_a_lock_that_a_thread_releases_is_no_deadlock(kind):
    async def policy(view):
        await (lock := asyncio.Lock()).acquire()
        later(threadsafe(lock.release))
        await lock.acquire()
        return view.flow

    with helper(kind) as later:
        assert wardrop.run("pigou", policy=policy, rounds=2).posts == 2


@pytest.mark.parametrize("wait", [lambda job: job, lambda job: asyncio.wait_for(job, 20)])
def test_an_older_pool_gets_more_than_the_grace_of_a_daemon(wait, monkeypatch):
    monkeypatch.setattr(outside, "GRACE", 0.01)

    async def policy(view):
        await wait(asyncio.wrap_future(pool.submit(time.sleep, 0.3)))
        return view.flow

    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        assert wardrop.run("pigou", policy=policy, rounds=1).posts == 1


def test_a_timeout_that_is_due_with_a_sleep_still_waits_for_a_thread(monkeypatch):
    """The thread ends as soon as it has woken the task, which must still get to run."""
    monkeypatch.setattr(outside, "GRACE", 0.01)

    async def policy(view):
        if view.agent:
            wake = threadsafe((event := asyncio.Event()).set)
            wakes.put(wake)
            await asyncio.wait_for(event.wait(), 10)
        else:
            await asyncio.sleep(10)
            has_slept.set()
            await asyncio.sleep(0)
            thread.join()

    wakes, has_slept = queue.SimpleQueue(), threading.Event()
    (thread := threading.Thread(target=lambda: (has_slept.wait(20), wakes.get()()))).start()
    assert wardrop.run(PAIR, policy=policy, rounds=1).time == 10


def test_a_policy_may_poll_for_its_thread():
    async def policy(view):
        later((done := threading.Event()).set)
        for _ in range(1000):
            await asyncio.sleep(0.01)
            if done.is_set():
                return view.flow
        raise TimeoutError

    with helper("new") as later:
        assert wardrop.run("pigou", policy=policy, rounds=1).posts == 1


def test_a_policy_may_poll_for_an_older_thread_under_a_timeout(monkeypatch):
    monkeypatch.setattr(outside, "GRACE", 0)

    async def policy(view):
        later((done := threading.Event()).set)
        async with asyncio.timeout(2):
            while not done.is_set():  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        await asyncio.wait_for(asyncio.sleep(3600), 7200)
        return view.flow

    with helper("older") as later:
        assert wardrop.run("pigou", policy=policy, rounds=2, timeout=5).posts == 2


def test_an_older_thread_beats_a_sleep_that_serves_as_a_timeout():
    async def policy(view):
        later(threadsafe((event := asyncio.Event()).set))
        work, limit = asyncio.create_task(event.wait()), asyncio.create_task(asyncio.sleep(10))
        await asyncio.wait([work, limit], return_when=asyncio.FIRST_COMPLETED)
        limit.cancel()

    with helper("older") as later:
        assert wardrop.run("pigou", policy=policy, rounds=2).time == 0


@pytest.mark.parametrize("model", [[], [wardrop.Deadline(5)], [wardrop.Deadline(0.004)]])
def test_timers_go_on_during_a_job(model):
    items = queue.SimpleQueue()

    async def policy(view):
        if view.round == 0 and view.agent == 0:
            await asyncio.to_thread(items.get)
        elif view.round == 0:
            await asyncio.sleep(0.01)
            items.put(1)

    result = wardrop.run(PAIR, policy=policy, model=model, rounds=4, timeout=5)
    assert (result.time, result.unanswered) == (0.01, {})


def test_a_job_does_not_make_a_sleep_start_again_in_real_time():
    items = queue.SimpleQueue()

    async def policy(view):
        await asyncio.sleep(3600 + view.agent / 64)
        items.put(1) if view.agent else await asyncio.to_thread(items.get)

    assert wardrop.run(PAIR, policy=policy, rounds=1, timeout=5).time == 3600 + 1 / 64


def test_a_thread_that_misses_a_deadline_in_real_time_is_merely_late():
    has_closed = threading.Event()

    async def policy(view):
        if view.round == 0 and view.agent:
            await asyncio.sleep(0.02)
        elif view.round == 0:
            wake = threadsafe((event := asyncio.Event()).set)
            later(lambda: (has_closed.wait(20), wake()))
            await event.wait()
        return view.flow

    options = {"model": [wardrop.Deadline(0.015)], "observers": [lambda _: has_closed.set()]}
    with helper("new") as later:
        result = wardrop.run(PAIR, policy=policy, rounds=3, **options)
    assert (result.tally.posts.tolist(), result.unanswered) == ([2, 2], {})


def test_a_slow_job_times_out_and_then_holds_up_no_sleep():
    release = threading.Event()

    async def policy(view):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(asyncio.to_thread(release.wait), 0.1)
        await asyncio.sleep(3600)
        release.set()

    assert wardrop.run("pigou", policy=policy, rounds=1, timeout=5).time == 3600.1


def test_more_jobs_than_threads_all_end():
    async def policy(view):
        jobs = [asyncio.to_thread(lambda k=k: time.sleep(0.01) or k) for k in range(100)]
        assert await asyncio.gather(*jobs) == list(range(100))
        with pytest.raises(ZeroDivisionError):
            await asyncio.to_thread(divmod, 1, 0)
        return view.flow

    assert wardrop.run("pigou", policy=policy, rounds=2).posts == 2


@pytest.mark.parametrize("kind", ["older", "older daemon", "pool", "observer's"])
def test_an_idle_thread_holds_up_no_sleep(kind, monkeypatch):
    monkeypatch.setattr(outside, "GRACE", 0.01)

    async def policy(view):
        if kind == "pool":
            await asyncio.get_running_loop().run_in_executor(pool, int)
        await asyncio.sleep(3600)

    with helper(kind) as later, ThreadPoolExecutor(1) as pool:
        observers = [lambda _: later(int)] if kind == "observer's" else []
        result = wardrop.run("pigou", policy=policy, rounds=2, timeout=5, observers=observers)
    assert result.time == 7200


def test_a_timeout_waits_for_the_users_daemon_however_long_it_has_been_silent(monkeypatch):
    monkeypatch.setattr(outside, "GRACE", 0.001)

    async def policy(view):
        later(threadsafe((event := asyncio.Event()).set))
        await asyncio.wait_for(event.wait(), 10)
        return view.flow

    with helper("older daemon") as later:
        assert wardrop.run("pigou", policy=policy, rounds=1).posts == 1


def test_only_threads_from_before_the_import_count_as_earlier():
    code = f"""
import threading
start = lambda name: threading.Thread(target=threading.Event().wait, name=name, daemon=True).start()
start("before")
import wardrop
start("after")
from {outside.__name__} import earlier_threads
print(*sorted(thread.name for thread in earlier_threads))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "MainThread before\n"


def test_an_idle_daemon_holds_up_no_timeout_and_is_named_in_a_deadlock(monkeypatch):
    monkeypatch.setattr(outside, "GRACE", 0.05)

    async def policy(view):
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.Event().wait(), 3600)
        await asyncio.Event().wait()

    message = r"it is in a deadlock.* does not wait for .*the thread 'helper'"
    with helper(NOTEBOOKS), pytest.raises(wardrop.RunError, match=message):
        wardrop.run("pigou", policy=policy, rounds=1, timeout=5)


def test_a_thread_that_holds_up_the_clock_is_named():
    async def policy(view):
        later(int)
        await asyncio.sleep(3600)

    message = "Simulated time was waiting for the thread 'helper'"
    with helper("new") as later, pytest.raises(wardrop.RunError, match=message):
        wardrop.run("pigou", policy=policy, rounds=1, timeout=0.1)


@pytest.mark.parametrize(("model", "limit"), [([], 10), ([wardrop.Deadline(1)], None)])
def test_a_thread_that_comes_after_the_clock_has_gone_on_is_named(model, limit, monkeypatch):
    monkeypatch.setattr(outside, "GRACE", 0.01)
    gone_on, has_woken = threading.Event(), threading.Event()

    async def policy(view):
        if view.round == 0:
            wake = threadsafe((event := asyncio.Event()).set)
            later(lambda: (gone_on.wait(20), wake(), has_woken.set()))
            with suppress(TimeoutError):
                await asyncio.wait_for(event.wait(), limit)

    options = {"model": model, "observers": [lambda _: (gone_on.set(), has_woken.wait(20))]}
    message = "the thread 'helper' woke a task after simulated time had gone on"
    with helper(NOTEBOOKS) as later, pytest.raises(wardrop.RunError, match=message):
        wardrop.run("pigou", policy=policy, rounds=3, **options)


@pytest.mark.parametrize("pool", ["None", "ThreadPoolExecutor(1)"])
def test_the_command_exits_though_a_policy_is_stuck_in_a_thread(pool, tmp_path):
    (tmp_path / "stuck.py").write_text(
        "import asyncio, threading\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "async def policy(view):\n"
        f"    await asyncio.get_running_loop().run_in_executor({pool}, threading.Event().wait)\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(wardrop.__file__).parents[1])}
    words = "-m wardrop run pigou --policy stuck.py:policy --timeout 0.2"
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 120}
    done = subprocess.run([sys.executable, *words.split()], env=environment, **options)
    assert done.returncode == 1
    assert "waiting for a job in a thread or pool" in " ".join(done.stderr.split())
