"""Why policies do not answer: a deadlock, a task that polls, or a thread that nobody waits for.

When the event loop has no task to run and no timer to wait for, only another thread could still
wake a policy. It is a deadlock at once if there is no such thread, or if all wait for things that
only a task can give them, such as a lock. Otherwise the policies get until their timeout.
"""

import asyncio
import warnings
from collections.abc import Awaitable, Mapping, Sequence

from agents.runtime.clock import VirtualLoop
from agents.runtime.waits import Wait, unknown_threads, wait_of, who_waits
from agents.view import Answer
from network.base.errors import WardropError

Call = tuple[asyncio.Task[object] | None, Awaitable[Answer]]
"""An agent's task, and the call to its policy that the task is awaiting."""

# A loop that makes so many passes without a pause is kept busy by a task that polls.
_POLLING_PASSES = 100


class PolicyTimeoutError(WardropError):
    """A policy went on awaiting for longer than the timeout."""


class DeadlockError(WardropError):
    """The round cannot close, because policies await something that no task is going to do."""

    def __init__(self, verdict: str, waits: str = "") -> None:
        """`waits` says who waits for what, and at which line."""
        super().__init__(f"{verdict}: {waits}" if waits else verdict)
        self.waits = waits


class Diagnosis:
    """Looks at the suspended calls. `loop` is None if the tasks run on the caller's event loop."""

    def __init__(
        self, calls: Mapping[int, Call], names: Sequence[str], loop: VirtualLoop | None
    ) -> None:
        """`calls` has the suspended calls by agent, and its owner keeps it up to date."""
        self._calls, self._names, self._loop = calls, names, loop
        self._earlier_threads, self._has_warned = unknown_threads(), False

    def waits(self) -> dict[int, Wait]:
        """Return what each suspended policy is waiting for, by agent."""
        return {agent: self._wait_of(*self._calls[agent]) for agent in sorted(self._calls)}

    def _wait_of(self, task: asyncio.Task[object] | None, call: object) -> Wait:
        scheduler = self._loop and self._loop.scheduler
        return wait_of(scheduler.calls.get(task, call) if scheduler else call)

    def _all_waits(self) -> list[tuple[str, Wait]]:
        """Return the agents' waits by name, and then those of the tasks that policies began."""
        waits = [(self._names[agent], wait) for agent, wait in self.waits().items()]
        agents = {task for task, _ in self._calls.values()}
        others = asyncio.all_tasks(self._loop) - agents if self._loop else ()
        begun = sorted(self._wait_of(task, task.get_coro()) for task in others)
        return waits + [("another task", wait) for wait in begun if wait.place]

    def no_thread_can_help(self) -> bool:
        """Return whether it is certain that no other thread will wake a policy."""
        if not unknown_threads() - {self._loop and self._loop.owner}:
            return True
        return not any(wait.may_be_for_a_thread for _, wait in self._all_waits())

    def error(self, timeout: float) -> WardropError:
        """Return the error for policies that are in a deadlock, or have run out of real time."""
        loop, who = self._loop, who_waits(self._all_waits())
        late = f"it was still awaiting after {timeout:g} seconds"
        if loop and loop.busy_passes > _POLLING_PASSES:
            return PolicyTimeoutError(
                f"{late}. A task keeps running while simulated time stands still, because the "
                f"clock moves only when all tasks wait: {who}. Do not poll with "
                "`asyncio.sleep(0)`. Await the result itself, or sleep for a while"
            )
        if not (loop and loop.is_stuck):
            return PolicyTimeoutError(f"{late}: {who}")
        if self.no_thread_can_help():
            return DeadlockError("it is in a deadlock", who)
        return DeadlockError(f"{late}. Unless a thread is to wake it, that is a deadlock", who)

    def warn_of_threads(self) -> None:
        """Warn once if a barrier rule may have closed a round while a policy awaited a thread."""
        if self._has_warned or not self._loop:
            return
        if self._loop.was_woken_by_a_thread or (
            self._calls
            and unknown_threads() - self._earlier_threads
            and any(wait.may_be_for_a_thread for wait in self.waits().values())
        ):
            self._has_warned = True
            warnings.warn(
                "A policy awaits a thread in a way that simulated time does not wait for. So real "
                "time decides which posts are late, and the run will not repeat. Use "
                "`asyncio.to_thread`, `loop.run_in_executor` or `asyncio.wrap_future`.",
                stacklevel=1,
            )
