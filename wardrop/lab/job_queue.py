"""The queue through which the server's thread hands jobs to the main thread.

Only the main thread uses the session. Policies therefore run on the main thread, as they do under
`wardrop run`, and Ctrl-C can interrupt one that is stuck.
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

# On Windows, Ctrl-C does not interrupt the wait for a queue, so each wait must be short.
_MAX_WAIT_SECONDS = 0.2
_SLOW_SECONDS = 1.0  # When a job has taken this long, the page offers Stop.


class _Job(NamedTuple):
    """A function to call on the main thread, and the future that receives its result."""

    work: Callable[[], Any]
    waits_at_version: int | None
    answer: Future[Any]


class JobQueue:
    """The server calls `submit` and `stop`, and the main thread runs `run_forever`."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self._inbox: SimpleQueue[_Job] = SimpleQueue()
        self._jobs: list[_Job] = []
        self._busy_since, self._stopping = math.inf, False

    async def submit(self, work: Callable[[], T], waits_at_version: int | None = None) -> T:
        """Have the main thread call `work`, and return its result.

        If `waits_at_version` is given, the job waits for as long as the session has that version.
        """
        self._inbox.put(job := _Job(work, waits_at_version, Future()))
        answer: T = await asyncio.wrap_future(job.answer)
        return answer

    @property
    def is_slow(self) -> bool:
        """Whether the main thread has been busy for so long that the page should offer Stop."""
        return monotonic() > self._busy_since + _SLOW_SECONDS

    def stop(self) -> None:
        """Interrupt a slow job, with a simulated Ctrl-C that does not end the lab."""
        if self.is_slow and not self._stopping:
            self._stopping = True
            press_ctrl_c()

    def run_forever(self) -> NoReturn:
        """Run the jobs that come in, and play the rounds that are due, until a real Ctrl-C."""
        # A process that a shell starts in the background ignores SIGINT, but `stop` needs it.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        while True:
            try:
                self._collect_jobs()
                self._run_jobs()
            except KeyboardInterrupt as interruption:
                if not self._stopping:
                    raise
                self._busy_since, self._stopping = math.inf, False
                self.session.halt(error := RunError(f"Stopped. {interruption}".strip()))
                for job in self._jobs:
                    if job.answer.running():
                        job.answer.set_exception(error)

    def _collect_jobs(self) -> None:
        """Wait briefly for a job, or until a round is due, and take all jobs from the queue."""
        self._busy_since = math.inf
        self._jobs = [job for job in self._jobs if not job.answer.done()]
        with suppress(Empty):
            wait = min(max(self.session.due - monotonic(), 0), _MAX_WAIT_SECONDS)
            self._jobs.append(self._inbox.get(timeout=wait))
            while True:
                self._jobs.append(self._inbox.get_nowait())

    def _run_jobs(self) -> None:
        """Play the rounds that are due, and run each job that is not waiting or cancelled."""
        self._busy_since = monotonic()
        self.session.play_due_rounds()
        # Jobs that wait for a new version run last, so that they see what the others changed.
        for job in sorted(self._jobs, key=lambda job: job.waits_at_version is not None):
            if (
                job.waits_at_version != self.session.version
                and job.answer.set_running_or_notify_cancel()
            ):
                try:
                    job.answer.set_result(job.work())
                except Exception as error:
                    job.answer.set_exception(error)
