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
"""

import asyncio
import math
import selectors
import sys
import time
from collections import deque
from collections.abc import Callable
from contextvars import Context
from typing import Any, TypeVarTuple

from billboard.delivery import ROUNDING
from network.base.errors import WardropError
from network.base.threads import LONGEST_WAIT

Args = TypeVarTuple("Args")
_Call = tuple[Context, Callable[..., object], tuple[Any, ...]]


class VirtualLoop(asyncio.SelectorEventLoop):
    """An event loop in simulated time.

    Attributes:
        alarm: One function that gives a time, and is asked whenever the loop is idle. The other
            is called once all that can happen up to and including that time has happened.
        watchdog: A time on the real clock, `time.monotonic`, and a function to call then.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._woken: deque[_Call] | None = None
        self._jobs, self._waited_until = 0, 0.0
        self._processes: list[asyncio.SubprocessTransport] = []
        self.watchdog: tuple[float, Callable[[], None]] | None = None
        self.alarm: tuple[Callable[[], float], Callable[[], None]] | None = None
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

    def create_future(self) -> asyncio.Future[Any]:
        """`wrap_future`, and through it `to_thread`, tell the loop of a job in no other way."""
        future = super().create_future()
        if sys._getframe(1).f_code is asyncio.wrap_future.__code__:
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

    def _job_done(self, _: object) -> None:
        self._jobs -= 1

    def _before_polling(self, until_timer: float | None, selector: "_Selector") -> None:
        """Called in each pass of the loop. `until_timer` is 0 if a task is ready."""
        patience = self.watchdog[0] - time.monotonic() if self.watchdog else math.inf
        if self.watchdog and patience <= 0:
            self.call_soon(self.watchdog[1])
            self.watchdog = None
        elif until_timer != 0:
            self._idle(math.inf if until_timer is None else until_timer, patience, selector)

    def _idle(self, until_timer: float, patience: float, selector: "_Selector") -> None:
        """No task can run. Wait for input where there may be any, and else move the clock on."""
        alarm, ring = (self.alarm[0](), self.alarm[1]) if self.alarm else (math.inf, None)
        timer = self.now + until_timer
        self._processes = [each for each in self._processes if each.get_returncode() is None]
        if self._jobs or min(timer, alarm) == math.inf:
            seconds = math.inf
        elif selector.has_sockets or self._processes:
            seconds = timer - max(self.now, self._waited_until)
        else:
            seconds = 0
        if selector.wait(min(seconds, patience)) or seconds >= patience:
            return
        self._waited_until = timer if seconds > 0 else self._waited_until
        if ring and timer > alarm * (1 + ROUNDING):
            self.jump_to(alarm)
            ring()
        else:
            self.jump_to(timer)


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
