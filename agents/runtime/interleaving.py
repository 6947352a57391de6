"""Changing the order in which the agents' tasks run, by holding some of them back.

asyncio runs a task from one suspension to the next, which we call a *step*. Only between two steps
can another task run. An `await` that has nothing to wait for, such as that of a free lock, does not
suspend, and so ends no step. The steps of one call to a policy are numbered from 0, together with
those of the tasks that the call starts.

A *switch* names a step. From that step to the end of the call, the task has a low priority: before
each step it is held back until no task of higher priority can run. Later switches give lower
priorities than earlier ones. All other tasks run in asyncio's usual order. This is the scheduler of
probabilistic concurrency testing (Burckhardt, Kothari, Musuvathi and Nagarakatte, 2010).

These things must stay true:

- A switch only delays a task that is ready. So every order that it produces is one that a correct
  program has to survive.
- No task is held for ever. A switch lapses after twice as many rounds as there are agents. It also
  lapses after `MOST_PASSES` passes of the event loop, so that a task which polls in a loop cannot
  starve the task that it is waiting for.
- A call that is traced and not switched runs in the same order as one that is left alone.
"""

import asyncio
import functools
import itertools
import types
from collections.abc import Awaitable, Callable, Coroutine, Generator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from agents.runtime.waits import wait_of
from agents.view import Answer, Policy, View
from billboard.model.schedule import Schedule, TaskStep, Tracer

MOST_PASSES = 1_000

Rank = tuple[int, int]
"""A switch's round, and its place among that round's switches. A higher rank runs later."""


@dataclass
class _Call:
    """One call to a policy, with the rank of its switch at each step that has one."""

    agent: int
    round: int
    tracers: tuple[Tracer, ...]
    switches: dict[int, Rank] = field(default_factory=dict)
    steps: int = 0


@dataclass(frozen=True)
class _LowPriority:
    """The effect of a switch on a task, and the last pass and round that it lasts for."""

    rank: Rank
    last_pass: int
    last_round: int


_CURRENT_CALL: ContextVar[_Call | None] = ContextVar("wardrop_call", default=None)


class Scheduler:
    """Controls the calls that are switched or traced. The event loop tells it when it is idle.

    Attributes:
        held: For each task that is held back, the future that lets it go on, and its priority.
        calls: The coroutine that each controlled task is running for the user.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop, agents: int, now: Callable[[], int]):
        """`now` returns the number of the open round."""
        self._loop, self._now, self._passes = loop, now, 0
        self._most_rounds = 2 * agents
        self.held: dict[asyncio.Future[None], _LowPriority] = {}
        self.calls: dict[asyncio.Task[Any] | None, object] = {}
        self._usual_factory: Any = loop.get_task_factory()
        loop.set_task_factory(self._make_task)

    def controlled(
        self, schedule: Schedule, readers: list[int], policies: list[Policy]
    ) -> dict[int, Policy]:
        """Return policies that obey this round's switches, for the readers that need one."""
        calls = {agent: _Call(agent, schedule.round, schedule.tracers) for agent in readers}
        for place, (chosen, step) in enumerate(schedule.switches):
            for agent in itertools.compress(readers, chosen[readers]):
                calls[agent].switches[step] = schedule.round, place
        return {
            agent: functools.partial(self._call, call, policies[agent])
            for agent, call in calls.items()
            if call.switches or call.tracers
        }

    def next_pass(self) -> bool:
        """Count a pass of the event loop. Return whether that has let any held task go on."""
        self._passes += 1
        lapsed = [turn for turn, low in self.held.items() if self._has_lapsed(low)]
        for turn in lapsed:
            self._let_go(turn)
        return bool(lapsed)

    def _has_lapsed(self, priority: _LowPriority) -> bool:
        return self._passes > priority.last_pass or self._now() > priority.last_round

    @property
    def may_close_round(self) -> bool:
        """Whether the held tasks can stay behind if a quorum closes the round without them."""
        return all(self._now() < low.last_round for low in self.held.values())

    def run_next(self) -> None:
        """Let the held task with the highest priority take one step."""
        self._let_go(min(self.held, key=lambda turn: self.held[turn].rank))

    def _let_go(self, turn: asyncio.Future[None]) -> None:
        del self.held[turn]
        if not turn.done():  # Its task may have been cancelled.
            turn.set_result(None)

    async def _call(self, call: _Call, policy: Policy, view: View) -> Answer:
        """Ask a policy under control. A plain function is a call of a single step."""
        token = _CURRENT_CALL.set(call)  # Tasks that the policy starts inherit this.
        try:
            answer: Answer = await self._step_by_step(call, _ask(policy, view))
            return answer
        finally:
            _CURRENT_CALL.reset(token)

    def _make_task(self, loop: asyncio.AbstractEventLoop, coroutine: Any, **options: Any) -> Any:
        """Create a task. If a controlled call starts it, it is controlled too."""
        if (call := _CURRENT_CALL.get()) is None:
            return self._usual_factory(loop, coroutine, **options)

        async def controlled() -> Any:
            return await self._step_by_step(call, coroutine)

        task = self._usual_factory(loop, controlled(), **options)
        # If the task is cancelled before its first step, nothing else would close the coroutine.
        task.add_done_callback(lambda _: coroutine.close())
        return task

    @types.coroutine
    def _step_by_step(
        self, call: _Call, coroutine: Coroutine[Any, Any, Any]
    ) -> Generator[Any, None, Any]:
        """Do what `await coroutine` does, but wait for this task's turn before each step."""
        self.calls[task := asyncio.current_task()] = coroutine
        priority: _LowPriority | None = None
        error: BaseException | None = None  # What asyncio has raised at the coroutine's `await`.
        try:
            for own_steps in itertools.count():
                step, call.steps = call.steps, call.steps + 1
                if rank := call.switches.get(step):
                    last_round = self._now() + self._most_rounds
                    priority = _LowPriority(rank, self._passes + MOST_PASSES, last_round)
                if priority and not isinstance(error, asyncio.CancelledError):
                    error = (yield from self._wait_for_turn(priority)) or error
                for tracer in call.tracers:
                    place = wait_of(coroutine).place if own_steps else ""
                    is_cancelled = isinstance(error, asyncio.CancelledError)
                    tracer(TaskStep(call.round, call.agent, step, place, is_cancelled))
                try:
                    awaited = coroutine.send(None) if error is None else coroutine.throw(error)
                except StopIteration as end:
                    return end.value
                try:
                    error = yield awaited
                except (Exception, asyncio.CancelledError) as raised:
                    error = raised
        finally:
            del self.calls[task]
            coroutine.close()

    def _wait_for_turn(self, priority: _LowPriority) -> Generator[Any, None, BaseException | None]:
        """Hold this task back. Return the CancelledError if it is cancelled in the meantime."""
        if self._has_lapsed(priority):
            return None
        self.held[turn := self._loop.create_future()] = priority
        try:
            yield from turn
        except asyncio.CancelledError as error:
            return error
        finally:
            self.held.pop(turn, None)
        return None


async def _ask(policy: Policy, view: View) -> Answer:
    """Return the answer of a policy, whether it is a plain function or an async one."""
    answer = policy(view)
    return await answer if isinstance(answer, Awaitable) else answer
