"""Policies that never answer are named, with their lines, and waits for threads still work."""

import _thread
import asyncio
import functools
import json
import math
import threading
import time

import pytest

import wardrop

THREE = "parallel:agents=3"


def line_of(function, offset):
    return f"test_deadlocks.py:{function.__code__.co_firstlineno + offset}"


async def take(first, second):
    async with first:
        await asyncio.sleep(0)
        async with second:
            pass


def opposite_orders():
    locks = asyncio.Lock(), asyncio.Lock()
    return lambda view: take(*locks[:: 1 if view.agent else -1])


async def unheard(view):
    if view.agent:
        await asyncio.Event().wait()
    return view.flow


@pytest.fixture
def a_thread():
    """A thread that is alive, and might wake a policy for all that the event loop knows."""
    done = threading.Event()
    (thread := threading.Thread(target=done.wait, name="idler")).start()
    yield
    done.set()
    thread.join()


@pytest.mark.parametrize("model", [[], [wardrop.Quorum(1)], [wardrop.BoundedStaleness(1)]])
def test_two_locks_in_opposite_orders_are_a_deadlock_without_waiting_for_the_timeout(model):
    with pytest.raises(wardrop.RunError) as caught:
        wardrop.run("parallel:agents=2", policy=opposite_orders(), model=model, timeout=20)
    waits = f"waits for a lock at {line_of(take, 3)}"
    assert f"it is in a deadlock: agent0 {waits}, and agent1 {waits}." in str(caught.value)


def test_the_tasks_of_one_policy_can_deadlock_each_other():
    async def policy(view):
        a, b = asyncio.Lock(), asyncio.Lock()
        await asyncio.gather(take(a, b), take(b, a))

    message = f"{line_of(policy, 2)}, a task of s->t waits for a lock at {line_of(take, 3)}"
    with pytest.raises(wardrop.RunError, match=f"deadlock.*{message}"):
        wardrop.run("pigou", policy=policy, timeout=0.5)


def test_the_agents_of_a_deadlock_can_be_frozen():
    result = wardrop.run(THREE, policy=unheard, on_error="freeze", rounds=3, timeout=0.5)
    assert result.tally.posts.tolist() == [3, 0, 0]
    assert "deadlock" in result.frozen["agent2"]


@pytest.mark.parametrize("rule", [wardrop.Asynchronous(), wardrop.Quorum(1), wardrop.Deadline(1)])
def test_agents_that_never_answer_are_named_if_the_rounds_go_on(rule, tmp_path):
    result = wardrop.run(THREE, policy=unheard, model=[rule], rounds=30)
    result.save(tmp_path)
    waits = f"waits for an event at {line_of(unheard, 2)} (in a call from round 0)"
    assert result.unanswered == {"agent1": waits, "agent2": waits}
    assert f"No answer from 2 agents: agent1 {waits}" in " ".join(result.summary().split())
    assert "may be a deadlock" in " ".join(result.summary().split())
    assert wardrop.load(tmp_path).unanswered == result.unanswered
    assert json.loads((tmp_path / "summary.json").read_text())["unanswered"] == result.unanswered


def test_a_policy_that_is_merely_in_mid_call_is_not_named():
    async def policy(view):
        await asyncio.sleep(1 + view.agent)
        return view.flow

    assert not wardrop.run(THREE, policy=policy, model=[wardrop.Quorum(1)], rounds=30).unanswered


@pytest.mark.parametrize("wrap", [asyncio.gather, lambda sleep: asyncio.wait_for(sleep, 1e4)])
def test_a_policy_is_asleep_if_the_task_that_it_awaits_is(wrap):
    async def policy(view):
        await wrap(asyncio.sleep(1000 * view.agent))

    result = wardrop.run("parallel:agents=2", policy=policy, model=[wardrop.Deadline(1)], rounds=9)
    assert result.unanswered["agent1"].startswith("sleeps")


def test_a_deadlock_beside_a_timer_that_goes_on_for_ever_is_named_at_the_timeout():
    locks, heartbeats = opposite_orders(), []

    async def beat():
        while True:  # noqa: ASYNC110
            await asyncio.sleep(5)

    async def policy(view):
        heartbeats.append(asyncio.create_task(beat()))
        await locks(view)

    with pytest.raises(wardrop.RunError, match=r"after 0\.2 seconds: agent0 waits for a lock"):
        wardrop.run("parallel:agents=2", policy=policy, timeout=0.2)


@pytest.mark.parametrize("kind", [asyncio.Lock, asyncio.Semaphore])
def test_a_thread_may_release_a_lock_or_a_semaphore(kind):
    async def policy(view):
        loop, guard = asyncio.get_running_loop(), kind()
        await guard.acquire()
        threading.Timer(0.02, loop.call_soon_threadsafe, [guard.release]).start()
        await guard.acquire()
        return view.flow

    assert wardrop.run("pigou", policy=policy, rounds=2).posts == 2


def test_a_compiled_library_may_set_a_future_from_a_thread_that_python_does_not_list():
    def work(loop, future):
        time.sleep(0.02)
        loop.call_soon_threadsafe(future.set_result, None)

    async def policy(view):
        future = (loop := asyncio.get_running_loop()).create_future()
        _thread.start_new_thread(work, (loop, future))
        await future
        return view.flow

    assert wardrop.run("pigou", policy=policy, rounds=1).posts == 1


def test_a_job_that_is_no_longer_awaited_may_still_set_an_event():
    async def policy(view):
        loop, event = asyncio.get_running_loop(), asyncio.Event()
        began = threading.Event()

        def work():
            began.set()
            time.sleep(0.02)
            loop.call_soon_threadsafe(event.set)

        job = loop.run_in_executor(None, work)
        began.wait()
        job.cancel()
        await event.wait()
        return view.flow

    assert wardrop.run("pigou", policy=policy, rounds=1).posts == 1


@pytest.mark.parametrize("limit", [math.inf, None])
def test_a_timeout_that_never_comes_hides_no_deadlock(limit):
    async def policy(view):
        async with asyncio.timeout(limit):
            await asyncio.sleep(math.inf) if view.agent else await asyncio.Event().wait()

    with pytest.raises(wardrop.RunError, match="it is in a deadlock"):
        wardrop.run(THREE, policy=policy)


@pytest.mark.parametrize("setter", ["timer", "task", "other agent", "nobody"])
def test_an_event_that_a_far_timer_sets_is_no_deadlock_under_a_deadline(setter):
    async def set_later(event):
        await asyncio.sleep(5000)
        event.set()

    async def policy(view):
        if view.round == 0 and view.agent == (setter == "other agent"):
            if setter == "task":
                view.memory["task"] = asyncio.create_task(set_later(event))
            elif setter != "nobody":
                asyncio.get_running_loop().call_later(5000, event.set)
        await asyncio.sleep(1.5) if view.agent else await event.wait()

    event = asyncio.Event()
    options = {"policy": policy, "model": [wardrop.Deadline(1)], "rounds": 17}
    search = functools.partial(wardrop.explore, max_delay=1, property="no-error", budget=60)
    if setter == "nobody":
        with pytest.raises(wardrop.InputError, match="With no faults, the run deadlocks"):
            search(THREE, **options)
    else:
        assert not search(THREE, **options).found
    summary = " ".join(wardrop.run(THREE, **options).summary().split())
    assert ("may be a deadlock" in summary) == (setter == "nobody")


def test_a_job_that_outlasts_the_rounds_is_no_deadlock():
    done = threading.Event()

    async def policy(view):
        await (asyncio.sleep(0.002) if view.agent else asyncio.to_thread(done.wait))

    simulation = wardrop.Simulation(THREE, policy=policy, model=[wardrop.Deadline(1e-4)], rounds=9)
    for _ in range(8):
        simulation.step()
    result = simulation.result()
    done.set()
    simulation.run()
    assert result.unanswered["agent0"].startswith("waits for a thread")
    assert "while a timer runs" in result.unanswered["agent0"]


def test_polling_is_told_apart_from_waiting():
    async def policy(view):
        task = asyncio.create_task(asyncio.sleep(1))
        while not task.done():  # noqa: ASYNC110
            await asyncio.sleep(0)

    message = f"keeps running while simulated time stands still.*{line_of(policy, 3)}"
    with pytest.raises(wardrop.RunError, match=message):
        wardrop.run("pigou", policy=policy, timeout=0.3)


async def woken_by_a_thread(view):
    loop, event = asyncio.get_running_loop(), asyncio.Event()

    def work():
        time.sleep(0.02)
        if not loop.is_closed():
            loop.call_soon_threadsafe(event.set)

    threading.Thread(target=work).start()
    await event.wait()
    return view.flow


def test_waiting_for_a_thread_is_no_deadlock():
    assert wardrop.run(THREE, policy=woken_by_a_thread, rounds=3).posts == 9


@pytest.mark.usefixtures("a_thread")
def test_with_a_thread_about_an_event_gets_until_the_timeout():
    with pytest.raises(wardrop.RunError, match=r"seems to be in a deadlock.* thread 'idler'"):
        wardrop.run(THREE, policy=unheard, timeout=0.05)


@pytest.mark.parametrize(("releases", "posts"), [(True, 1), (False, 0)])
def test_a_crash_cancels_the_call_so_only_a_with_block_frees_its_lock(releases, posts):
    lock = asyncio.Lock()

    async def policy(view):
        await lock.acquire()
        try:
            await asyncio.sleep(100 if view.agent == 0 else 1.5)
        finally:
            if releases:
                lock.release()
        return view.flow

    model = [wardrop.Deadline(1), wardrop.Crash(1, agents=[0])]
    result = wardrop.run("parallel:agents=2", policy=policy, model=model, rounds=3)
    assert result.tally.posts.tolist() == [0, posts]


def test_a_lock_from_an_earlier_run_is_explained():
    lock = asyncio.Lock()

    async def policy(view):
        async with lock:
            await asyncio.sleep(1)

    wardrop.run(THREE, policy=policy, rounds=1)
    with pytest.raises(wardrop.RunError, match="Make a new lock, event or queue for each run"):
        wardrop.run(THREE, policy=policy, rounds=1)
