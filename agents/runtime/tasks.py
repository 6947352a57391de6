"""The default engine, which decides on which event loop the agents' tasks run."""

import asyncio
import functools
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from agents.roster import Roster
from agents.runtime.clock import VirtualLoop
from agents.runtime.engine import Engine
from agents.runtime.supervisor import AGENT_TASK, Supervisor
from billboard.board import Billboard
from network.base.threads import result_of

T = TypeVar("T")


class Tasks(Engine):
    """Tasks run on a loop of the engine's own, in virtual time.

    Only `aplay` uses the caller's loop, so that policies can await the caller's queues and
    connections, and only until a round has think times or a barrier rule.
    """

    def __init__(
        self, board: Billboard, roster: Roster, timeout: float, shuffle: int | None
    ) -> None:
        self._board = board
        self._supervise = functools.partial(Supervisor, board, roster, timeout, shuffle)
        self._supervisor: Supervisor | None = None
        self._own: _OwnLoop | None = None
        self._timed = False
        self._suspect: asyncio.Task[Any] | None = None

    @property
    def in_mid_call(self) -> list[int]:
        return sorted(self._supervisor.thinking) if self._supervisor else []

    def play(self) -> None:
        self._own = self._own or _OwnLoop()
        if not self._own.run(self._play()):
            raise KeyboardInterrupt

    async def aplay(self) -> None:
        self._timed |= not self._board.schedule.changed.isdisjoint(("rules", "think"))
        if self._timed or self.in_mid_call:
            await self.leave()
            self._own = self._own or _OwnLoop()
            finished = await self._own.arun(self._play())
        else:
            self.close()
            finished = await self._play()
        if not finished:
            raise KeyboardInterrupt

    async def _play(self) -> bool:
        self._supervisor = self._supervisor or self._supervise()
        return await self._supervisor.play()

    async def leave(self) -> None:
        if not self._own:
            await self._dismiss()

    def rest(self) -> None:
        if self._own:
            self.abort()
            self._own.run(self._dismiss())
            self._suspect = None

    def close(self) -> None:
        if self._own:
            self.rest()
            self._own.close()
            self._own = None

    async def _dismiss(self) -> None:
        supervisor, self._supervisor = self._supervisor, None
        if supervisor:
            await supervisor.dismiss()

    def abort(self) -> bool:
        if self._supervisor:
            self._supervisor.abort()
        # Raised just anywhere on the event loop, an exception could lose a task's wake-up. But an
        # agent that is found running twice in a row is stuck in its policy, and nothing else helps.
        task = asyncio.current_task() if _a_loop_is_running() else None
        stuck = (
            task is not None and task is self._suspect and task.get_name().startswith(AGENT_TASK)
        )
        self._suspect = task
        return not stuck and self._own is not None and self._own.busy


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
        job = self._helper.submit(copy_context().run, self._until_complete, work)
        return await asyncio.shield(asyncio.wrap_future(job))

    def close(self) -> None:
        self._call(self._runner.close)
        self._helper.shutdown()

    def _call(self, function: Callable[[], T]) -> T:
        self.busy = True
        try:
            if not _a_loop_is_running():
                return function()
            return result_of(self._helper.submit(copy_context().run, function))
        finally:
            self.busy = False


def _a_loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
