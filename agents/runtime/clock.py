"""An event loop whose time is virtual: when every task is asleep, it jumps to the next alarm."""

import asyncio
import math
import selectors
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import Context
from typing import Any, TypeVarTuple

from billboard.model.schedule import slack
from network.base.errors import WardropError
from network.base.threads import LONGEST_WAIT

Args = TypeVarTuple("Args")
_Waking = tuple[Context, tuple[Any, ...]]


class VirtualLoop(asyncio.SelectorEventLoop):
    """`asyncio.sleep` and `asyncio.timeout` pass at once on this loop, and reproducibly.

    Waiting for the outside world takes no simulated time, so no deadline cuts it short. The clock
    stands still during a job of a thread or a pool. While a socket or a subprocess is open, timers
    take real time as well, or else the timeouts of a real conversation would all expire at once.

    Attributes:
        alarm: One function that gives a time, and is asked whenever the loop is idle. The other
            is called once all that can happen up to and including that time has happened.
    """

    _ready: deque[asyncio.Handle]

    def __init__(self) -> None:
        self.now = 0.0
        self._jobs, self._waited_until = 0, 0.0
        self._processes: list[asyncio.SubprocessTransport] = []
        self.alarm: tuple[Callable[[], float], Callable[[], None]] | None = None
        super().__init__(_Selector(self._idle))
        if not self.get_debug():
            # asyncio asks twice for each agent that is woken, and `bool()` is the quickest False.
            self.get_debug = bool  # type: ignore[method-assign]

    def time(self) -> float:
        return self.now

    def jump_to(self, time: float) -> None:
        self.now = time
        # asyncio runs the timers before now + resolution, so that sum must exceed now.
        self._clock_resolution = slack(time)

    def call_soon(
        self, callback: Callable[[*Args], object], *args: *Args, context: Context | None = None
    ) -> asyncio.Handle:
        """asyncio's own takes three calls to do the same."""
        self._ready.append(handle := asyncio.Handle(callback, args, self, context))
        return handle

    @contextmanager
    def waking_together(self) -> Iterator[None]:
        """Tasks that are made or woken in here run in order, as usual, but from one callback.

        A handle for each would take a tenth of a small agent's turn.
        """
        wakings: deque[_Waking] = deque()
        note = wakings.append
        vars(self)["call_soon"] = lambda *call, context: note((context, call))
        try:
            yield
        finally:
            del vars(self)["call_soon"]
            self.call_soon(self._wake, wakings)

    def _wake(self, wakings: deque[_Waking]) -> None:
        try:
            while wakings:
                context, call = wakings.popleft()
                context.run(*call)
        finally:
            if wakings:  # Ctrl-C has come in between, and no task may be left asleep.
                self.call_soon(self._wake, wakings)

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

    def _idle(self, until_timer: float | None, selector: "_Selector") -> None:
        """No task can run. Wait for input where there may be any, and else move the clock on."""
        alarm, ring = (self.alarm[0](), self.alarm[1]) if self.alarm else (math.inf, None)
        timer = self.now + (math.inf if until_timer is None else until_timer)
        self._processes = [each for each in self._processes if each.get_returncode() is None]
        if self._jobs or min(timer, alarm) == math.inf:
            seconds = math.inf
        elif selector.has_sockets or self._processes:
            seconds = timer - max(self.now, self._waited_until)
        else:
            seconds = 0
        if selector.wait(seconds) or seconds == math.inf:
            return
        self._waited_until = timer if seconds > 0 else self._waited_until
        if ring and timer > alarm + slack(alarm):
            self.jump_to(alarm)
            ring()
        else:
            self.jump_to(timer)


class _Selector(selectors.DefaultSelector):
    """The loop asks its selector to block just when it is idle."""

    def __init__(self, idle: Callable[[float | None, "_Selector"], None]):
        super().__init__()
        self._idle = idle

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout != 0:
            self._idle(timeout, self)
        elif not self.has_sockets:
            return []
        return super().select(0)

    @property
    def has_sockets(self) -> bool:
        """Beside the one with which other threads wake the loop."""
        return len(self.get_map()) > 1

    def wait(self, seconds: float) -> bool:
        """Block for some real seconds, and say whether there is input."""
        end = time.monotonic() + seconds
        while not super().select(min(max(seconds, 0), LONGEST_WAIT)):
            if (seconds := end - time.monotonic()) <= 0:
                return False
        return True
