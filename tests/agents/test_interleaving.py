"""Task switches give the orders that they promise, and no task is held back for ever."""

import asyncio
import itertools

import numpy as np
import pytest

import wardrop
from wardrop import TaskSwitch


def order(*switches, agents=2, steps=3, rounds=1, more=()):
    """The agents, in the order of their steps, under switches given as (agent, step)."""
    ran = []

    async def policy(view):
        ran.append(view.agent)
        for _ in range(steps - 1):
            await asyncio.sleep(0)
            ran.append(view.agent)
        return view.flow

    model = [*more, *(TaskSwitch(0, step, agents=[agent]) for agent, step in switches)]
    wardrop.run(f"parallel:agents={agents}", policy=policy, model=model, rounds=rounds)
    return "".join(map(str, ran))


@pytest.mark.parametrize(
    ("switches", "expected"),
    [
        ([], "010101"),
        ([(0, 0)], "111000"),
        ([(0, 1)], "011100"),
        ([(0, 1), (1, 2)], "011001"),
        ([(1, 2), (0, 1)], "011100"),
        ([(0, 7)], "010101"),
    ],
)
def test_a_switched_task_gives_way_to_all_that_were_not_switched_later(switches, expected):
    assert order(*switches) == expected


def test_switches_can_give_every_order_of_two_tasks():
    """Each change from one task to the other is a switch of the first."""
    for wanted in sorted(set(itertools.permutations((0, 0, 0, 1, 1, 1)))):
        switches = [(1 - wanted[0], 0)]
        for k, (agent, following) in enumerate(itertools.pairwise(wanted), 1):
            switches += [(agent, wanted[:k].count(agent))] * (agent != following)
        assert order(*switches) == "".join(map(str, wanted))


def test_a_switch_lasts_for_one_call():
    assert order((0, 0), rounds=2) == "111000010101"


def test_a_round_may_close_without_a_held_task_but_only_for_two_turns():
    assert order((0, 0), steps=1, rounds=6, more=[wardrop.Asynchronous()]).startswith("111110")


def test_a_plain_function_is_one_step_and_built_in_policies_are_left_alone():
    ran = []
    policy = [("hedge", [3]), lambda view: ran.append(view.agent)]
    model = [TaskSwitch(0, 0, agents=[1, 3]), TaskSwitch(0, 0, agents=[0])]
    assert wardrop.run("parallel:agents=4", policy=policy, model=model, rounds=1).posts == 1
    assert ran == [2, 1, 0]


def play(policy, step=1, more=(), **options):
    model = [*more, TaskSwitch(0, step, agents=[0])]
    return wardrop.run("parallel:agents=2", policy=policy, model=model, rounds=1, **options)


def test_a_task_that_polls_cannot_starve_the_one_that_it_waits_for():
    done = []

    async def policy(view):
        await asyncio.sleep(0)
        while view.agent == 1 and not done:  # noqa: ASYNC110
            await asyncio.sleep(0)
        done.append(view.agent)

    play(policy, timeout=5)
    assert done == [0, 1]


@pytest.mark.parametrize(
    ("limit", "model", "resumes_at"),
    [(None, [], 10), (20, [], 0), (50, [], 10), (None, [wardrop.Deadline(5)], 0)],
    ids=["sleep", "timeout", "long timeout", "deadline"],
)
def test_a_hold_outlasts_a_sleep_but_no_deadline_and_little_of_a_timeout(limit, model, resumes_at):
    times = {}

    async def policy(view):
        async with asyncio.timeout(limit):
            await asyncio.sleep(10 * view.agent)
        times[view.agent] = asyncio.get_running_loop().time()

    play(policy, more=model)
    assert times[0] == resumes_at


def test_the_tasks_that_a_policy_starts_are_switched_too():
    ran = []

    async def child(name):
        ran.append(name)
        await asyncio.sleep(0)
        ran.append(name)

    async def policy(view):
        if view.agent == 0:
            await asyncio.gather(child("a"), child("b"))

    play(policy)
    assert ran == ["b", "b", "a", "a"]


def test_a_task_that_outlives_its_call_is_held_for_no_more_than_two_turns():
    tasks, ran_in, rounds = [], [], []

    async def background():
        ran_in.append(rounds[-1])

    async def policy(view):
        rounds.append(view.round)
        if not tasks:
            tasks.append(asyncio.create_task(background()))

    wardrop.run("pigou", policy=policy, model=[TaskSwitch(0, 1)], rounds=9)
    assert ran_in[0] in (3, 4)


def test_errors_and_cancellations_reach_a_held_task():
    seen = []

    async def fail():
        raise KeyError

    async def policy(view):
        doomed = asyncio.create_task(fail())
        doomed.cancel()
        try:
            await asyncio.create_task(fail())
        except KeyError:
            seen.append(view.agent)
        if view.agent == 1:
            raise ValueError("stop")

    with pytest.raises(wardrop.RunError, match=r"agent1 .*stop"):
        play(policy)
    assert seen == [1]


@pytest.mark.parametrize("seed", range(4))
def test_tracing_changes_no_order(seed):
    def run(model):
        lock, ran = asyncio.Lock(), []

        async def work(view, pause):
            async with lock:
                await asyncio.wait_for(asyncio.sleep(pause), 9)
            ran.append((view.agent, view.round))

        async def policy(view):
            await asyncio.gather(*(work(view, p) for p in view.rng.choice([0, 0, 1], 2)))
            return view.flow

        model = [*model, wardrop.Quorum(2)]
        wardrop.run("parallel:agents=3", policy=policy, model=model, rounds=6, seed=seed)
        return ran

    steps = []
    assert run([lambda plan, _: plan.trace_tasks(steps.append)]) == run([])
    first = [step.step for step in steps if (step.round, step.agent) == (0, 0)]
    assert first == list(range(len(first)))
    assert len(first) > 4


async def test_switches_work_under_arun_and_are_refused_in_lockstep():
    ran, options = [], {"model": [TaskSwitch(0, 0, agents=[0])], "rounds": 1}
    await wardrop.arun("parallel:agents=2", policy=lambda view: ran.append(view.agent), **options)
    assert ran == [1, 0]
    with pytest.raises(wardrop.InputError, match="no tasks to switch"):
        wardrop.run("parallel:agents=2", engine="lockstep", **options)


def test_switches_change_nothing_for_policies_that_share_nothing():
    step = wardrop.policy("replication:rate=0.1")

    async def policy(view):
        await asyncio.sleep(0)
        return step(view)

    def flow(model):
        return wardrop.run("parallel:agents=3", policy=policy, model=model, rounds=5).flow

    switches = [TaskSwitch(k, k % 2, agents=[k % 3]) for k in range(5)]
    assert np.array_equal(flow(switches), flow([]))
