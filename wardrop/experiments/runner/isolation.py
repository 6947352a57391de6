"""Playing each owner's runs in a process of their own, so that they cannot affect another's.

A worker usually plays any run, and keeps what a policy has done to it, such as a changed
global. A new process for each run would prevent that, but it takes far longer to start than a small
run takes to play. So the runs of one owner, such as a student, share a process.
"""

import pickle
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass

from wardrop.experiments.runner.handing_out import hand_out
from wardrop.experiments.runner.tasks import ANY_ERROR, Play, as_tasks
from wardrop.experiments.runner.worker import Worker, local_workers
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

    def lane(worker: Worker) -> Iterator[tuple[int, Future[bytes]]]:
        for of_one_owner in waiting:
            for index in of_one_owner:
                if isolation.skip(index):
                    yield index, _skipped()
                else:
                    (task,) = as_tasks([specs[index]], play, ANY_ERROR, run_timeout)
                    yield index, worker.submit(task.play)
            worker.renew()

    with local_workers(workers, run_timeout) as ours, closing(hand_out(map(lane, ours))) as ended:
        for index, future in ended:
            yield index, _row_from(future)


def _skipped() -> Future[bytes]:
    future: Future[bytes] = Future()
    future.set_result(pickle.dumps({"status": "skipped"}))
    return future


def _row_from(future: Future[bytes]) -> Row:
    try:
        return dict(pickle.loads(future.result()))
    except Exception as error:
        return failure(error) | {"exception": error}
