"""Sharing a compiled loop among threads, so that their number never changes its result."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import pairwise
from typing import TypeVar

from network.base.errors import require_count

T = TypeVar("T")

# Waking a thread takes about as long as this many steps of a simple loop.
_WORTH_A_THREAD = 100_000

LONGEST_WAIT = 0.1
"""On Windows, Ctrl-C wakes neither a lock nor `select`, so no single wait takes more seconds."""


def thread_count() -> int:
    """The variable WARDROP_THREADS, or else the number of cores that this process may use."""
    if text := os.environ.get("WARDROP_THREADS"):
        return require_count("WARDROP_THREADS", int(text) if text.isdecimal() else text, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_chunks(loop: Callable[[int, int], T], count: int, steps: float) -> list[T]:
    """Call `loop(first, last)` on chunks that cover range(count); return the results in order.

    `steps` estimates the whole work. What `loop` does for one index must not depend on the others.
    """
    if steps < _WORTH_A_THREAD or count < 2 or (threads := thread_count()) == 1:
        return [loop(0, count)]
    chunks = min(count, 4 * threads, 1 + int(steps // _WORTH_A_THREAD))
    bounds = pairwise(count * chunk // chunks for chunk in range(chunks + 1))
    pool = _pool(threads, os.getpid())
    return [job.result() for job in [pool.submit(loop, first, last) for first, last in bounds]]


def abandonable(work: Callable[[], T]) -> T:
    """Do long compiled work in another thread, for Ctrl-C cannot reach a thread that is in it."""
    outcome: Future[T] = Future()

    def do() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=do, name="wardrop-step", daemon=True).start()
    return result_of(outcome)


def result_of(future: Future[T]) -> T:
    """Wait for another thread, in a way that Ctrl-C can end."""
    while not wait([future], timeout=LONGEST_WAIT).done:
        pass
    return future.result()


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per process, because a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"wardrop-{process}")
