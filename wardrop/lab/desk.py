"""Where the server's thread leaves work for the main thread, which alone touches the session.

Policies thus run just as under `wardrop run`, where Ctrl-C can reach one that is stuck.
"""

import asyncio
import math
import signal
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any, NamedTuple, NoReturn, TypeVar

from agents.runtime.interrupt import press_ctrl_c
from network.base.errors import RunError
from wardrop.lab.session import Session

T = TypeVar("T")

_NAP = 0.2  # On Windows, Ctrl-C does not end the wait for a queue.
_LONG = 1.0  # After so many seconds at one job, the page offers Stop.


class _Job(NamedTuple):
    work: Callable[[], Any]
    unless_at: int | None
    answer: Future[Any]


class Desk:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._inbox: SimpleQueue[_Job] = SimpleQueue()
        self._jobs: list[_Job] = []
        self._busy_since, self._stopping = math.inf, False

    async def ask(self, work: Callable[[], T], unless_at: int | None = None) -> T:
        """Have `work` done, but not while the session is at the version `unless_at`."""
        self._inbox.put(job := _Job(work, unless_at, Future()))
        answer: T = await asyncio.wrap_future(job.answer)
        return answer

    @property
    def held_up(self) -> bool:
        """Whether the work in hand is taking long."""
        return monotonic() > self._busy_since + _LONG

    def stop(self) -> None:
        """Cut short work that is taking long, by a Ctrl-C that does not end the lab."""
        if self.held_up and not self._stopping:
            self._stopping = True
            press_ctrl_c()

    def attend(self) -> NoReturn:
        """Do the work that comes in, and play the rounds that fall due, until Ctrl-C."""
        # A job in the background begins with the signal ignored, and `stop` needs it.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        while True:
            try:
                self._collect()
                self._work()
            except KeyboardInterrupt as interruption:
                if not self._stopping:
                    raise
                self._busy_since, self._stopping = math.inf, False
                self.session.halt(error := RunError(f"Stopped. {interruption}".strip()))
                for job in self._jobs:
                    if job.answer.running():
                        job.answer.set_exception(error)

    def _collect(self) -> None:
        self._busy_since = math.inf
        self._jobs = [job for job in self._jobs if not job.answer.done()]
        with suppress(Empty):
            wait = min(max(self.session.due - monotonic(), 0), _NAP)
            self._jobs.append(self._inbox.get(timeout=wait))
            while True:
                self._jobs.append(self._inbox.get_nowait())

    def _work(self) -> None:
        self._busy_since = monotonic()
        self.session.play_what_is_due()
        # Those who wait for news come last, so that they get the latest.
        for job in sorted(self._jobs, key=lambda job: job.unless_at is not None):
            if job.unless_at != self.session.version and job.answer.set_running_or_notify_cancel():
                try:
                    job.answer.set_result(job.work())
                except Exception as error:
                    job.answer.set_exception(error)
