"""The tasks that policies start: whose they are, and whether anyone has seen their errors."""

import asyncio
from collections.abc import Callable, Generator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from agents.hints import IN_A_LOOSE_TASK

_FEW_TASKS = 100


@dataclass(slots=True, eq=False)
class Caller:
    """An agent's call to its policy. The tasks and timers that it starts may outlast it."""

    agent: int
    has_ended: bool = False


class _PolicyTask(asyncio.Task[Any]):
    """A task that knows whether anyone has asked for its outcome."""

    is_heeded = False

    def result(self) -> Any:
        self.is_heeded |= self.done()
        return super().result()

    def exception(self) -> BaseException | None:
        self.is_heeded |= self.done()
        return super().exception()

    def __await__(self) -> Generator[Any, None, Any]:
        self.is_heeded |= self.done()  # If it ends later, the awaiting task calls `result`.
        return super().__await__()

    def unheeded_error(self) -> BaseException | None:
        """Return the error that has ended this task, unless somebody has got it."""
        return None if self.is_heeded or self.cancelled() else super().exception()


class PolicyTasks:
    """The task factory of a loop.

    Attributes:
        caller: The call on whose behalf the running code works. Tasks and timers inherit it.
    """

    def __init__(self) -> None:
        self.caller = ContextVar[Caller | None]("wardrop_caller", default=None)
        self._agents: dict[_PolicyTask, int] = {}
        self._sweep_at = _FEW_TASKS

    def __call__(self, loop: asyncio.AbstractEventLoop, coroutine: Any, **options: Any) -> Any:
        if (caller := self.caller.get()) is None:
            return asyncio.Task(coroutine, loop=loop, **options)
        if len(self._agents) > self._sweep_at:  # One call may start any number of tasks.
            self._forget_settled()
        task = _PolicyTask(coroutine, loop=loop, **options)
        self._agents[task] = caller.agent
        return task

    def _forget_settled(self) -> None:
        """Keep only the tasks that are running, or have an error that nobody has got."""
        tasks = self._agents.items()
        self._agents = {task: k for task, k in tasks if not task.done() or task.unheeded_error()}
        self._sweep_at = 2 * len(self._agents) + _FEW_TASKS

    def running(self) -> list[tuple[int, asyncio.Task[Any]]]:
        """Return the unfinished tasks, each after its agent."""
        return [(agent, task) for task, agent in self._agents.items() if not task.done()]

    def take_errors(self, is_due: Callable[[int], bool]) -> dict[int, BaseException]:
        """Return the first unheeded error of each agent that `is_due`, and forget ended tasks."""
        errors: dict[int, BaseException] = {}
        if not self._agents:
            return errors
        self._forget_settled()
        for task in [task for task, k in self._agents.items() if task.done() and is_due(k)]:
            agent = self._agents.pop(task)
            if error := task.unheeded_error():
                error.add_note(IN_A_LOOSE_TASK)
                errors.setdefault(agent, error)
        return errors
