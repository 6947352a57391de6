"""The default engine, which decides on which event loop the agents' tasks run."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from types import FrameType
from typing import Any, TypeVar

from agents.agent import live
from agents.crew import Crew
from agents.engine import Answers, Call, Engine
from agents.view import View
from billboard.barrier import Barrier
from billboard.clock import VirtualLoop

T = TypeVar("T")


class Tasks(Engine):
    """Tasks run on a loop of the engine's own, in virtual time.

    Only `aplay` for a model without simulated time uses the caller's loop, so that policies can
    await the caller's queues and connections.
    """

    def __init__(self, hire: Callable[[], Crew], timed: bool) -> None:
        self._hire, self._timed = hire, timed
        self._crew: Crew | None = None
        self._own: _OwnLoop | None = None

    def play(self, call: Call) -> Answers:
        self._own = self._own or _OwnLoop()
        return self._own.run(self._play(call))

    async def aplay(self, call: Call) -> Answers:
        if not self._timed:
            self.close()
            return await self._play(call)
        self._own = self._own or _OwnLoop()
        return await self._own.arun(self._play(call))

    async def _play(self, call: Call) -> Answers:
        self._crew = self._crew or self._hire()
        return await self._crew.play(call)

    async def leave(self) -> None:
        if not self._own:
            await self._dismiss()

    def close(self) -> None:
        if own := self._own:
            self.abort(None)
            own.run(self._dismiss())
            own.close()
            self._own = None

    async def _dismiss(self) -> None:
        crew, self._crew = self._crew, None
        if crew:
            await crew.dismiss()

    def abort(self, frame: FrameType | None) -> bool:
        if self._crew:
            self._crew.abort()
        # A policy that is running can be stopped only by an exception. Raised anywhere else on the
        # event loop, one could lose a task's wake-up.
        while frame and frame.f_back:
            if frame.f_back.f_code is live.__code__ and frame.f_code not in _CLERICAL:
                return False
            frame = frame.f_back
        return self._own is not None and self._own.busy


_CLERICAL = (Barrier.wait.__code__, View.__init__.__code__, Crew.report.__code__)


class _OwnLoop:
    """A thread can run one loop at a time, so where one runs already this one takes a helper."""

    def __init__(self) -> None:
        self._runner = asyncio.Runner(loop_factory=VirtualLoop)
        self._until_complete = self._runner.get_loop().run_until_complete
        self.busy = False
        self._helper = ThreadPoolExecutor(1, thread_name_prefix="wardrop-loop")

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        return self._call(lambda: self._until_complete(work))

    async def arun(self, work: Coroutine[Any, Any, T]) -> T:
        job = self._helper.submit(lambda: self._until_complete(work))
        return await asyncio.shield(asyncio.wrap_future(job))

    def close(self) -> None:
        self._call(self._runner.close)
        self._helper.shutdown()

    def _call(self, function: Callable[[], T]) -> T:
        self.busy = True
        try:
            return self._helper.submit(function).result() if _a_loop_is_running() else function()
        finally:
            self.busy = False


def _a_loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
