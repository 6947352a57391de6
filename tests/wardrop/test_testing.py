import asyncio
import inspect
import itertools

import numpy as np
import pytest

import wardrop
from tests.strategies import BUILT_IN
from wardrop.testing import check_policy, check_schedules


@pytest.mark.parametrize(
    "policy", [*BUILT_IN, "replication:rate=relative", "balancing:elasticity=unknown"]
)
def test_our_policies_conform(policy):
    assert check_policy(policy) is None


def toward(view, share):
    return (1 - share) * view.flow + share * view.dag.shortest_path_flow(view.latency, view.demand)


def unseeded(view, rng=np.random.default_rng(0)):  # noqa: B008
    return toward(view, rng.random())


class Gossiping:
    def __init__(self):
        self.calls = itertools.count(2)

    def __call__(self, view):
        return toward(view, 1 / next(self.calls))


def same_edges(view):
    before, view.memory["flow"] = view.memory.get("flow", view.flow), view.flow
    return (before + view.flow) / 2


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("policy", "complaint"),
    [
        (unseeded, "repeat itself"),
        (Gossiping, "order of the tasks"),
        (lambda view: toward(view, 1 / (2 + view.demand)), "unit of flow"),
        (lambda view: view.dag.spread(1 / view.latency, view.demand), "zero.*divides by a"),
        (same_edges, "DAGs that grow"),
        (lambda view: view.flow * 0.9, "carries 0.9 where the demand is 1"),
    ],
)
def test_a_faulty_policy_is_told_what_is_wrong(policy, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_policy(policy)


def test_a_negative_flow_is_the_only_complaint():
    with pytest.raises(AssertionError, match="negative") as caught:
        check_policy(lambda view: -view.flow)
    assert str(caught.value).count("It must") == 1
    assert "return" not in str(caught.value)


LOCK = asyncio.Lock()


async def under_a_global_lock(view):
    async with LOCK:
        await asyncio.sleep(1)
    return toward(view, 0.1)


class UnderItsOwnLock:
    def __init__(self):
        self.lock = asyncio.Lock()

    async def __call__(self, view):
        async with self.lock:
            await asyncio.sleep(1)
        return toward(view, 0.1)


@pytest.mark.parametrize("policy", [under_a_global_lock, UnderItsOwnLock()])
def test_a_policy_with_a_lock_conforms(policy):
    assert check_policy(policy, rounds=3) is None


def test_check_schedules_takes_the_arguments_of_explore_with_the_same_defaults():
    ours, theirs = (inspect.signature(f).parameters for f in (check_schedules, wardrop.explore))
    assert list(ours.values())[1:] == list(theirs.values())[1:]
