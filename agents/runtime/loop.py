"""An event loop in simulated time: when every task waits, the clock skips to the next timer.

The loop is asyncio's, changed through its public methods only. It keeps its timers in a `Clock`.
asyncio asks its selector to block exactly when no task can run, and this loop's selector then
leaves the decision to the `Timekeeper`.
"""

import asyncio
import selectors
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from contextlib import suppress
from contextvars import Context, copy_context
from typing import Any, TypeVar, TypeVarTuple

from agents.runtime.clock import Clock
from agents.runtime.outside import Outside
from agents.runtime.policy_tasks import PolicyTasks
from agents.runtime.timekeeper import Timekeeper
from network.base.errors import WardropError

T = TypeVar("T")
Args = TypeVarTuple("Args")
_Call = tuple[Context, Callable[..., object], tuple[Any, ...]]


class VirtualLoop(asyncio.SelectorEventLoop):
    """An event loop in simulated time.

    Attributes:
        stray_error: The first error of a callback, or of a future that nobody awaited.
    """

    def __init__(self) -> None:
        self.clock, self.outside, self.policy_tasks = Clock(), Outside(), PolicyTasks()
        self.stray_error: Exception | None = None
        self._woken: deque[_Call] | None = None
        self._users_executor: Executor | None = None
        selector = _Selector()
        self.timekeeper = Timekeeper(self, self.clock, self.outside, selector)
        selector.before_polling = self.timekeeper.next_pass
        super().__init__(selector)
        self.set_task_factory(self.policy_tasks)

    def time(self) -> float:
        return self.clock.now

    def call_at(
        self, when: float, callback: Callable[[*Args], object], *args: *Args, context: Any = None
    ) -> asyncio.TimerHandle:
        context = copy_context() if context is None else context
        handle = asyncio.TimerHandle(when, callback, args, self, context)
        self.clock.set_timer(handle, callback, args, context, self.policy_tasks.caller.get())
        return handle

    def run_ready(self) -> None:
        """Run the tasks that are ready, each up to its next `await`, and return."""
        self.stop()  # A loop that is stopped beforehand makes a single pass.
        self.run_forever()

    def wake_together(self, wake: Callable[[], None]) -> None:
        """Call `wake`, which sets futures, and let the tasks that await them run from one callback.

        They run in the same order as usual. A callback for each would make a round of many agents
        with a quick policy a fifth slower.
        """
        woken: deque[_Call] = deque()
        self._woken = woken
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

    def call_soon_threadsafe(
        self, callback: Callable[[*Args], object], *args: *Args, context: Any = None
    ) -> asyncio.Handle:
        if running_loop() is not self:
            self.outside.note_wake(self.is_running())
        if self.is_closed() and self.outside.error:
            raise RuntimeError(f"The run has ended, and {self.outside.error}.")
        return super().call_soon_threadsafe(callback, *args, context=context)

    def interrupt(self, callback: Callable[[], object]) -> None:
        """Do what `call_soon_threadsafe` does, for the engine and not for a policy."""
        super().call_soon_threadsafe(callback)

    def run_in_executor(
        self, executor: Executor | None, func: Callable[[*Args], T], *args: *Args
    ) -> asyncio.Future[T]:
        return self.outside.submit(self, executor or self._users_executor, func, *args)

    def set_default_executor(self, executor: Any) -> None:
        super().set_default_executor(executor)  # It checks the type, and shuts it down at the end.
        self._users_executor = executor

    async def shutdown_default_executor(self, *_: object, **__: object) -> None:
        self.outside.close()

    async def subprocess_exec(self, *args: Any, **options: Any) -> Any:
        return await _where_supported(super().subprocess_exec(*args, **options))

    async def subprocess_shell(self, *args: Any, **options: Any) -> Any:
        return await _where_supported(super().subprocess_shell(*args, **options))

    def default_exception_handler(self, context: dict[str, Any]) -> None:
        """Keep an error that nobody can catch, so that it fails the run. asyncio would log it."""
        error = context.get("exception")
        is_stray = "handle" in context or "future" in context
        if is_stray and isinstance(error, Exception) and self.outside.is_in_a_round:
            self.stray_error = self.stray_error or error
        else:
            super().default_exception_handler(context)


def running_loop() -> asyncio.AbstractEventLoop | None:
    with suppress(RuntimeError):
        return asyncio.get_running_loop()
    return None


async def _where_supported(start_of_process: Awaitable[T]) -> T:
    try:
        return await start_of_process
    except NotImplementedError:
        raise WardropError(
            "on Windows, asyncio cannot start a process in simulated time. "
            "Use `await asyncio.to_thread(subprocess.run, ...)`"
        ) from None


class _Selector(selectors.DefaultSelector):
    """A selector that never blocks by itself, and leaves all waiting to `before_polling`."""

    before_polling: Callable[[bool], None]
    has_sockets = _has_input = False

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        self.before_polling(timeout != 0)
        if self._has_input or self.has_sockets:
            self._has_input = False
            return super().select(0)
        return []

    def register(self, *args: Any, **options: Any) -> selectors.SelectorKey:
        key = super().register(*args, **options)
        self.has_sockets = len(self.get_map()) > 1  # With the first, other threads wake the loop.
        return key

    def unregister(self, *args: Any, **options: Any) -> selectors.SelectorKey:
        key = super().unregister(*args, **options)
        self.has_sockets = len(self.get_map()) > 1
        return key

    def wait(self, seconds: float) -> bool:
        self._has_input = bool(super().select(seconds))
        return self._has_input
