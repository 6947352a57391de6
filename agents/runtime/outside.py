"""What may wake a task from outside the event loop, and how long the clock waits for it.

Nothing tells what a thread is going to do, so threads are judged by where they come from:

- Jobs that are awaited, and threads that have begun during a round or have woken a task, are *at
  work* for the policies. All timers then take real time.
- Any other thread *may wake* a task. Timeouts then take real time, as do the sleeps with which a
  task polls under one, and no deadlock is certain.
- Except for the *background*: daemon threads from before `import wardrop`, as of a notebook, and
  threads that play simulations. They must not slow every run down. So the loop listens to each for
  one second in all, and no longer. The same second is all that barrier rules and other sleeps give
  a thread that may wake.

If a thread wakes a task after the clock has given up on it, the run fails.
"""

import asyncio
import threading
import weakref
from concurrent.futures import Executor, Future
from typing import Any

from agents.runtime.executor import DaemonExecutor
from network.base.errors import WardropError
from network.base.threads import earlier_threads, own_threads, stuck_threads

GRACE = 1.0
"""For how many real seconds the loop listens to a thread that has shown no interest in it."""

# These outlast a run, or else each trial of a search would listen to a notebook's threads again.
_listened = weakref.WeakKeyDictionary[threading.Thread, float]()
_players = weakref.WeakSet([threading.main_thread()])


def note_player() -> None:
    """Note that the calling thread plays simulations, and so works for no other run's policies."""
    _players.add(threading.current_thread())


class Outside:
    """The threads and jobs beside one loop.

    Attributes:
        error: Why the run must fail, if a thread has come too late.
    """

    def __init__(self) -> None:
        self.error: WardropError | None = None
        self._executor = DaemonExecutor()
        # The unfinished jobs. Those of users' pools run in threads that are not known.
        self._awaited: set[Future[Any]] = set()
        self._abandoned: set[Future[Any]] = set()
        self._in_pools: set[Future[Any]] = set()
        self._seen: list[threading.Thread] | None = None  # None between rounds.
        self._at_work = weakref.WeakSet[threading.Thread]()
        self._of_pools = weakref.WeakSet[threading.Thread]()
        self._given_up_on = weakref.WeakSet[threading.Thread]()
        self._has_given_up = False
        self._has_unlisted_thread = False  # Python does not list the threads of compiled libraries.

    def begin_round(self) -> None:
        """Note the threads that there are. Those that observers have started are no policy's."""
        self._seen = threading.enumerate()
        if len(self._seen) > 1:
            note_player()

    def end_round(self) -> None:
        self._look_for_new_threads()
        self._seen = None

    @property
    def is_in_a_round(self) -> bool:
        return self._seen is not None

    def _look_for_new_threads(self) -> None:
        if self._seen is not None and (alive := threading.enumerate()) != self._seen:
            self._at_work |= set(alive).difference(self._seen)
            self._seen = alive

    def submit(
        self, loop: asyncio.AbstractEventLoop, executor: Executor | None, *call: Any
    ) -> asyncio.Future[Any]:
        """Start a job, and return a future for its result."""
        earlier = set(threading.enumerate()) if executor else set()
        job = (executor or self._executor).submit(*call)
        self._awaited.add(job)
        if executor:
            self._in_pools.add(job)

        def no_longer_awaited(_: object) -> None:
            self._awaited.remove(job)
            self._abandoned.add(job)
            job.add_done_callback(self._abandoned.remove)  # At once, if the job is done.
            job.add_done_callback(self._in_pools.discard)
            if executor:  # A pool's threads outlive its jobs, and are then not at work.
                self._of_pools |= set(threading.enumerate()) - earlier

        result = asyncio.wrap_future(job, loop=loop)
        result.add_done_callback(no_longer_awaited)
        return result

    def _others(self) -> list[threading.Thread]:
        this = threading.current_thread()
        return [t for t in threading.enumerate() if t is not this and t not in own_threads]

    def at_work(self) -> list[str]:
        """Name what is at work for the policies."""
        self._look_for_new_threads()
        names = ["a job in a thread or pool"] if self._awaited else []
        if len(self._seen or ()) > 1 and self._at_work:
            threads = (t for t in self._others() if t in self._at_work and t not in _players)
            names += [_name(thread) for thread in threads if thread not in self._of_pools]
        return names

    def may_wake(self) -> list[str]:
        """Name what may wake a task, apart from the background."""
        names = ["a job that nobody awaits any more"] if self._abandoned else []
        names += [_name(t) for t in self._others() if not self._is_background(t)]
        return [*names, _name(None)] if self._has_unlisted_thread else names

    def daemons(self) -> list[str]:
        """Name the daemon threads of the background, from the oldest to the youngest."""
        return [_name(t) for t in self._others() if t.daemon and self._is_background(t)]

    def _is_background(self, thread: threading.Thread) -> bool:
        is_bystander = thread.daemon and thread in earlier_threads and thread not in self._at_work
        return is_bystander or thread in _players

    def is_listening(self) -> bool:
        """Return whether some thread has yet to get its second."""
        return any(_listened.get(thread, 0) < GRACE for thread in self._others())

    def may_beat_a_sleep(self) -> bool:
        """Return whether a thread that may wake a task has yet to get its second."""
        threads = (t for t in self._others() if not (self._is_background(t) or t in self._of_pools))
        return any(_listened.get(thread, 0) < GRACE for thread in threads)

    def note_silence(self, seconds: float) -> None:
        for thread in self._others():
            _listened[thread] = _listened.get(thread, 0) + seconds

    def give_up_waiting(self) -> None:
        """Note that a timeout or a round ends early, by the clock of the threads that there are."""
        self._has_given_up = True
        self._given_up_on.update(self._others())

    def note_wake(self, is_running: bool) -> None:
        """Note that the calling thread, which is not the loop's, hands it a call."""
        # `current_thread` would add a thread of a compiled library to the list for good.
        ident = threading.get_ident()
        thread = next((t for t in threading.enumerate() if t.ident == ident), None)
        if self._in_pools or thread in own_threads or (thread in _players and not is_running):
            return
        if thread:
            self._at_work.add(thread)
            self._of_pools.discard(thread)
            _listened[thread] = 0
        else:
            self._has_unlisted_thread = True
        if thread in self._given_up_on or (thread is None and self._has_given_up):
            self.error = WardropError(
                f"{_name(thread)} woke a task after simulated time had gone on without it, so a "
                "timeout or a round may have ended too early. Wait for that thread with "
                "`asyncio.to_thread` or `loop.run_in_executor`"
            )

    def note_timeout(self) -> None:
        """Note that policies have run out of time, so that their threads may never end."""
        stuck_threads.update(t for t in self._others() if t in self._at_work and not t.daemon)

    def close(self) -> None:
        """Give unfinished jobs a moment. One that a timeout has just named may never end."""
        self._executor.finish(GRACE)


def _name(thread: threading.Thread | None) -> str:
    return f"the thread {thread.name!r}" if thread else "a thread of a compiled library"
