"""One asyncio task per agent, on whichever event loop is running.

A round needs `release` and one pass of the loop, in which every policy that awaits nothing answers.
Only if some policy is still awaiting does the engine go on to `wait_for_close`.
"""

import asyncio
import functools
import random
from collections.abc import Awaitable
from contextlib import AbstractContextManager, suppress

import numpy as np

from agents.agent import live
from agents.roster import Roster
from agents.runtime.contexts import Contexts
from agents.runtime.diagnosis import Call, Diagnosis
from agents.runtime.interleaving import Scheduler
from agents.runtime.loop import VirtualLoop
from agents.runtime.policy_tasks import Caller
from agents.runtime.timekeeper import Watchdog
from agents.view import Answer
from billboard.barrier import Barrier
from billboard.board import Billboard
from billboard.delivery import ROUNDING
from network.base.compiling import work_clock
from network.base.errors import RunError, blame, is_interruption

AGENT_TASK = "agent "
"""How the name of an agent's task begins."""


class Supervisor:
    """It starts the agents' tasks, releases them round by round, and ends them.

    Attributes:
        thinking: For each agent whose policy is awaiting something, its task and the call.
        diagnosis: It says what those are waiting for.
    """

    def __init__(
        self, board: Billboard, roster: Roster, timeout: float, shuffle: int | None
    ) -> None:
        self._board, self._roster, self._timeout, self._shuffle = board, roster, timeout, shuffle
        self.thinking: dict[int, Call] = {}
        # The agents whose calls have been cancelled and have yet to end, each with its error.
        self._recalled: dict[int, BaseException | None] = {}
        self._loop = asyncio.get_running_loop()
        self._virtual = self._loop if isinstance(self._loop, VirtualLoop) else None
        self._barrier = Barrier()
        self._caller = self._virtual.policy_tasks.caller if self._virtual else None
        self._contexts = Contexts(len(roster.policies), self._caller)
        self.diagnosis = Diagnosis(self.thinking, board.published.instance.names, self._virtual)
        # `_closed` says that the round is over although some are thinking. `_news` wakes the wait.
        self._closed, self._news = False, asyncio.Event()
        self._group = self._loop.create_task(self._run_agents(), name="wardrop")
        # The calls that an earlier set of tasks was still in have ended with them.
        for agent in board.table.unanswered():
            board.posts.drop(agent)

    async def _run_agents(self) -> None:
        """Like a TaskGroup, whose callback on each task would cost a fifth of a first round."""
        create, shared = self._loop.create_task, (self._barrier, self._board, self._roster, self)
        tasks = [
            create(live(k, *shared), name=f"{AGENT_TASK}{k}", context=context)
            for k, context in enumerate(self._contexts.of_agent)
        ]
        try:
            await self._loop.create_future()
        finally:
            self._barrier.intact = False
            if unfinished := [task for task in tasks if task.cancel()]:
                await asyncio.wait(unfinished)

    async def started(self) -> None:
        """Return once all agents wait at the barrier."""
        await asyncio.sleep(0)  # Their tasks are made.
        await asyncio.sleep(0)  # They arrive.

    @property
    def aborted(self) -> bool:
        return not self._barrier.intact

    @property
    def must_wait(self) -> bool:
        """Whether the round has to stay open for a policy that is awaiting something."""
        return bool(self.thinking) and not self._closed and self._barrier.intact

    def release(self) -> None:
        """Release the readers of the open round. They run in the loop's next pass."""
        board, self._closed = self._board, False
        readers = board.reading.readers.agents.tolist()
        if self._shuffle is not None:
            random.Random(f"{self._shuffle} {board.schedule.round}").shuffle(readers)
        if self._virtual:
            self._virtual.clock.now = board.published.time
        if self._roster.has_users_policies:
            self._contexts.update(readers)
        if self._barrier.intact:
            if board.recalled:
                self._recall(board.recalled)
            self._wake(readers)

    def controlling_tasks(self, loop: VirtualLoop) -> AbstractContextManager[None]:
        """Return a context in which the calls that begin obey the open round's task switches."""
        board, roster, keeper = self._board, self._roster, loop.timekeeper
        keeper.scheduler = keeper.scheduler or Scheduler(
            loop, len(roster.policies), lambda: board.schedule.round
        )
        # Built-in policies have answered already, and share nothing that an order could affect.
        readers = board.reading.readers.agents
        readers = readers[~np.isin(roster.index[readers], list(roster.built_in))]
        calls = keeper.scheduler.controlled(board.schedule, readers.tolist(), roster.policies)
        return roster.calling(calls)

    def _wake(self, agents: list[int]) -> None:
        """Release agents. On a loop of our own, several can share one callback."""
        if self._virtual and len(agents) > 1:
            self._virtual.wake_together(functools.partial(self._barrier.release, agents))
        else:
            self._barrier.release(agents)

    async def wait_for_close(self) -> None:
        """Wait for the round's end. Policies fail in a deadlock, or if none answers in time."""
        if self._virtual and self._board.schedule.rules:
            self._virtual.timekeeper.alarm = self
        try:
            while self.must_wait:
                absent = len(self.thinking)
                await self._wait_for_news()
                if self.must_wait and len(self.thinking) == absent:
                    self._give_up()
        finally:
            if self._virtual:
                self._virtual.timekeeper.alarm = None

    def _give_up(self) -> None:
        """Fail all waiting policies. If a task of one has failed, that is the likely cause."""
        error, causes = self.diagnosis.error(self._timeout), {}
        if self._virtual:
            self._virtual.outside.note_timeout()
            causes = self._virtual.policy_tasks.take_errors(lambda _: True)
        for agent in list(self.thinking):
            self._recall([agent], causes.pop(agent, error))
        for agent, cause in causes.items():
            self.report(agent, cause)

    def report_unheeded_errors(self, loop: VirtualLoop) -> None:
        """At the end of a round, let no error go unnoticed that no policy has been told of.

        An agent fails with the error of its task once it has ended a call without asking for it.
        """
        if self.aborted:
            return
        for agent, error in loop.policy_tasks.take_errors(self._has_just_answered).items():
            self.report(agent, error)
        if loop.outside.error:
            blame("The simulated clock", self._board.schedule.round, loop.outside.error)
        if loop.stray_error:
            blame("A policy's callback or future", self._board.schedule.round, loop.stray_error)

    def _has_just_answered(self, agent: int) -> bool:
        board = self._board
        has_acted = agent in board.reading.readers.agents or agent in board.posts.answered_late
        return has_acted and agent not in self.thinking

    async def _wait_for_news(self) -> None:
        """Wait until the round may be over, but for no more real time than the timeout."""
        self._news.clear()
        deadline = work_clock() + self._timeout
        if self._virtual:
            self._virtual.timekeeper.watchdog = Watchdog(deadline, self._news.set)
            await self._news.wait()
            self._virtual.timekeeper.watchdog = None
        else:
            while not self._news.is_set() and (left := deadline - work_clock()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(left):
                        await self._news.wait()

    def closing_time(self) -> float:
        """Return when the barrier rules close the round, given the posts that are known so far."""
        try:
            return self._board.schedule.closing_time(self._board.arrivals())
        except RunError:  # The rule is asked again when the round closes, and fails there.
            return self._loop.time()

    def closes_by_a_post(self) -> bool:
        """Return whether the round closes because a post arrives, and not at a deadline."""
        return self.closing_time() in self._board.arrivals().times

    def close_if_due(self) -> None:
        """Close the round, unless a post turns out to be infeasible and is now lacking."""
        self._board.posts.check()
        if self.closing_time() <= self._loop.time() * (1 + ROUNDING):
            self._close()

    def _close(self) -> None:
        self._closed = True
        self._news.set()

    def _recall(self, agents: list[int], error: BaseException | None = None) -> None:
        """Cancel these agents' calls, and ignore whatever they then return or raise.

        With an `error`, each agent fails with that. With none, its post is merely dropped.
        """
        for agent in agents:
            if agent in self.thinking and (task := self.thinking[agent][0]):
                if error or agent not in self._recalled:
                    task.cancel()
                    self._recalled[agent] = error
                if error and self._roster.on_error == "stop":
                    self.report(agent, error)

    async def dismiss(self) -> None:
        """End all tasks. Those at the barrier are released, which costs less than cancelling."""
        barrier = self._barrier
        barrier.intact = False
        self._board.posts.abandon()
        try:
            self._wake([k for k, future in barrier.waiting.items() if not future.done()])
            await asyncio.sleep(0)
        finally:  # The caller may be cancelled just now.
            self._group.cancel()
        await asyncio.wait([self._group])

    def abort(self) -> None:
        """Give up the round. Safe to call from another thread, or from a signal handler."""
        self._barrier.intact = False
        if self._virtual:
            self._virtual.interrupt(self._news.set)
        else:
            self._loop.call_soon_threadsafe(self._news.set)

    async def wait_for(self, agent: int, answer: Awaitable[Answer]) -> Answer:
        """Await a policy. Its answer is for whichever round is open by then."""
        board, task, answered = self._board, asyncio.current_task(), False
        think, demand = board.schedule.think.item(agent), board.published.instance.demand[agent]
        self.thinking[agent] = task, answer
        board.posts.postpone(agent)
        try:
            flow = await answer
            answered = agent not in self._recalled
        except (Exception, asyncio.CancelledError):
            if agent not in self._recalled:
                raise
        finally:
            del self.thinking[agent]
            if self._caller and (caller := self._caller.get()):
                caller.has_ended = True
                self._caller.set(Caller(agent))
            self._roster.memory.take_back(agent, keep=answered)
            if not self.thinking:
                self._news.set()
        if self.aborted:  # No round is open that could take the answer.
            return None
        if task and not answered:
            task.uncancel()
            if error := self._recalled.pop(agent):
                raise error
            board.posts.drop(agent)
            return None
        now = self._virtual.time() if self._virtual else board.published.time
        board.posts.arrives(agent, now + think)
        factor = board.published.instance.demand[agent] / demand
        return flow if flow is None or factor == 1 else np.multiply(flow, factor, dtype=np.float64)

    def report(self, agent: int, error: BaseException) -> None:
        if is_interruption(error):
            self._board.posts.errors[agent] = error
            self.abort()
        elif self._barrier.intact:
            self._board.posts.fail(agent, error)
            if self._roster.on_error == "stop":
                self._close()
