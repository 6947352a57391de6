"""Running compiled loops in several threads. The number of threads never changes a result."""

import functools
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import pairwise
from typing import TypeVar

from network.base.errors import require_count

T = TypeVar("T")

# Waking a thread takes about as long as this many steps of a simple loop.
_WORTH_A_THREAD = 100_000

LONGEST_WAIT = 0.1
"""The most seconds that one wait may take. On Windows, Ctrl-C is noticed only between waits."""

own_threads = weakref.WeakSet[threading.Thread]()
"""Threads of Wardrop's own. The simulated clock does not wait for them to wake a policy."""

earlier_threads = weakref.WeakSet[threading.Thread]()
"""Threads that were there before `import wardrop`, such as those of a notebook."""

stuck_threads = weakref.WeakSet[threading.Thread]()
"""Threads of policies that have run out of time. A command exits without them."""


def thread_count() -> int:
    """Return the variable WARDROP_THREADS, or else the number of cores available."""
    if text := os.environ.get("WARDROP_THREADS"):
        return require_count("WARDROP_THREADS", int(text) if text.isdecimal() else text, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_chunks(loop: Callable[[int, int], T], count: int, steps: float) -> list[T]:
    """Call `loop(first, last)` on chunks that cover range(count); return the results in order.

    `steps` estimates the total number of simple steps, which decides whether threads are used.
    What `loop` does for one index must not depend on the other indices.
    """
    if steps < _WORTH_A_THREAD or count < 2 or (threads := thread_count()) == 1:
        return [loop(0, count)]
    chunks = min(count, 4 * threads, 1 + int(steps // _WORTH_A_THREAD))
    bounds = pairwise(count * chunk // chunks for chunk in range(chunks + 1))
    pool = _pool(threads, os.getpid())
    return [job.result() for job in [pool.submit(loop, first, last) for first, last in bounds]]


def abandonable(work: Callable[[], T]) -> T:
    """Run `work` in another thread, and return its result.

    Ctrl-C cannot interrupt compiled code. This way it interrupts the waiting thread instead.
    """
    outcome: Future[T] = Future()
    threading.Thread(target=fulfil, args=(outcome, work), name="wardrop-step", daemon=True).start()
    return result_of(outcome)


def fulfil(future: Future[T], work: Callable[[], T]) -> None:
    """Give a future the result or the error of `work`, unless the future has been cancelled."""
    if future.set_running_or_notify_cancel():
        try:
            result = work()
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(result)


def start_own_thread(target: Callable[..., object], *arguments: object) -> threading.Thread:
    """Start and return a daemon thread that counts among `own_threads`."""
    own_threads.add(thread := threading.Thread(target=target, args=arguments, daemon=True))
    thread.start()
    return thread


@contextmanager
def claiming_new_daemons() -> Iterator[None]:
    """Count among `own_threads` the daemon threads that a library starts for us in the block."""
    before = set(threading.enumerate())
    yield
    own_threads.update(thread for thread in set(threading.enumerate()) - before if thread.daemon)


def claim_this_thread() -> None:
    """Count the calling thread among `own_threads`."""
    own_threads.add(threading.current_thread())


def result_of(future: Future[T]) -> T:
    """Wait for a future and return its result. Ctrl-C can interrupt the wait."""
    while not wait([future], timeout=LONGEST_WAIT).done:
        pass
    return future.result()


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Return this process's thread pool. A forked child inherits no threads, so needs its own."""
    return ThreadPoolExecutor(threads, f"wardrop-{process}", initializer=claim_this_thread)
