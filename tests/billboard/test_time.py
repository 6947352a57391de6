import asyncio
import time

import numpy as np
import pytest

import wardrop
from wardrop import Crash, Deadline, DemandChange, ThinkTime

PAIR = "parallel:links=2,demand=2,agents=2"


def stamped(view):
    return np.array([view.round + 1, 99 - view.round]) * view.demand / 100


def sleeping(seconds):
    async def policy(view):
        await asyncio.sleep(seconds * view.agent)
        return stamped(view)

    return policy


def slow_agent(how, seconds, *model):
    """Options under which the second agent takes this long, by a think time or by sleeping."""
    if how == "sleep":
        return {"policy": sleeping(seconds), "model": list(model)}
    return {"policy": stamped, "model": [ThinkTime(seconds, agents="agent1"), *model]}


def stamps(simulation):
    """By round, the round + 1 in which the second agent decided on the flow that it now has."""
    return [round(100 * r.after.flow_of(1)[0] / r.after.instance.demand[1]) for r in simulation]


either_way = pytest.mark.parametrize("how", ["think", "sleep"])


@either_way
def test_without_a_deadline_everyone_waits_for_the_slowest(how):
    result = wardrop.run(PAIR, rounds=3, **slow_agent(how, 3600))
    assert result.time == 3 * 3600
    assert list(result.table("agents")["waiting_time"]) == [3 * 3600, 0]
    assert list(result.table("agents")["missed_rounds"]) == [0, 0]


@either_way
def test_a_stragglers_post_lands_in_a_later_round(how):
    simulation = wardrop.Simulation(PAIR, rounds=6, **slow_agent(how, 2.5, Deadline(1)))
    assert stamps(simulation) == [50, 50, 1, 1, 1, 4]
    result = simulation.result()
    assert result.history["time"].tolist() == [0, 1, 2, 2.5, 3.5, 4.5, 5]
    assert list(result.table("agents")["missed_rounds"]) == [0, 4]
    assert list(result.table("agents")["waiting_time"]) == [5, 0]


@either_way
def test_a_post_at_the_very_deadline_is_on_time(how):
    result = wardrop.run(PAIR, rounds=50, **slow_agent(how, 0.1, Deadline(0.1)))
    assert result.tally.missed.tolist() == [0, 0]


@either_way
def test_a_late_post_is_scaled_to_a_demand_that_has_changed(how):
    options = slow_agent(how, 2.5, Deadline(1), DemandChange(1, 3.0))
    assert stamps(wardrop.Simulation(PAIR, rounds=3, **options)) == [50, 50, 1]


@either_way
def test_a_crash_takes_the_post_with_it(how):
    options = slow_agent(how, 2.5, Deadline(1), Crash(1, until=3, agents="agent1"))
    assert stamps(wardrop.Simulation(PAIR, rounds=6, **options)) == [50, 50, 50, 50, 50, 4]


@either_way
def test_years_pass_as_quickly_as_seconds(how):
    assert wardrop.run(PAIR, rounds=20, **slow_agent(how, 1e8, Deadline(3e7))).time == 5e8


@pytest.mark.parametrize("distribution", ["uniform", "exponential"])
def test_random_think_times_have_the_stated_mean(distribution):
    round = wardrop.Simulation("parallel:agents=5000", model=[ThinkTime(2, distribution)]).step()
    assert round.turnout.busy.mean() == pytest.approx(2, rel=0.04)
    assert round.turnout.end == round.turnout.busy.max()


def test_async_policies_interleave_within_a_round():
    log = []

    async def policy(view):
        log.append(f"{view.agent} begins")
        await asyncio.sleep(2 - view.agent)
        log.append(f"{view.agent} ends")

    wardrop.run(PAIR, policy=policy, rounds=1)
    assert log == ["0 begins", "1 begins", "1 ends", "0 ends"]


def test_agents_queue_for_a_lock_across_rounds():
    server = asyncio.Lock()

    async def policy(view):
        if view.round == 0:
            async with server:
                await asyncio.sleep(2)

    simulation = wardrop.Simulation("parallel:agents=4", policy=policy, model=[Deadline(3)])
    late = [simulation.step().turnout.late.sum() for _ in range(3)]
    assert (late, simulation.result().time) == ([3, 1, 0], 8)


@pytest.mark.parametrize("seconds", [1e-9, 1e12, 1e300])
def test_a_sleep_of_any_length_passes(seconds):
    result = wardrop.run(PAIR, policy=sleeping(seconds), rounds=3, timeout=5)
    assert result.time == pytest.approx(3 * seconds)


@pytest.mark.parametrize("model", [[], [Deadline(0.3)]])
def test_a_timer_never_rings_before_its_time_by_a_rounding_error(model):
    """anyio's timeouts, like this policy, set their timer again until its time has come."""

    async def policy(view):
        loop, end = asyncio.get_running_loop(), [0.3, 0.1 + 0.2][view.agent]
        while (left := end - loop.time()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(left)
        return view.flow

    result = wardrop.run("parallel:agents=2", policy=policy, model=model, rounds=1, timeout=1)
    assert result.posts == 2


def test_timers_ring_in_the_order_of_their_times_and_then_of_their_setting():
    delays, rung = np.random.default_rng(0).integers(0, 9, 500).tolist(), []

    async def policy(view):
        for k, delay in enumerate(delays):
            timer = asyncio.get_running_loop().call_later(delay, rung.append, k)
            if k % 3:
                timer.cancel()
        await asyncio.sleep(9)

    wardrop.run("pigou", policy=policy, rounds=1)
    assert rung == sorted(range(0, 500, 3), key=delays.__getitem__)


def test_work_in_a_thread_takes_no_simulated_time():
    async def policy(view):
        await asyncio.to_thread(time.sleep, 0.02)
        return stamped(view)

    result = wardrop.run(PAIR, policy=policy, rounds=2, model=[Deadline(0.001)])
    assert (result.time, result.tally.posts.tolist()) == (0, [2, 2])


async def test_time_is_virtual_under_arun_too():
    result = await wardrop.arun(PAIR, rounds=4, **slow_agent("sleep", 3600, Deadline(1000)))
    assert result.time == 3600
    assert asyncio.all_tasks() == {asyncio.current_task()}


def test_a_policy_that_the_end_of_a_run_cut_off_starts_afresh():
    simulation = wardrop.Simulation(PAIR, rounds=1, **slow_agent("sleep", 1.5, Deadline(1)))
    simulation.run()
    assert stamps(simulation.step() for _ in range(3)) == [50, 50, 3]


@either_way
def test_a_short_crash_takes_the_post_too(how):
    options = slow_agent(how, 4.5, Deadline(1), Crash(1, until=2, agents="agent1"))
    assert stamps(wardrop.Simulation(PAIR, rounds=7, **options)) == [50] * 6 + [3]


@either_way
def test_a_swap_voids_the_old_policys_post(how):
    options = slow_agent(how, 2.5, Deadline(1))
    swaps = [wardrop.Swap(1, lambda view: None, "agent1")]
    simulation = wardrop.Simulation(PAIR, rounds=6, swaps=swaps, **options)
    assert stamps(simulation) == [50] * 6
    assert simulation.result().tally.lost.tolist() == [0, 1]


def test_a_rejected_post_never_lands():
    options = {"model": [ThinkTime(1.5), Deadline(1)], "swaps": [wardrop.Swap(1, "greedy")]}
    result = wardrop.run(PAIR, policy=lambda v: v.flow * 5, on_error="freeze", rounds=3, **options)
    assert result.flow.sum() == pytest.approx(2)


@pytest.mark.parametrize("early", [True, False])
def test_a_stragglers_edge_memory_stays_its_own_while_other_dags_grow(early):
    found = []

    async def slow(view):
        held = view.edge_memory if early else None
        await asyncio.sleep(5.5)
        found.append(view.edge_memory[:, 0].max())
        (held if early else view.edge_memory)[:, 0] += 1

    def busy(view):
        view.edge_memory[:] = -7

    model = [Deadline(1)]
    wardrop.run(policy=[(slow, [20]), busy], paths="grow", model=model, rounds=25)
    assert found == [0, 1, 2, 3]
