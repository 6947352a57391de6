"""One asyncio task per agent, on whichever event loop is running."""

import asyncio
import math
import random
import threading
from collections.abc import Awaitable

import numpy as np

from agents.agent import live
from agents.engine import Answers, Call
from agents.roster import Roster
from agents.view import Answer, View
from billboard.barrier import Barrier
from billboard.board import Billboard
from billboard.clock import VirtualLoop
from network.errors import WardropError, is_interruption


class PolicyTimeoutError(WardropError):
    """A policy went on awaiting for longer than the timeout."""


class Crew:
    """The tasks live in a TaskGroup from the first round until `dismiss`."""

    def __init__(
        self, board: Billboard, roster: Roster, timeout: float, shuffle: int | None
    ) -> None:
        self._board = board
        self._thinking: dict[int, asyncio.Task[object] | None] = {}
        self._roster, self._timeout, self._shuffle = roster, timeout, shuffle
        self._loop = asyncio.get_running_loop()
        self._barrier = Barrier(len(roster.policies))
        self._answers = Answers()
        self._supervisor = self._loop.create_task(self._supervise(), name="wardrop")

    async def _supervise(self) -> None:
        async with asyncio.TaskGroup() as group:
            try:
                for agent in range(len(self._roster.policies)):
                    life = live(agent, self._barrier, self._board, self._roster, self)
                    group.create_task(life, name=f"agent {agent}")
                await self._loop.create_future()
            finally:
                self._barrier.intact = False

    async def play(self, call: Call) -> Answers:
        barrier, loop = self._barrier, self._loop
        if not barrier.waiting and not self._thinking:
            await barrier.settled.wait()  # The tasks are only just starting.
        answers = self._answers = Answers()
        readers = np.flatnonzero(call.readers).tolist()
        if self._shuffle is not None:
            random.Random(f"{self._shuffle} {self._board.reading.round}").shuffle(readers)
        if isinstance(loop, VirtualLoop):
            loop.jump_to(call.start)
            loop.set_alarm(call.cutoff, barrier.settled.set)
        if barrier.intact:
            barrier.release(readers)
            await asyncio.sleep(0)  # Every policy that awaits nothing is done after this.
        while barrier.intact and not barrier.settled.is_set():
            await self._wait_with_patience()
        if isinstance(loop, VirtualLoop):
            loop.set_alarm(math.inf, barrier.settled.set)
        answers.times.update(dict.fromkeys(self._thinking, math.inf))
        answers.aborted = not barrier.intact
        return answers

    async def _wait_with_patience(self) -> None:
        """Wait for the round's end. Give up on the absent if none arrives within the timeout."""
        barrier, loop, absent = self._barrier, self._loop, len(self._thinking)
        settled, expired = loop.create_task(barrier.settled.wait()), loop.create_future()
        # The loop's own clock may be virtual, so a thread keeps real time.
        watchdog = threading.Timer(self._timeout, loop.call_soon_threadsafe, [expired.cancel])
        watchdog.daemon = True
        watchdog.start()
        try:
            await asyncio.wait([settled, expired], return_when=asyncio.FIRST_COMPLETED)
        finally:
            watchdog.cancel()
            watchdog.join()
            settled.cancel()
        if not barrier.settled.is_set() and len(self._thinking) == absent:
            error = PolicyTimeoutError(f"it was still awaiting after {self._timeout:g} seconds")
            for agent, task in self._thinking.items():
                self.report(agent, error)
                if task:
                    task.cancel()

    async def dismiss(self) -> None:
        self._barrier.intact = False
        self._supervisor.cancel()
        await asyncio.wait([self._supervisor])

    def abort(self) -> None:
        """Give up the round. Safe to call from another thread, or from a signal handler."""
        self._barrier.intact = False
        self._loop.call_soon_threadsafe(self._barrier.settled.set)

    async def wait_for(self, answer: Awaitable[Answer], view: View) -> Answer:
        """Await a policy, which may take until a later round."""
        agent, memory = view.agent, self._roster.memory
        edges = memory.edges
        self._thinking[agent] = asyncio.current_task()
        try:
            flow = await answer
        finally:
            del self._thinking[agent]
            if isinstance(self._loop, VirtualLoop):
                self._answers.times[agent] = self._loop.time()
        now = View(self._board.reading, memory, agent)
        if edges is not None and memory.edges is not edges:
            now.edge_memory[...] = view.edge_memory
        if flow is not None and now.demand != view.demand:
            flow = np.asarray(flow) * (now.demand / view.demand)
        return flow

    def report(self, agent: int, error: BaseException) -> None:
        if is_interruption(error):
            self.abort()
        elif self._barrier.intact:
            self._answers.errors.setdefault(agent, error)
            if self._roster.on_error == "stop":
                self._barrier.settled.set()
