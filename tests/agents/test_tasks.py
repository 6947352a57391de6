import asyncio
import contextlib
import contextvars
import gc
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import wardrop

THREE = "parallel:agents=3"


class Watched:
    """A policy that notes the tasks it runs in."""

    def __init__(self, policy=lambda view: None):
        self.policy, self.tasks = policy, set()

    def __call__(self, view):
        self.tasks.add(asyncio.current_task())
        return self.policy(view)

    def all_ended(self):
        return bool(self.tasks) and all(task.done() for task in self.tasks)


async def for_ever(view):
    if view.agent == 1 and view.round == 2:
        await asyncio.Event().wait()


async def dozing(view):
    while view.agent == 1 and view.round == 2:  # noqa: ASYNC110
        await asyncio.sleep(1)


def test_each_agent_has_one_task_for_the_whole_run():
    policy = Watched()
    wardrop.run(policy=policy, rounds=5)
    assert len(policy.tasks) == 36
    assert policy.all_ended()


def test_the_order_of_the_tasks_changes_nothing():
    orders, flows = set(), set()
    for shuffle in (None, 1, 2):
        order = []

        def gambler(view, order=order):
            order.append(view.agent)
            return view.dag.spread(view.flow * view.rng.uniform(0.9, 1, len(view.dag)), view.demand)

        mix = ["balancing", "replication", "greedy", gambler]
        flows.add(wardrop.run(policy=mix, rounds=30, shuffle=shuffle).snapshot.entry_flow.tobytes())
        orders.add(tuple(order))
    assert (len(orders), len(flows)) == (3, 1)


def test_random_numbers_depend_on_the_seed_the_agent_and_the_round_alone():
    def draws(agents, seed, **options):
        found = {}

        def policy(view):
            found[view.agent, view.round] = view.rng.random(), view.rng.random()

        wardrop.run(f"parallel:agents={agents}", policy=policy, rounds=4, seed=seed, **options)
        return found

    everyone = draws(5, 0)
    assert len(np.unique(list(everyone.values()))) == 40
    assert draws(2, 0, model=[wardrop.RoundRobin()]).items() < everyone.items()
    assert not draws(5, 1).items() & everyone.items()


@pytest.mark.parametrize("error", [ValueError("no"), SystemExit(3), asyncio.CancelledError()])
async def test_a_policy_that_raises_ends_the_run_and_leaves_no_task(error):
    def failing(view):
        if view.round == 3 and view.agent > 0:
            raise error
        return for_ever(view) if view.round != 2 else None

    message = r"Agent agent1 \(policy failing\) failed in round 3: it raised .*\. 1 more failed"
    with pytest.raises(wardrop.RunError, match=message) as caught:
        await wardrop.arun(THREE, policy=failing, rounds=9, shuffle=4)
    failure = caught.value
    assert (failure.agent, failure.round, failure.__cause__) == ("agent1", 3, error)
    assert (failure.result.rounds, failure.result.status) == (3, "failed")
    assert asyncio.all_tasks() == {asyncio.current_task()}


def test_a_failure_does_not_wait_for_an_agent_that_hangs():
    policy = Watched(lambda view: 1 / 0 if (view.agent, view.round) == (2, 2) else for_ever(view))
    with pytest.raises(wardrop.RunError, match=r"agent2 .* ZeroDivisionError"):
        wardrop.run(THREE, policy=policy, rounds=9, timeout=1e5)
    assert policy.all_ended()


@pytest.mark.parametrize("fault", [lambda view: 1 / 0, lambda view: -view.flow, for_ever])
def test_a_failing_agent_can_be_frozen_and_a_swap_thaws_it(fault):
    policy = {"agent1": lambda view: fault(view) if view.round == 2 else view.flow}
    simulation = wardrop.Simulation(THREE, policy=policy, rounds=5, on_error="freeze", timeout=0.05)
    result = simulation.run()
    assert result.tally.posts.tolist() == [5, 2, 5]
    assert result.snapshot.flow_of(1) == pytest.approx([2 / 3] * 3)
    assert result.frozen["agent1"].startswith("in round 2: it")
    simulation.swap("greedy", "agent1")
    assert simulation.step().turnout.landed.all()


@pytest.mark.parametrize(("hanging", "why"), [(for_ever, "deadlock"), (dozing, "after 0.05 sec")])
def test_a_policy_that_awaits_for_ever_is_named(hanging, why):
    policy = Watched(hanging)
    with pytest.raises(wardrop.RunError, match=rf"agent1 .* round 2: .*{why}.* test_tasks.py:"):
        wardrop.run(THREE, policy=policy, rounds=9, timeout=0.05)
    assert policy.all_ended()


async def test_on_the_callers_loop_it_is_named_too():
    with pytest.raises(wardrop.RunError, match=r"agent1 .* still awaiting"):
        await wardrop.arun(THREE, policy=for_ever, rounds=9, timeout=0.05)
    assert asyncio.all_tasks() == {asyncio.current_task()}


async def test_run_and_step_work_inside_a_running_loop():
    expected = (await wardrop.arun(THREE, rounds=5)).flow
    simulation = wardrop.Simulation(THREE, rounds=5)
    simulation.step()
    assert np.array_equal(wardrop.run(THREE, rounds=5).flow, expected)
    assert np.array_equal((await simulation.arun()).flow, expected)


async def test_under_arun_policies_can_await_the_callers_queues():
    questions, answers = asyncio.Queue(), asyncio.Queue()

    async def oracle():
        while await questions.get():
            await answers.put([1, 0])

    async def policy(view):
        await questions.put(True)
        return await answers.get()

    serving = asyncio.create_task(oracle())
    assert (await wardrop.arun("pigou", policy=policy, rounds=3)).flow.tolist() == [1, 0]
    serving.cancel()


@pytest.mark.parametrize("model", [[], [wardrop.Deadline(1)]])
async def test_leaving_the_loop_early_leaves_no_task(model):
    policy = Watched(for_ever if model else lambda view: None)
    simulation = wardrop.Simulation(THREE, policy=policy, rounds=9, model=model)
    async for round in simulation:
        if round.number == 3:
            break
    assert asyncio.all_tasks() == {asyncio.current_task()}
    assert policy.all_ended()
    assert [round.number async for round in simulation] == [4, 5, 6, 7, 8]


def test_leaving_a_plain_loop_or_dropping_a_simulation_leaves_no_task():
    policy = Watched()
    simulation = wardrop.Simulation(THREE, policy=policy, rounds=9)
    for _ in simulation:
        break
    assert policy.all_ended()
    simulation = wardrop.Simulation(THREE, policy=(policy := Watched()))
    simulation.step()
    del simulation
    gc.collect()
    assert policy.all_ended()


@pytest.mark.parametrize("model", [[], [wardrop.ThinkTime(1)]])
async def test_a_cancelled_run_keeps_its_rounds(model):
    policy = Watched(for_ever)
    simulation = wardrop.Simulation(THREE, policy=policy, rounds=9, model=model)
    running = asyncio.create_task(simulation.arun())
    while simulation.snapshot.number < 2:  # noqa: ASYNC110
        await asyncio.sleep(0.01)
    await asyncio.sleep(0.01)
    running.cancel()
    with pytest.raises(asyncio.CancelledError):
        await running
    assert (simulation.result().rounds, simulation.result().status) == (2, "interrupted")
    assert policy.all_ended()


@pytest.mark.skipif(os.name != "posix", reason="It sends a signal.")
@pytest.mark.parametrize(
    ("then", "rounds"),
    [(lambda view: None, 3), (lambda view: time.sleep(600), 2), (for_ever, 2), (dozing, 2)],
    ids=["quick", "blocking", "awaiting", "dozing"],
)
def test_ctrl_c_stops_promptly_and_keeps_the_finished_rounds(then, rounds):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("Only the main thread hears signals.")

    def pressing(view):
        if (view.round, view.agent) != (2, 1):
            return None
        signal.raise_signal(signal.SIGINT)
        return then(view)

    policy, usual = Watched(pressing), signal.getsignal(signal.SIGINT)
    with pytest.raises(wardrop.Interrupted) as caught:
        wardrop.run(THREE, policy=policy, rounds=9, timeout=600)
    assert (caught.value.result.rounds, caught.value.result.status) == (rounds, "interrupted")
    assert policy.all_ended()
    assert signal.getsignal(signal.SIGINT) is usual


def test_a_failed_policy_can_be_swapped_out():
    simulation = wardrop.Simulation(THREE, policy=lambda v: 1 / (2 - v.round) and None, rounds=5)
    with pytest.raises(wardrop.RunError):
        simulation.run()
    simulation.swap("greedy")
    assert simulation.run().status == "completed"


async def test_one_simulation_plays_one_round_at_a_time():
    simulation = wardrop.Simulation(THREE, rounds=50)
    running = asyncio.create_task(simulation.arun())
    await asyncio.sleep(0)
    with pytest.raises(wardrop.InputError, match="already under way"):
        simulation.step()
    with pytest.raises(wardrop.InputError, match="already under way"):
        await simulation.arun()
    assert (await running).rounds == 50


def test_a_timeout_neither_waits_for_a_thread_nor_shows_in_simulated_time():
    stuck = threading.Event()
    policy = {0: lambda view: asyncio.to_thread(stuck.wait)}
    assert wardrop.run(THREE, policy=policy, rounds=3, on_error="freeze", timeout=0.05).frozen
    stuck.set()
    assert wardrop.run(THREE, policy=dozing, rounds=3, on_error="freeze", timeout=0.05).time == 0


def test_a_lock_outlives_a_loop_that_is_left_early():
    lock = asyncio.Lock()

    async def queueing(view):
        async with lock:
            await asyncio.sleep(1)

    simulation = wardrop.Simulation(THREE, policy=queueing, rounds=3)
    for _ in simulation:
        break
    assert simulation.run().time == 9


@pytest.mark.parametrize("model", [[], [wardrop.Deadline(0.01)], [wardrop.Deadline(100)]])
@pytest.mark.parametrize("outside", ["subprocess", "pool", "socket"])
def test_waiting_for_the_outside_world_takes_no_simulated_time(outside, model):
    async def policy(view):
        if outside == "subprocess":
            child = await asyncio.create_subprocess_exec(sys.executable, "-S", "-c", "pass")
            await asyncio.wait_for(child.wait(), 20)
        elif outside == "pool":
            await asyncio.wait_for(asyncio.wrap_future(pool.submit(time.sleep, 0.05)), 20)
        else:
            ours, theirs = socket.socketpair()
            with ours, theirs:
                ours.setblocking(False)
                pool.submit(lambda: (time.sleep(0.05), theirs.send(b"x")))
                await asyncio.wait_for(asyncio.get_running_loop().sock_recv(ours, 1), 20)
        return view.flow

    with ThreadPoolExecutor(1) as pool:
        if outside == "subprocess" and sys.platform == "win32":
            with pytest.raises(
                wardrop.RunError, match="on Windows, asyncio cannot start a process"
            ):
                wardrop.run("pigou", policy=policy, model=model, rounds=2)
            return
        result = wardrop.run("pigou", policy=policy, model=model, rounds=2)
    assert (result.time, result.posts) == (0, 2)


@pytest.mark.parametrize("model", [[], [wardrop.Deadline(1)]])
async def test_policies_see_the_callers_context_inside_a_running_loop(model):
    variable, seen = contextvars.ContextVar("variable"), []
    variable.set("mine")
    options = {"policy": lambda view: seen.append(variable.get(None)), "rounds": 1, "model": model}
    wardrop.run("pigou", **options)
    await wardrop.arun("pigou", **options)
    assert seen == ["mine", "mine"]


@pytest.mark.parametrize("how", ["tasks", "lockstep", "in a loop"])
def test_each_call_sees_the_context_of_its_step(how):
    variable, seen = contextvars.ContextVar("variable"), []

    def steps():
        simulation = wardrop.Simulation(
            "parallel:agents=2",
            policy=lambda view: seen.append(variable.get("unset")),
            model=[wardrop.RoundRobin()],
            engine="lockstep" if how == "lockstep" else "tasks",
        )
        for value in ("a", "b"):
            token = variable.set(value)
            simulation.step()
            simulation.step()
            variable.reset(token)
            simulation.step()

    async def cell():
        steps()

    asyncio.run(cell()) if how == "in a loop" else steps()
    assert seen == ["a", "a", "unset", "b", "b", "unset"]


async def fail():
    raise KeyError("lost")


@pytest.mark.parametrize("model", [[], [wardrop.RoundRobin()], [wardrop.TaskSwitch(0, 9)]])
@pytest.mark.parametrize("then", [lambda: asyncio.sleep(0), lambda: asyncio.Event().wait(), None])
def test_an_error_in_a_task_that_is_not_awaited_fails_its_agent(then, model):
    kept = []

    async def policy(view):
        if view.agent == 1 and not kept:
            kept.append(asyncio.create_task(fail()))
            if then:
                await then()

    with pytest.raises(wardrop.RunError, match=r"agent1 .*KeyError\('lost'\).* did not await"):
        wardrop.run(THREE, policy=policy, model=model, rounds=6)


@pytest.mark.parametrize(
    "start",
    [lambda loop: loop.call_later(1, {}.pop, "lost"), lambda loop: loop.call_soon({}.pop, "lost")],
)
def test_an_error_in_a_callback_fails_the_run(start):
    async def policy(view):
        start(asyncio.get_running_loop())
        await asyncio.sleep(2)

    with pytest.raises(wardrop.RunError, match=r"callback .* round 0: it raised KeyError"):
        wardrop.run(THREE, policy=policy, rounds=1)


@pytest.mark.parametrize("work", [lambda: asyncio.sleep(1), fail])
def test_a_long_call_does_not_keep_the_tasks_that_it_is_done_with(work):
    tasks, kept = weakref.WeakSet(), []

    async def policy(view):
        for _ in range(1000):
            tasks.add(task := asyncio.create_task(work()))
            with contextlib.suppress(KeyError):
                await task
        gc.collect()
        kept.append(len(tasks))

    wardrop.run("pigou", policy=policy, rounds=1)
    assert kept[0] < 200


@pytest.mark.parametrize("model", [[], [wardrop.RoundRobin()]])
def test_an_error_that_the_policy_handles_by_its_next_call_fails_nothing(model):
    async def policy(view):
        if "task" in view.memory:
            with contextlib.suppress(KeyError):
                await view.memory["task"]
        with contextlib.suppress(KeyError):
            await asyncio.wait_for(fail(), 1)
        with contextlib.suppress(ExceptionGroup):
            async with asyncio.TaskGroup() as group:
                group.create_task(fail())
        await asyncio.gather(fail(), fail(), return_exceptions=True)
        view.memory["task"] = asyncio.create_task(late_failure(view.round))

    async def late_failure(round):
        await asyncio.sleep(1)
        raise KeyError(round)

    assert wardrop.run(THREE, policy=policy, model=model, rounds=7).rounds == 7


@pytest.mark.skipif(os.name != "posix", reason="It sends a signal.")
@pytest.mark.filterwarnings("ignore:.*time.sleep holds up")
@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
def test_ctrl_c_names_the_policy_that_is_stuck_and_its_line(engine):
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("Only the main thread hears signals.")

    def stuck(view):
        if view.agent == 1:
            signal.raise_signal(signal.SIGINT)
            time.sleep(600)

    with pytest.raises(wardrop.Interrupted) as caught:
        wardrop.run(THREE, policy=stuck, engine=engine)
    where = f"at line {stuck.__code__.co_firstlineno + 3} of {__file__}"
    assert (
        str(caught.value) == f"Agent agent1 (policy stuck) was still at work in round 0, {where}."
    )


@pytest.mark.parametrize("engine", ["tasks", "lockstep"])
def test_a_slow_round_is_announced_and_played_where_ctrl_c_can_abandon_it(monkeypatch, engine):
    with pytest.warns(UserWarning, match="A round of balancing may take minutes"):
        wardrop.Simulation("layered:layers=40000", policy="balancing", engine=engine, rounds=0)
    threads, start = [], threading.Thread.start
    monkeypatch.setattr(
        threading.Thread, "start", lambda self: threads.append(self.name) or start(self)
    )
    assert (
        wardrop.Simulation("layered:layers=2000", policy="greedy", engine=engine).step().after.posts
    )
    assert "wardrop-step" in threads


@pytest.mark.parametrize("turns", range(1, 13))
async def test_no_task_is_left_whenever_the_caller_is_cancelled(turns):
    before = asyncio.all_tasks()
    caller = asyncio.create_task(wardrop.arun(THREE, rounds=1))
    for _ in range(turns):
        await asyncio.sleep(0)
    caller.cancel()
    await asyncio.wait([caller])
    for _ in range(10):
        await asyncio.sleep(0)
    assert caller.cancelled() or not caller.exception()
    assert asyncio.all_tasks() == before
    assert gc.isenabled()


def test_parts_measures_and_observers_may_run_event_loops_of_their_own():
    def with_a_loop(*_):
        return asyncio.run(asyncio.sleep(0, 1.5))

    options = {"model": with_a_loop, "measures": with_a_loop, "observers": [with_a_loop]}
    assert wardrop.run(THREE, rounds=3, **options).history["with_a_loop"].tolist() == [1.5] * 4


def test_timers_that_are_due_at_one_time_may_have_arrays_as_arguments():
    flows = []

    async def policy(view):
        asyncio.get_running_loop().call_later(1, flows.append, view.flow)
        await asyncio.sleep(2)

    wardrop.run(THREE, policy=policy, rounds=1)
    assert len(flows) == 3


def test_a_simulation_can_be_collected_while_an_executor_takes_a_job():
    """The executor starts its thread while it holds a lock that all executors share."""
    script = """
import asyncio, gc, threading, wardrop
from concurrent.futures import ThreadPoolExecutor

def start(thread, usual=threading.Thread.start):
    simulations.clear()
    gc.collect()
    usual(thread)

async def main():
    simulations[0].step()
    threading.Thread.start = start
    print(ThreadPoolExecutor(1).submit(str, "done").result())

simulations = [wardrop.Simulation("pigou", policy=lambda view: None)]
asyncio.run(main())
"""
    environment = os.environ | {"PYTHONPATH": str(Path(wardrop.__file__).parents[1])}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.stdout == "done\n"
