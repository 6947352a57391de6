"""Why policies do not answer: a deadlock, a task that polls, or a thread that nobody waits for.

When the event loop has no task to run and no timer to wait for, only another thread could still
wake a policy. A deadlock is reported at once if there is no other thread, or if all policies wait
for locks and the only other threads are older than the run. Otherwise the policies get until their
timeout.
"""

import asyncio
import warnings
from collections.abc import Awaitable, Mapping, Sequence

from agents.runtime.clock import VirtualLoop
from agents.runtime.waits import SLEEPS, Wait, unknown_threads, wait_of, who_waits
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
        """Return what each suspended policy is waiting for, by agent.

        A policy that awaits tasks of its own, as with `gather`, sleeps if one of them does.
        """
        waits = {}
        for agent, (own, *of_its_tasks) in self._waits_by_task().items():
            is_asleep = own.is_unknown and any(wait.is_sleep for wait in of_its_tasks)
            waits[agent] = own._replace(activity=SLEEPS) if is_asleep else own
        return waits

    def _waits_by_task(self) -> dict[int, list[Wait]]:
        """Return, by agent, the wait of its own task and then those of the tasks it has started."""
        started: dict[object, list[Wait]] = {}
        for task, root in self._loop.started_by.items() if self._loop else ():
            if not task.done():
                started.setdefault(root, []).append(self._wait_of(task, task.get_coro()))
        return {
            agent: [self._wait_of(task, call), *started.get(task, ())]
            for agent, (task, call) in sorted(self._calls.items())
        }

    def _wait_of(self, task: asyncio.Task[object] | None, call: object) -> Wait:
        scheduler = self._loop and self._loop.scheduler
        return wait_of(scheduler.calls.get(task, call) if scheduler else call)

    def _all_wait_for_locks(self) -> bool:
        """Return whether each policy waits for a lock, or for tasks of its own that all do."""
        return all(
            own.is_for_a_lock or (own.is_unknown and rest and all(w.is_for_a_lock for w in rest))
            for own, *rest in self._waits_by_task().values()
        )

    def _who_waits(self) -> str:
        """Return a clause that names each waiting agent and task, with its line."""
        waits = []
        for agent, (own, *rest) in self._waits_by_task().items():
            name = self._names[agent]
            waits += [(name, own), *((f"a task of {name}", wait) for wait in rest if wait.place)]
        return who_waits(waits)

    def no_thread_can_help(self) -> bool:
        """Return whether no other thread is going to wake a policy."""
        if self._loop and self._loop.may_be_woken:
            return self._all_wait_for_locks()
        threads = unknown_threads() - {self._loop and self._loop.owner}
        return not threads or (threads <= self._earlier_threads and self._all_wait_for_locks())

    def error(self, timeout: float) -> WardropError:
        """Return the error for policies that are in a deadlock, or have run out of real time."""
        loop, who = self._loop, self._who_waits()
        late = f"it was still awaiting after {timeout:g} seconds"
        if loop and loop.busy_passes > _POLLING_PASSES:
            return PolicyTimeoutError(
                f"{late}. A task keeps running while simulated time stands still, because the "
                f"clock moves only when all tasks wait: {who}. Do not poll with "
                "`asyncio.sleep(0)`. Await the result itself, or sleep for a while"
            )
        if loop and loop.is_stuck and self.no_thread_can_help():
            return DeadlockError("it is in a deadlock", who)
        if (loop and loop.is_stuck) or self._all_wait_for_locks():
            return DeadlockError(f"{late}, and seems to be in a deadlock", who)
        return PolicyTimeoutError(f"{late}: {who}")

    def warn_of_threads(self) -> None:
        """Warn once if a barrier rule may have closed a round while a policy awaited a thread."""
        if self._has_warned or not self._loop:
            return
        if self._loop.was_woken_by_a_thread or (
            self._calls
            and unknown_threads() - self._earlier_threads
            and not all(wait.is_sleep or wait.is_for_a_lock for wait in self.waits().values())
        ):
            self._has_warned = True
            warnings.warn(
                "A policy awaits a thread in a way that simulated time does not wait for. So real "
                "time decides which posts are late, and the run will not repeat. Use "
                "`asyncio.to_thread`, `loop.run_in_executor` or `asyncio.wrap_future`.",
                stacklevel=1,
            )
