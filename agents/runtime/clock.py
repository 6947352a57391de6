"""An event loop whose time is virtual: when every task is asleep, it jumps to the next timer.

asyncio asks its selector to block exactly when no task can run, and tells it how long it is until
the next timer. This loop's selector does not wait for that long. It moves the loop's clock on, so
that the timer is due. `asyncio.sleep` and `asyncio.timeout` thus pass at once, and reproducibly.

Three things must stay true:

- The clock moves only while no task can run, so computing takes no simulated time.
- Waiting for the outside world takes no simulated time, so no deadline cuts it short. The clock
  stands still during a job of a thread or a pool. While a socket or a subprocess is open, timers
  take real time as well, or else the timeouts of a real conversation would all expire at once.
- The clock never passes the time at which the round closes. `alarm` tells the loop that time.

The loop also notices a deadlock, which is an idle loop with no timer and no outside world to wait
for. And it lets the scheduler in `interleaving.py` run a task that was held back once no other can
run. For a held task, the clock may first move on to the end of another task's sleep, or to the
arrival of another agent's post. It never moves on to a deadline, or far into a running timeout.
"""

import asyncio
import math
import selectors
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from contextvars import Context
from typing import Any, NamedTuple, Protocol, TypeVarTuple

from agents.runtime.interleaving import Scheduler
from agents.runtime.waits import is_this_thread_known
from billboard.delivery import ROUNDING
from network.base.errors import WardropError
from network.base.layout import inner_name
from network.base.threads import LONGEST_WAIT

AGENT_TASK = "agent "
"""How the name of an agent's task begins."""

Args = TypeVarTuple("Args")
_Call = tuple[Context, Callable[..., object], tuple[Any, ...]]

# For how many real seconds a task is held back while another waits for a thread or a socket.
_HOLD_FOR_OUTSIDE = 1.0
# The share of a running timeout that may pass while a task is held back.
_SHARE_OF_TIMEOUT = 0.25


class Alarm(Protocol):
    """Knows when the open round closes."""

    def closing_time(self) -> float:
        """Return that time, as far as it is known now."""

    def closes_by_a_post(self) -> bool:
        """Return whether the arrival of a post closes the round, and not a deadline."""

    def close_if_due(self) -> None:
        """Close the round, now that all that can happen up to its closing time has happened."""


class Watchdog(NamedTuple):
    """Gives up waiting: at a `deadline` on the real clock, `time.monotonic`, or in a deadlock.

    `is_deadlock` is asked when only an unknown thread could still wake a task.
    """

    deadline: float
    is_deadlock: Callable[[], bool]
    give_up: Callable[[], None]


class VirtualLoop(asyncio.SelectorEventLoop):
    """An event loop in simulated time.

    Attributes:
        alarm: It is asked whenever the loop is idle, if the round has a barrier rule.
        watchdog: It is set while the round waits for policies.
        scheduler: It holds tasks back, from the first round on in which a part asks for that.
        started_by: For each task that a policy has started, the task of that policy's agent.
        busy_passes: How many passes the loop has made since it was last idle.
        is_stuck: Whether the loop had nothing to wait for when it was last idle.
        was_woken_by_a_thread: Whether a thread that the clock does not wait for has woken a task.
        may_be_woken: Whether something that no list of threads shows may yet wake a task: a
            compiled library that has made a future, or a job that nobody awaits any more.
        owner: The thread that waits while another runs this loop for it, if there is one.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._woken: deque[_Call] | None = None
        self._jobs, self._waited_until = 0, 0.0
        self._processes: list[asyncio.SubprocessTransport] = []
        # Each timeout, by its id and the time until which a task may be held back. The timers
        # cannot be the keys, because those that are due at one time compare their arguments.
        self._timeouts = weakref.WeakValueDictionary[tuple[int, float], asyncio.TimerHandle]()
        self.started_by = weakref.WeakKeyDictionary[asyncio.Task[Any], object]()
        self.alarm: Alarm | None = None
        self.watchdog: Watchdog | None = None
        self.scheduler: Scheduler | None = None
        self.busy_passes, self.is_stuck, self.was_woken_by_a_thread = 0, False, False
        self.may_be_woken = False
        self.owner: threading.Thread | None = None
        super().__init__(_Selector(self._before_polling))

    def time(self) -> float:
        return self.now

    def jump_to(self, time: float) -> None:
        self.now = time
        # asyncio runs the timers before now + resolution, so that sum must exceed now.
        self._clock_resolution = ROUNDING * time + sys.float_info.min

    def run_ready(self) -> None:
        """Run the tasks that are ready, each up to its next `await`, and return."""
        self.stop()  # A loop that is stopped beforehand makes a single pass.
        self.run_forever()

    def wake_together(self, wake: Callable[[], None]) -> None:
        """Call `wake`, which sets futures, and let the tasks that await them run from one callback.

        They run in the same order as usual. A callback for each would make a round of many agents
        with a quick policy a fifth slower.
        """
        self._woken = woken = deque[_Call]()
        try:
            wake()
        finally:
            self._woken = None
            self.call_soon(self._run_woken, woken)

    def call_soon(
        self, callback: Callable[[*Args], object], *args: *Args, context: Any = None
    ) -> Any:
        if self._woken is None:
            return super().call_soon(callback, *args, context=context)
        return self._woken.append((context, callback, args))

    def _run_woken(self, woken: deque[_Call]) -> None:
        try:
            while woken:
                context, callback, args = woken.popleft()
                context.run(callback, *args)
        finally:
            if woken:  # Ctrl-C has come in between, and no task may be left asleep.
                self.call_soon(self._run_woken, woken)

    def create_task(self, coro: Any, **options: Any) -> asyncio.Task[Any]:
        """Create a task, and note which agent's policy it belongs to."""
        task: asyncio.Task[Any] = super().create_task(coro, **options)
        parent = asyncio.current_task(self)
        if parent and (parent in self.started_by or parent.get_name().startswith(AGENT_TASK)):
            self.started_by[task] = self.started_by.get(parent, parent)
        return task

    def call_at(
        self, when: float, callback: Callable[[*Args], object], *args: *Args, context: Any = None
    ) -> asyncio.TimerHandle:
        """Set a timer, and count it among the timeouts."""
        timer = super().call_at(when, callback, *args, context=context)
        self._timeouts[id(timer), self.now + _SHARE_OF_TIMEOUT * (when - self.now)] = timer
        return timer

    def call_later(
        self, delay: float, callback: Callable[[*Args], object], *args: *Args, context: Any = None
    ) -> asyncio.TimerHandle:
        """Set a timer. Every timer except that of `asyncio.sleep` counts as a timeout."""
        is_sleep = sys._getframe(1).f_code is asyncio.sleep.__code__
        call_at = super().call_at if is_sleep else self.call_at
        return call_at(self.now + delay, callback, *args, context=context)

    def call_soon_threadsafe(
        self, callback: Callable[[*Args], object], *args: *Args, context: Any = None
    ) -> asyncio.Handle:
        """Schedule a call for another thread, and note it if the clock did not wait for it."""
        caller = sys._getframe(1).f_globals.get("__name__", "")
        is_expected = caller.startswith("asyncio.") or inner_name(caller)
        if not is_expected and not is_this_thread_known():
            self.was_woken_by_a_thread = True
        return super().call_soon_threadsafe(callback, *args, context=context)

    def create_future(self) -> asyncio.Future[Any]:
        """`wrap_future`, and through it `to_thread`, tell the loop of a job in no other way."""
        future, caller = super().create_future(), sys._getframe(1).f_code
        # Compiled code has no frame, so its caller seems not to have asked for a future.
        self.may_be_woken |= "create_future" not in caller.co_names
        if caller is asyncio.wrap_future.__code__:
            self._jobs += 1
            future.add_done_callback(self._job_done)
        return future

    async def _make_subprocess_transport(self, *args: Any, **options: Any) -> Any:
        make = super()._make_subprocess_transport  # type: ignore[misc]
        try:
            transport = await make(*args, **options)
        except NotImplementedError:
            raise WardropError(
                "on Windows, asyncio cannot start a process in simulated time. "
                "Use `await asyncio.to_thread(subprocess.run, ...)`"
            ) from None
        self._processes.append(transport)
        return transport

    async def shutdown_default_executor(self, *_: object, **__: object) -> None:
        """Do not wait for threads: the one that a timeout has just named may never end."""

    def _job_done(self, job: asyncio.Future[Any]) -> None:
        self._jobs -= 1
        self.may_be_woken |= job.cancelled()  # Its thread goes on.

    def _before_polling(self, until_timer: float | None, selector: "_Selector") -> None:
        """Called in each pass of the loop. `until_timer` is 0 if a task is ready."""
        patience = self.watchdog.deadline - time.monotonic() if self.watchdog else math.inf
        self.busy_passes += 1
        if self.scheduler and self.scheduler.next_pass():
            return
        if patience <= 0:
            self._call_watchdog()
        elif until_timer != 0:
            self.busy_passes = 0
            self._idle(math.inf if until_timer is None else until_timer, patience, selector)

    def _call_watchdog(self) -> None:
        if self.watchdog:
            self.call_soon(self.watchdog.give_up)
            self.watchdog = None

    def _idle(self, until_timer: float, patience: float, selector: "_Selector") -> None:
        """No task can run. Wait for input where there may be any, and else move the clock on."""
        timer, alarm = self.now + until_timer, self.alarm.closing_time() if self.alarm else math.inf
        self._processes = [each for each in self._processes if each.get_returncode() is None]
        has_input = selector.has_sockets or bool(self._processes)
        closes = timer > alarm * (1 + ROUNDING)
        self.is_stuck = False
        if self.scheduler and self.scheduler.held:
            if (self._jobs or has_input) and selector.wait(min(_HOLD_FOR_OUTSIDE, patience)):
                return
            may_wait = self._may_advance_while_held(self.scheduler, min(timer, alarm), closes)
            if self._jobs or has_input or not may_wait:
                self.scheduler.run_next()
                return
        if self._jobs or min(timer, alarm) == math.inf:
            seconds, self.is_stuck = math.inf, not (self._jobs or has_input)
        else:
            seconds = timer - max(self.now, self._waited_until) if has_input else 0
        # A thread may have woken a task just before it ended, so the input is checked afterwards.
        if self.is_stuck and self.watchdog and self.watchdog.is_deadlock() and not selector.wait(0):
            self._call_watchdog()
            return
        if selector.wait(min(seconds, patience)) or seconds >= patience:
            return
        self._waited_until = timer if seconds > 0 else self._waited_until
        self.jump_to(alarm if closes else timer)
        if self.alarm and closes:
            self.alarm.close_if_due()

    def _may_advance_while_held(self, scheduler: Scheduler, until: float, closes: bool) -> bool:
        """Return whether tasks may stay held until the next timer, or until the round `closes`."""
        for (_, limit), timeout in self._timeouts.items():
            if until > limit and timeout.when() > self.now and not timeout.cancelled():
                return False
        if self.alarm and closes:
            return scheduler.may_close_round and self.alarm.closes_by_a_post()
        return until < math.inf


class _Selector(selectors.DefaultSelector):
    """A selector that never blocks by itself, and leaves all waiting to the loop."""

    def __init__(self, before_polling: Callable[[float | None, "_Selector"], None]):
        super().__init__()
        self._before_polling = before_polling

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        self._before_polling(timeout, self)
        return super().select(0) if timeout != 0 or self.has_sockets else []

    @property
    def has_sockets(self) -> bool:
        """Whether it watches any socket beside the one with which other threads wake the loop."""
        return len(self.get_map()) > 1

    def wait(self, seconds: float) -> bool:
        """Block for some real seconds, and return whether there is input."""
        end = time.monotonic() + seconds
        while not super().select(min(max(seconds, 0), LONGEST_WAIT)):
            if (seconds := end - time.monotonic()) <= 0:
                return False
        return True
