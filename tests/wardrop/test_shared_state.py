"""Wherever the user's code keeps its state, each run finds it as it was at first."""

import asyncio
import dataclasses
import functools
import itertools
import sys
import threading
from typing import ClassVar

import pytest

import wardrop
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.shared_state import SharedState

count, items = 0, []


def in_a_global(view):
    global count
    count += 1
    return count


def in_a_global_that_is_set_later(view):
    global later
    try:
        later += 1
    except NameError:
        later = 1
    return later


def bump():
    items.append(0)
    return len(items)


def in_a_closure():
    calls = 0

    def policy(view):
        nonlocal calls
        calls += 1
        return calls

    return policy


def in_a_default(view, seen=[]):  # noqa: B006
    seen.append(0)
    return len(seen)


def in_an_attribute(view):
    in_an_attribute.calls = getattr(in_an_attribute, "calls", 0) + 1
    return in_an_attribute.calls


class Base:
    seen: ClassVar = []
    calls = 0

    @classmethod
    def note(cls):
        cls.seen.append(0)
        return len(cls.seen)


class OnItsClass(Base):
    def __call__(self, view):
        return self.note()


class OnItsSubclass(Base):
    def __call__(self, view):
        type(self).calls += 1
        return self.calls


class BesideAFile:
    def __init__(self):
        self.log, self.seen = sys.__stderr__, []

    def __call__(self, view):
        self.seen.append(self.log)
        return len(self.seen)


@dataclasses.dataclass
class OnItself:
    seen: list = dataclasses.field(default_factory=list)
    guard: object = dataclasses.field(default_factory=threading.Lock)

    def __call__(self, view):
        self.seen.append(0)
        return len(self.seen)


class ThroughAProperty:
    @property
    def calls(self):
        return bump()

    def __call__(self, view):
        return self.calls


@pytest.mark.parametrize(
    "policy",
    [
        *(in_a_global, in_a_global_that_is_set_later, in_a_closure(), in_a_default),
        *(in_an_attribute, OnItsClass(), OnItself(), OnItself().__call__, ThroughAProperty()),
        *(OnItsSubclass(), BesideAFile()),
        lambda view: next(bump() for _ in "a"),
        functools.partial(lambda view, table: table["bump"](), table={"bump": bump}),
        functools.singledispatch(lambda view: bump()),
    ],
)
def test_each_run_starts_afresh_and_the_originals_are_untouched(policy):
    state = SharedState(RunSpec.of("pigou", {"policy": policy}))
    for _ in range(3):
        with state.afresh() as (spec, _):
            assert [spec.options.policy(None), spec.options.policy(None)] == [1, 2]
    assert (count, items, Base.seen, "later" in globals()) == (0, [], [], False)
    assert (state.may_change, state.is_async) == (True, False)


def test_a_policy_and_a_property_still_share_what_they_shared():
    policy = OnItself()
    state = SharedState(RunSpec.of("pigou", {"policy": policy}), lambda _: len(policy.seen))
    with state.afresh() as (spec, prop):
        spec.options.policy(None)
        assert prop(None) == 1
    assert policy.seen == []


def test_a_lock_that_an_earlier_run_has_used_works_again():
    lock = asyncio.Lock()

    async def queue_up():
        async with lock:
            await asyncio.sleep(1)

    options = {"policy": lambda view: queue_up(), "rounds": 1}
    wardrop.run("parallel:agents=2", **options)
    state = SharedState(RunSpec.of("parallel:agents=2", options))
    with state.afresh() as (spec, _):
        assert wardrop.Simulation.from_spec(spec).run().time == 2
    assert state.is_async


@pytest.mark.parametrize(
    ("above", "inside", "calls"),
    [
        ("import tally.state", "", "tally.state.calls"),
        ("from tally.state import calls", "", "calls"),
        ("import tally.state", "from tally import state", "state.calls"),
    ],
)
def test_a_module_that_a_file_imports_starts_afresh(above, inside, calls, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "tally").mkdir()
    (tmp_path / "tally" / "state.py").write_text("calls = []")
    (tmp_path / "mine.py").write_text(
        f"{above}\ndef policy(view):\n    {inside}\n"
        f"    {calls}.append(0)\n    assert len({calls}) == view.round + 1\n"
    )
    state = SharedState(RunSpec.of("pigou", {"policy": "mine.py:policy", "rounds": 2}))
    for _ in range(2):
        with state.afresh() as (spec, _):
            assert wardrop.Simulation.from_spec(spec).run().rounds == 2
    del sys.modules["tally"]
    assert sys.modules.pop("tally.state").calls == []


def test_code_with_only_constants_cannot_change():
    step, share = wardrop.policy("hedge"), 0.5

    async def policy(view, names=("a", "b"), *, pause=1):
        await asyncio.sleep(pause)
        return share * (view.flow + step(view))

    state = SharedState(RunSpec.of("pigou", {"policy": policy, "model": [wardrop.Delay(1)]}))
    assert (state.may_change, state.is_async) == (False, True)


def test_what_cannot_be_copied_is_named():
    tickets = (number for number in itertools.count())
    state = SharedState(RunSpec.of("pigou", {"policy": lambda view: next(tickets)}))
    assert state.not_copied == ["tickets"]
    assert SharedState(RunSpec.of("pigou", {"policy": BesideAFile()})).not_copied == ["policy.log"]
