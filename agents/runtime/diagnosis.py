"""Why policies do not answer: a deadlock, a task that polls, or something outside the loop."""

import asyncio
from collections.abc import Awaitable, Mapping, Sequence

from agents.runtime.loop import VirtualLoop
from agents.runtime.waits import SLEEPS, WAITS, Wait, wait_of, who_waits
from agents.view import Answer
from network.base.errors import WardropError
from network.base.words import listed

Call = tuple[asyncio.Task[object] | None, Awaitable[Answer]]
"""An agent's task, and the call to its policy that the task is awaiting."""

# A loop that makes so many passes without a pause is kept busy by a task that polls.
_POLLING_PASSES = 100
_MOST_NAMED = 3


class PolicyTimeoutError(WardropError):
    """A policy went on awaiting for longer than the timeout."""


class DeadlockError(WardropError):
    """The round cannot close, because policies await something that no task is going to do."""

    def __init__(self, verdict: str, waits: str = "") -> None:
        """`waits` says who waits for what and at which line, and what might yet have woken them."""
        super().__init__(f"{verdict}: {waits}" if waits else verdict)
        self.waits = waits


class Diagnosis:
    """Looks at the suspended calls. `loop` is None if the tasks run on the caller's event loop."""

    def __init__(
        self, calls: Mapping[int, Call], names: Sequence[str], loop: VirtualLoop | None
    ) -> None:
        """`calls` has the suspended calls by agent, and its owner keeps it up to date."""
        self._calls, self._names, self._loop = calls, names, loop

    def waits(self) -> dict[int, Wait]:
        """Return what each suspended policy is waiting for, by agent.

        A timer of a call that is under way counts for that call. Any other may be meant for anyone.
        So may work outside the loop, without which a round closes only while a timer runs.
        """
        asleep, timed = set(), set()
        has_loose_timer = bool(self._loop and self._loop.timekeeper.waits_for)
        for timer in self._loop.clock.timers() if self._loop else ():
            caller = timer.caller
            if caller and not caller.has_ended and caller.agent in self._calls:
                timed.add(caller.agent)
                if timer.is_sleep:
                    asleep.add(caller.agent)
            else:
                has_loose_timer = True
        waits = {}
        for agent, (task, call) in sorted(self._calls.items()):
            activity, place, *_ = self._wait_of(task, call)
            if activity == WAITS and agent in asleep:  # It awaits its tasks, as with `gather`.
                activity = SLEEPS
            waits[agent] = Wait(activity, place, agent in asleep, has_loose_timer or agent in timed)
        return waits

    def _wait_of(self, task: asyncio.Task[object] | None, call: object) -> Wait:
        scheduler = self._loop and self._loop.timekeeper.scheduler
        return wait_of(scheduler.calls.get(task, call) if scheduler else call)

    def _who_waits(self) -> str:
        """Return a clause that names each waiting agent and task, with its line."""
        started: dict[int, list[Wait]] = {}
        for agent, task in self._loop.policy_tasks.running() if self._loop else ():
            started.setdefault(agent, []).append(self._wait_of(task, task.get_coro()))
        waits = []
        for agent, (own_task, call) in sorted(self._calls.items()):
            name = self._names[agent]
            waits.append((name, self._wait_of(own_task, call)))
            waits += [(f"a task of {name}", wait) for wait in started.get(agent, ()) if wait.place]
        return who_waits(waits)

    def error(self, timeout: float) -> WardropError:
        """Return the error for policies that are in a deadlock, or have run out of real time."""
        who, late = self._who_waits(), f"it was still awaiting after {timeout:g} seconds"
        if not self._loop:
            return PolicyTimeoutError(f"{late}: {who}")
        keeper = self._loop.timekeeper
        if keeper.busy_passes > _POLLING_PASSES:
            return PolicyTimeoutError(
                f"{late}. A task keeps running while simulated time stands still, because the "
                f"clock moves only when all tasks wait: {who}. Do not poll with "
                "`asyncio.sleep(0)`. Await the result itself, or sleep for a while"
            )
        outside = listed(keeper.waits_for[:_MOST_NAMED])
        if keeper.is_stuck and outside:
            remark = f". It had that long because {outside} might have woken it"
            return DeadlockError(f"{late}, and seems to be in a deadlock", who + remark)
        if keeper.is_stuck:
            return DeadlockError("it is in a deadlock", who + self._not_waited_for(self._loop))
        remark = f". Simulated time was waiting for {outside}" if outside else ""
        return PolicyTimeoutError(f"{late}: {who}{remark}")

    def _not_waited_for(self, loop: VirtualLoop) -> str:
        """Return a sentence on the threads that could yet prove a deadlock wrong, or ""."""
        threads = loop.outside.daemons()
        if len(threads) > _MOST_NAMED:  # The youngest are the likeliest to be the user's.
            threads = [*threads[-_MOST_NAMED:], "older daemon threads"]
        with_tasks = {agent for agent, _ in loop.policy_tasks.running()}
        if any(w.activity == WAITS and k not in with_tasks for k, w in self.waits().items()):
            threads.append("threads of compiled libraries")
        return f". The run does not wait for {' or '.join(threads)}" if threads else ""
