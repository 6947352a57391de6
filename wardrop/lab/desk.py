"""Where the server's thread leaves work for the main thread, which alone touches the session.

Policies thus run just as under `wardrop run`, where Ctrl-C can reach one that is stuck.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any, NamedTuple, NoReturn, TypeVar

from wardrop.lab.session import Session

T = TypeVar("T")

_NAP = 0.2  # On Windows, Ctrl-C does not end the wait for a queue.


class _Job(NamedTuple):
    work: Callable[[], Any]
    unless_at: int | None
    answer: Future[Any]


class Desk:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._inbox: SimpleQueue[_Job] = SimpleQueue()

    async def ask(self, work: Callable[[], T], unless_at: int | None = None) -> T:
        """Have `work` done, but not while the session is at the version `unless_at`."""
        self._inbox.put(job := _Job(work, unless_at, Future()))
        answer: T = await asyncio.wrap_future(job.answer)
        return answer

    def attend(self) -> NoReturn:
        """Do the work that comes in, and play the rounds that fall due, until Ctrl-C."""
        session, jobs = self.session, list[_Job]()
        while True:
            with suppress(Empty):
                jobs.append(self._inbox.get(timeout=min(max(session.due - monotonic(), 0), _NAP)))
                while True:
                    jobs.append(self._inbox.get_nowait())
            session.play_what_is_due()
            # Those who wait for news come last, so that they get the latest.
            for job in sorted(jobs, key=lambda job: job.unless_at is not None):
                if job.unless_at != session.version and job.answer.set_running_or_notify_cancel():
                    try:
                        job.answer.set_result(job.work())
                    except Exception as error:
                        job.answer.set_exception(error)
            jobs = [job for job in jobs if not job.answer.done()]
