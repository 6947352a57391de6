"""The usual mistakes in a policy get a hint, and sound policies get none."""

import asyncio
import inspect
import time
import warnings
from time import sleep as nap

import pytest

import wardrop
from agents.hints import _warn_once

pytestmark = pytest.mark.filterwarnings("ignore:coroutine 'sleep' was never awaited")
engines = pytest.mark.parametrize("engine", ["tasks", "lockstep"])


@pytest.fixture(autouse=True)
def nothing_said_yet():
    _warn_once.cache_clear()


def hints(policy, **options):
    """The warnings of two runs, with three agents and two rounds each."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for _ in range(2):
            wardrop.run("parallel:agents=3", policy=policy, rounds=2, **options)
    return [str(warning.message) for warning in caught if warning.category is UserWarning]


@engines
@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        ("view.flow[0] = 1", r"view\.flow\.copy\(\)"),
        ("view.flow += 1", r"view\.flow\.copy\(\)"),
        ("load = view.load; load *= 2", r"view\.flow\.copy\(\)"),
        ("view.latency.sort()", r"view\.flow\.copy\(\)"),
        ("view.flow = view.flow / 2", "Return the new flow"),
        ("view.replace(age=1).memory = {}", r"view\.memory\[key\]"),
        ("int('x')", r"base 10: 'x'\"\)\.$"),
    ],
)
def test_an_error_on_changing_the_view_says_what_to_do(slip, advice, engine):
    with pytest.raises(wardrop.RunError, match=advice):
        wardrop.run("pigou", policy=lambda view: exec(slip), engine=engine)


def blocks(view):
    time.sleep(0)


def blocks_by_another_name(view):
    nap(0)


def blocks_after_importing(view):
    import time as clock

    clock.sleep(0)


def blocks_in_a_helper(view, depth=1):
    return blocks_in_a_helper(view, 0) if depth else blocks(view)


wrapped = wardrop.policy(blocks)


def blocks_in_a_wrapped_policy(view):
    return wrapped(view)


class Blocks:
    def __call__(self, view):
        time.sleep(0)


@engines
@pytest.mark.parametrize(
    "policy",
    [
        blocks,
        blocks_by_another_name,
        blocks_after_importing,
        blocks_in_a_helper,
        blocks_in_a_wrapped_policy,
        Blocks,
        Blocks().__call__,
    ],
)
def test_a_blocking_sleep_gets_one_hint(policy, engine):
    (hint,) = hints(policy, engine=engine)
    assert "time.sleep holds up all agents" in hint


def test_the_hint_names_the_line_and_comes_for_a_swap_too():
    (hint,) = hints("greedy", swaps=[wardrop.Swap(1, blocks)])
    assert f"blocks, at {__file__}:{inspect.getsourcelines(blocks)[1] + 1}:" in hint


def test_a_policy_from_a_file_with_options_gets_it(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("import time\nasync def slow(view, seconds=1):\n    time.sleep(seconds)\n")
    (hint,) = hints(f"{file}:slow:seconds=0")
    assert "mine.py:3: time.sleep" in hint


def forgets(view):
    asyncio.sleep(1)


async def forgets_though_async(view):
    asyncio.sleep(1)


@pytest.mark.parametrize(
    ("policy", "engine"),
    [(forgets, "tasks"), (forgets, "lockstep"), (forgets_though_async, "tasks")],
)
def test_a_sleep_that_is_not_awaited_gets_one_hint(policy, engine):
    (hint,) = hints(policy, engine=engine)
    assert "unless it is awaited" in hint


def is_merely_slow(view):
    """It has no time.sleep(1)."""
    start = time.perf_counter()
    while time.perf_counter() < start + 0.005:
        pass


def has_its_own_nap(view, nap=abs):
    nap(1)


async def awaits(view):
    await asyncio.sleep(1)
    later = asyncio.sleep(1)
    await asyncio.gather(later, asyncio.sleep(2))


async def blocks_a_thread(view):
    def work():
        time.sleep(0)

    await asyncio.to_thread(work)
    await asyncio.to_thread(time.sleep, 0)
    await asyncio.to_thread(lambda: blocks(view))


@pytest.mark.parametrize(
    "policy",
    [
        is_merely_slow,
        has_its_own_nap,
        awaits,
        blocks_a_thread,
        lambda view: asyncio.sleep(1),
        eval("lambda view: None"),
    ],
)
def test_a_sound_policy_gets_no_hint(policy):
    assert hints(policy) == []
