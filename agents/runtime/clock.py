"""Simulated time, and the timers that are set in it. `timekeeper.py` decides when it moves."""

import asyncio
import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextvars import Context
from typing import Any, NamedTuple

from agents.runtime.policy_tasks import Caller
from billboard.delivery import ROUNDING

_FEW_TIMERS = 100


class Timer(NamedTuple):
    """A call that is due at the simulated time `when`. Timers of one time keep their order.

    Attributes:
        set_at: The simulated time at which it was set.
        really_due: When plain asyncio would make the call, on `time.monotonic`.
        is_sleep: Whether it is given a future and a result for it, as by `asyncio.sleep`. Every
            other timer counts as a timeout, which the clock treats with more care.
        caller: The call to a policy that has set it, if one has.
    """

    when: float
    number: int
    set_at: float
    really_due: float
    is_sleep: bool
    caller: Caller | None
    handle: asyncio.TimerHandle
    callback: Callable[..., object]
    args: tuple[Any, ...]
    context: Context

    def ring(self) -> None:
        if not self.handle.cancelled():
            self.callback(*self.args)


class Clock:
    """The simulated time `now`, and a queue of timers.

    asyncio's own queue looks no more than a day ahead, and after some months of simulated time it
    no longer sees that a timer is due.
    """

    def __init__(self) -> None:
        self.now = 0.0
        self._timers: list[Timer] = []
        self._numbers = itertools.count()
        self._sweep_at = _FEW_TIMERS

    def set_timer(
        self,
        handle: asyncio.TimerHandle,
        callback: Callable[..., object],
        args: tuple[Any, ...],
        context: Context,
        caller: Caller | None,
    ) -> None:
        """Set a timer for `handle.when()`. One that is infinitely far away is no timer."""
        when = handle.when()
        if math.isnan(when):
            raise ValueError("the time of a sleep or timeout must not be NaN")
        if when == math.inf:
            return
        if len(self._timers) > self._sweep_at:  # Cancelled timeouts would pile up.
            self._timers = sorted(self.timers())
            self._sweep_at = 2 * len(self._timers) + _FEW_TIMERS
        is_sleep = len(args) == 2 and type(args[0]) is asyncio.Future
        number, really_due = next(self._numbers), time.monotonic() + when - self.now
        timer = Timer(
            when, number, self.now, really_due, is_sleep, caller, handle, callback, args, context
        )
        heapq.heappush(self._timers, timer)

    def timers(self) -> Iterator[Timer]:
        """Yield the timers that are running, in no particular order."""
        return (timer for timer in self._timers if not timer.handle.cancelled())

    def next_timer(self) -> Timer | None:
        while self._timers and self._timers[0].handle.cancelled():
            heapq.heappop(self._timers)
        return self._timers[0] if self._timers else None

    def is_polling(self, sleep: Timer) -> bool:
        """Return whether a call has begun this sleep in the course of one of its timeouts."""
        own = (timer for timer in self.timers() if timer.caller is sleep.caller)
        return any(not timer.is_sleep and timer.set_at < sleep.set_at for timer in own)

    def has_due_timer(self) -> bool:
        return bool(self._timers) and self._timers[0].when <= self.now * (1 + ROUNDING)

    def take_due(self, may_ring: Callable[[Timer], bool]) -> list[Timer]:
        """Remove and return the timers that are due, up to a timeout that may not ring yet."""
        due = []
        while self.has_due_timer():
            timer = self._timers[0]
            if not (timer.is_sleep or timer.handle.cancelled() or may_ring(timer)):
                break
            heapq.heappop(self._timers)
            if not timer.handle.cancelled():
                due.append(timer)
        if due:  # It may lie a rounding error ahead, and no timer may find that it is early.
            self.now = max(self.now, due[-1].when)
        return due
