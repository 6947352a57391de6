"""The loop that hands jobs to workers, whether they are ours, an executor's or a cluster's."""

import queue
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing
from itertools import islice
from typing import Any, TypeVar

from network.base.errors import WardropError
from network.base.threads import LONGEST_WAIT
from wardrop.experiments.runner.worker import NoWorkerError, OutOfTimeError

Job = TypeVar("Job")
Key = TypeVar("Key")


def hand_out(
    lanes: Iterable[Iterator[tuple[Key, Future[Any]]]],
) -> Generator[tuple[Key, Future[Any]], None, None]:
    """Keep one job of each lane under way, and yield its key and its future when it has ended.

    A lane submits a job whenever it is asked for an item. It is asked for the next only when the
    caller has dealt with the last. Before an error or Ctrl-C is raised here, the results that have
    come in are still yielded.
    """
    under_way: dict[Future[Any], tuple[Key, Iterator[tuple[Key, Future[Any]]]]] = {}
    ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def advance(lane: Iterator[tuple[Key, Future[Any]]]) -> None:
        for key, future in islice(lane, 1):
            under_way[future] = key, lane
            future.add_done_callback(ended.put)

    try:
        for lane in lanes:
            advance(lane)
        while under_way:
            try:
                future = ended.get(timeout=LONGEST_WAIT)
            except queue.Empty:
                continue
            if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
                raise WardropError("The executor or the cluster has broken down.")
            if isinstance(error := future.exception(), NoWorkerError):
                raise error
            key, lane = under_way.pop(future)
            yield key, future
            advance(lane)
    except (Exception, KeyboardInterrupt):
        for future, (key, _) in under_way.items():
            if future.done() and not future.cancelled() and not future.exception():
                yield key, future
        raise
    finally:
        for future in under_way:
            future.cancel()


def share_out(
    jobs: Iterable[Job], submits: Sequence[Callable[[Job], Future[Any]]]
) -> Generator[tuple[int, Future[Any]], None, None]:
    """Give each job to the first of `submits` that is free. Yield its index and future at its end.

    A job that goes down with its worker is tried once more at the end, by itself. Then it has all
    the memory, and if it kills its worker it takes no other job with it.
    """

    def lane(
        submit: Callable[[Job], Future[Any]], waiting: Iterable[tuple[int, Job]]
    ) -> Iterator[tuple[tuple[int, Job], Future[Any]]]:
        return (((index, job), submit(job)) for index, job in waiting)

    waiting, lost = enumerate(jobs), list[tuple[int, Job]]()
    with closing(hand_out(lane(submit, waiting) for submit in submits)) as first_tries:
        for (index, job), future in first_tries:
            if isinstance(future.exception(), OutOfTimeError | None):
                yield index, future
            else:
                lost.append((index, job))
    with closing(hand_out([lane(submits[0], lost)])) as second_tries:
        for (index, _), future in second_tries:
            yield index, future
