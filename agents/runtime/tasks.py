"""The default engine, which decides on which event loop the agents' tasks run."""

import asyncio
import functools
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import Any, cast

from agents.roster import Roster
from agents.runtime.engine import Engine
from agents.runtime.helper_thread import HelperThread
from agents.runtime.loop import VirtualLoop, running_loop
from agents.runtime.outside import note_player
from agents.runtime.supervisor import AGENT_TASK, Supervisor
from agents.runtime.waits import Wait
from billboard.board import Billboard
from network.base.garbage import no_garbage_collection
from network.base.threads import result_of


class Tasks(Engine):
    """Tasks run on a loop of the engine's own, in virtual time.

    Only `aplay` uses the caller's loop, so that policies can await the caller's queues and
    connections, and only until a round has think times, a barrier rule or a task switch.
    """

    def __init__(
        self, board: Billboard, roster: Roster, timeout: float, shuffle: int | None
    ) -> None:
        self._board, self._roster = board, roster
        self._supervise = functools.partial(Supervisor, board, roster, timeout, shuffle)
        self._supervisor: Supervisor | None = None
        self._own: _OwnLoop | None = None
        self._timed = self._has_had_users_policies = False
        self._last_waits: dict[int, Wait] = {}
        self._suspect: asyncio.Task[Any] | None = None

    @property
    def in_mid_call(self) -> list[int]:
        return sorted(self._supervisor.thinking) if self._supervisor else []

    @property
    def has_loose_tasks(self) -> bool:
        if not (self._own and self._has_had_users_policies):
            return False
        ours = len(self._roster.policies) + 1 if self._supervisor else 0
        return self._own.unfinished_tasks() > ours

    def waits(self) -> dict[int, Wait]:
        return self._supervisor.diagnosis.waits() if self._supervisor else self._last_waits

    def play(self) -> None:
        self._own = self._own or _OwnLoop()
        self._own.call(self._play_on_own_loop)
        self._raise_if_aborted()

    def _play_on_own_loop(self, loop: VirtualLoop) -> None:
        self._has_had_users_policies |= self._roster.has_users_policies
        if not self._has_had_users_policies:  # Then there is no thread or task to watch.
            self._run_round(loop)
            return
        loop.outside.begin_round()
        try:
            supervisor = self._run_round(loop)
        finally:
            loop.outside.end_round()
        supervisor.report_unheeded_errors(loop)

    def _run_round(self, loop: VirtualLoop) -> Supervisor:
        with no_garbage_collection():
            supervisor = self._supervisor or loop.run_until_complete(self._start())
            supervisor.release()
            if self._board.schedule.switches or self._board.schedule.tracers:
                with supervisor.controlling_tasks(loop):
                    loop.run_ready()
            else:
                loop.run_ready()
        if supervisor.must_wait:
            loop.run_until_complete(supervisor.wait_for_close())
        return supervisor

    async def aplay(self) -> None:
        schedule = self._board.schedule
        self._timed |= bool(schedule.rules or schedule.switches or schedule.tracers)
        self._timed |= "think" in schedule.copied
        if self._timed or self.in_mid_call:
            await self.leave()
            self._own = self._own or _OwnLoop()
            await self._own.acall(self._play_on_own_loop)
        else:
            self.close()
            await self._play_on_callers_loop()
        self._raise_if_aborted()

    async def _play_on_callers_loop(self) -> None:
        with no_garbage_collection():
            supervisor = self._supervisor or await self._start()
            supervisor.release()
            await asyncio.sleep(0)
        await supervisor.wait_for_close()

    def _raise_if_aborted(self) -> None:
        if self._supervisor and self._supervisor.aborted:
            raise KeyboardInterrupt

    async def _start(self) -> Supervisor:
        self._supervisor = supervisor = self._supervise()
        await supervisor.started()
        return supervisor

    async def leave(self) -> None:
        if not self._own:
            await self._dismiss()

    def rest(self) -> None:
        if self._own:
            self.abort()
            self._own.call(lambda loop: loop.run_until_complete(self._dismiss()))
            self._suspect = None

    def close(self) -> None:
        if self._own:
            self.rest()
            self._own.close()
            self._own = None

    async def _dismiss(self) -> None:
        supervisor, self._supervisor = self._supervisor, None
        if supervisor:
            self._last_waits = supervisor.diagnosis.waits()
            await supervisor.dismiss()

    def abort(self) -> bool:
        if self._supervisor:
            self._supervisor.abort()
        # Raised just anywhere on the event loop, an exception could lose a task's wake-up. But an
        # agent that is found running twice in a row is stuck in its policy, and nothing else helps.
        task = asyncio.current_task() if running_loop() else None
        stuck = (
            task is not None and task is self._suspect and task.get_name().startswith(AGENT_TASK)
        )
        self._suspect = task
        return not stuck and self._own is not None and self._own.busy


class _OwnLoop:
    """A virtual loop, and a way to run it from anywhere.

    A thread can run one loop at a time. Where one runs already, as in a notebook, this one is run
    by a helper thread.

    Attributes:
        busy: Whether `call` is under way.
    """

    def __init__(self) -> None:
        self._runner = asyncio.Runner(loop_factory=VirtualLoop)
        self._loop = cast(VirtualLoop, self._runner.get_loop())
        self.busy = False
        self._helper = HelperThread()

    def call(self, work: Callable[[VirtualLoop], None]) -> None:
        """Call `work(loop)` in a thread in which it may run the loop, and wait for its end."""
        self.busy = True
        try:
            if running_loop():
                result_of(self._hand_over(work))
            else:
                work(self._loop)
        finally:
            self.busy = False

    async def acall(self, work: Callable[[VirtualLoop], None]) -> None:
        """Like `call`, while the caller's other tasks go on."""
        job = self._hand_over(work)
        await asyncio.shield(asyncio.wrap_future(job))

    def unfinished_tasks(self) -> int:
        return len(asyncio.all_tasks(self._loop))

    def close(self) -> None:
        self.call(lambda _: self._runner.close())
        self._helper.close()

    def _hand_over(self, work: Callable[[VirtualLoop], None]) -> Future[None]:
        """Let the helper thread call `work(loop)`, with the caller's context variables."""
        note_player()
        return self._helper.submit(functools.partial(copy_context().run, work, self._loop))
