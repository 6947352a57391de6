"""Playing each owner's runs in a process of their own, so that they cannot affect another's.

A worker of the usual pool plays any run, and keeps what a policy has done to it, such as a changed
global. A new process for each run would prevent that, but it takes far longer to start than a small
run takes to play. So the runs of one owner, such as a student, share a process.
"""

import pickle
import queue
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from itertools import islice

from network.base.threads import LONGEST_WAIT
from wardrop.experiments.runner.pool import Pool
from wardrop.experiments.runner.tasks import ANY_ERROR, Play, as_tasks
from wardrop.results.rows import Row, failure
from wardrop.spec.run_spec import RunSpec


@dataclass(frozen=True)
class Isolation:
    """Says who owns each run. An owner's runs are played one by one, in the order of the list.

    Attributes:
        owners: The owner of each run.
        skip: Is called with the index of a run just before it would begin, when the rows of its
            owner's earlier runs have been handled. If it returns True, the run is not played, and
            its row has only the status "skipped".
    """

    owners: Sequence[Hashable]
    skip: Callable[[int], bool]


def isolated_rows(
    specs: Sequence[RunSpec],
    play: Play,
    isolation: Isolation,
    workers: int,
    run_timeout: float | None,
) -> Generator[tuple[int, Row], None, None]:
    """Yield the index of each spec and the row of its run, in the order in which the runs end.

    Any error costs only a failed row. If the worker gave no reply, the row has that error under
    the key "exception", and the owner's next run gets a new process.
    """
    indices: dict[Hashable, list[int]] = {}
    for index, owner in enumerate(isolation.owners):
        indices.setdefault(owner, []).append(index)
    waiting = iter(indices.values())
    done: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()
    under_way: dict[Future[bytes], tuple[int, Pool, Iterator[int]]] = {}

    def begin_next(pool: Pool, to_do: Iterator[int]) -> Iterator[tuple[int, Row]]:
        """Begin an owner's next run, and yield the rows of those that are skipped before it."""
        for index in to_do:
            if not isolation.skip(index):
                (task,) = as_tasks([specs[index]], play, ANY_ERROR, run_timeout)
                under_way[future := pool.submit(task.play, run_timeout)] = index, pool, to_do
                future.add_done_callback(done.put)
                return
            yield index, {"status": "skipped"}
        pool.close()

    with ExitStack() as pools:
        while True:
            if starting := list(islice(waiting, workers - len(under_way))):
                for to_do in starting:
                    yield from begin_next(pools.enter_context(Pool(1)), iter(to_do))
            elif not under_way:
                return
            else:
                with suppress(queue.Empty):
                    future = done.get(timeout=LONGEST_WAIT)
                    index, pool, rest = under_way.pop(future)
                    yield index, _row_from(future)
                    yield from begin_next(pool, rest)


def _row_from(future: Future[bytes]) -> Row:
    try:
        return dict(pickle.loads(future.result()))
    except Exception as error:
        return failure(error) | {"exception": error}
