"""One asyncio task per agent, on whichever event loop is running."""

import asyncio
import math
import random
import threading
from collections.abc import Awaitable
from contextlib import nullcontext

import numpy as np

from agents.agent import live
from agents.roster import Roster
from agents.runtime.clock import VirtualLoop
from agents.view import Answer
from billboard.barrier import Barrier
from billboard.board import Billboard
from billboard.model.schedule import slack
from network.base.errors import RunError, WardropError, is_interruption
from network.base.garbage import no_garbage_collection

AGENT_TASK = "agent "
"""How the name of an agent's task begins."""


class PolicyTimeoutError(WardropError):
    """A policy went on awaiting for longer than the timeout."""


class Supervisor:
    """The tasks live from the first round until `dismiss`.

    Attributes:
        thinking: The tasks whose policies are awaiting something, by agent.
    """

    def __init__(
        self, board: Billboard, roster: Roster, timeout: float, shuffle: int | None
    ) -> None:
        self._board, self._roster, self._timeout, self._shuffle = board, roster, timeout, shuffle
        self.thinking: dict[int, asyncio.Task[object] | None] = {}
        self._recalled: dict[int, Exception | None] = {}
        self._loop = asyncio.get_running_loop()
        self._virtual = self._loop if isinstance(self._loop, VirtualLoop) else None
        self._waking_together = self._virtual.waking_together if self._virtual else nullcontext
        self._barrier = Barrier(len(roster.policies))
        # The calls that an earlier set of tasks was still in have ended with them.
        for agent in board.mail.unanswered():
            board.transit.drop(agent)
        self._group = self._loop.create_task(self._run_agents(), name="wardrop")

    async def _run_agents(self) -> None:
        """Like a TaskGroup, whose callback on each task would cost a fifth of a first round."""
        create, shared = self._loop.create_task, (self._barrier, self._board, self._roster, self)
        agents = range(len(self._roster.policies))
        with self._waking_together():
            tasks = [create(live(k, *shared), name=f"{AGENT_TASK}{k}") for k in agents]
        try:
            await self._loop.create_future()
        finally:
            self._barrier.intact = False
            if unfinished := [task for task in tasks if task.cancel()]:
                await asyncio.wait(unfinished)

    async def play(self) -> bool:
        """Release the readers, and wait for the round to close. False if it was aborted."""
        barrier, board = self._barrier, self._board
        if not barrier.waiting and not self.thinking:
            with no_garbage_collection():
                await barrier.settled.wait()  # The tasks are only just starting.
        readers = board.reading.agents.tolist()
        if self._shuffle is not None:
            random.Random(f"{self._shuffle} {board.schedule.round}").shuffle(readers)
        if self._virtual:
            self._virtual.jump_to(board.published.time)
        if barrier.intact:
            self._recall(board.transit.recalled if self.thinking else [])
            await self._release(readers)
        while barrier.intact and not barrier.settled.is_set():
            await self._wait_with_patience()
        return barrier.intact

    async def _release(self, agents: list[int]) -> None:
        with no_garbage_collection():
            with self._waking_together():
                self._barrier.release(agents)
            await asyncio.sleep(0)  # Every policy that awaits nothing is done after this.

    async def _wait_with_patience(self) -> None:
        """Wait for the round's end. Give up on the absent if none arrives within the timeout."""
        barrier, loop, absent = self._barrier, self._loop, len(self.thinking)
        settled, expired = loop.create_task(barrier.settled.wait()), loop.create_future()
        # The loop's own clock may be virtual, so a thread keeps real time.
        watchdog = threading.Timer(self._timeout, loop.call_soon_threadsafe, [expired.cancel])
        watchdog.daemon = True
        watchdog.start()
        if self._virtual and self._board.schedule.rules:
            self._virtual.alarm = self._closing_time, self._close_if_due
        try:
            await asyncio.wait([settled, expired], return_when=asyncio.FIRST_COMPLETED)
        finally:
            watchdog.cancel()
            watchdog.join()
            settled.cancel()
            if self._virtual:
                self._virtual.alarm = None
        if not barrier.settled.is_set() and len(self.thinking) == absent:
            error = PolicyTimeoutError(f"it was still awaiting after {self._timeout:g} seconds")
            self._recall(list(self.thinking), error)

    def _closing_time(self) -> float:
        try:
            return self._board.transit.closing_time(self._board.posts)
        except RunError:  # The rule is asked again when the round closes, and fails there.
            return self._loop.time()

    def _close_if_due(self) -> None:
        """A post that turns out to be infeasible does not count, and the round may go on."""
        self._board.posts.check()
        if self._virtual and self._closing_time() <= (now := self._virtual.now) + slack(now):
            self._virtual.alarm = None
            self._barrier.settled.set()

    def _recall(self, agents: list[int], error: Exception | None = None) -> None:
        """Cancel these agents' calls. However a call then ends, only the `error` comes of it."""
        for agent in agents:
            if task := self.thinking.get(agent):
                if error or agent not in self._recalled:
                    task.cancel()
                    self._recalled[agent] = error
                if error and self._roster.on_error == "stop":
                    self.report(agent, error)

    async def dismiss(self) -> None:
        """Agents at a broken barrier go home, which is far cheaper than to cancel them."""
        self._barrier.intact = False
        gates = self._barrier.waiting.items()
        try:
            await self._release([agent for agent, gate in gates if not gate.done()])
        finally:  # The caller may be cancelled just now.
            self._group.cancel()
        await asyncio.wait([self._group])

    def abort(self) -> None:
        """Give up the round. Safe to call from another thread, or from a signal handler."""
        self._barrier.intact = False
        self._loop.call_soon_threadsafe(self._barrier.settled.set)

    async def wait_for(self, agent: int, answer: Awaitable[Answer]) -> Answer:
        """Await a policy. Its answer is for whichever round is open by then."""
        board, task, answered = self._board, asyncio.current_task(), False
        think, demand = board.schedule.think.item(agent), board.reading.demand.item(agent)
        self.thinking[agent] = task
        board.transit.arrives(agent, math.inf)
        try:
            flow = await answer
            answered = agent not in self._recalled
        except (Exception, asyncio.CancelledError):
            if agent not in self._recalled:
                raise
        finally:
            del self.thinking[agent]
            self._roster.memory.take_back(agent, keep=answered)
        if task and not answered:
            task.uncancel()
            if error := self._recalled.pop(agent):
                raise error
            board.transit.drop(agent)
            return None
        now = self._virtual.time() if self._virtual else board.published.time
        board.transit.arrives(agent, now + think)
        factor = board.reading.demand.item(agent) / demand
        return flow if flow is None or factor == 1 else np.multiply(flow, factor, dtype=np.float64)

    def report(self, agent: int, error: BaseException) -> None:
        if is_interruption(error):
            self._board.posts.errors[agent] = error
            self.abort()
        elif self._barrier.intact:
            self._board.posts.errors.setdefault(agent, error)
            if self._roster.on_error == "stop":
                self._barrier.settled.set()
