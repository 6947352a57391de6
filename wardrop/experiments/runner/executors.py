"""Getting runs played by local processes, a Dask cluster or any Executor, whose workers may die."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any

from network.base.errors import WardropError
from wardrop.experiments.runner.cluster import Cluster, as_worker_error, connect
from wardrop.experiments.runner.handing_out import share_out
from wardrop.experiments.runner.tasks import ErrorTypes, Play, Task, as_tasks
from wardrop.experiments.runner.worker import Worker, WorkerError, local_workers
from wardrop.results.rows import Row, failure
from wardrop.spec.run_spec import RunSpec

Submit = Callable[[Task], Future[bytes]]

# Each task that is handed out carries its instance, so their number is kept in bounds.
_AT_ONCE = 256


def rows_from_workers(
    specs: Sequence[RunSpec],
    play: Play,
    tolerate: ErrorTypes,
    *,
    workers: int | None,
    executor: Any,
    run_timeout: float | None,
) -> Iterator[tuple[int, Row]]:
    """Yield the index of each spec and the row of its run, in the order in which the runs end."""

    def row_from(future: Future[bytes], spec: RunSpec) -> Row:
        if error := future.exception():
            error = _with_policy(as_worker_error(error), spec)
            reply = failure(error) if isinstance(error, tolerate) else error
        else:
            reply = pickle.loads(future.result())
        if isinstance(reply, BaseException):
            raise reply
        return reply

    tasks = as_tasks(specs, play, tolerate, run_timeout)
    at_once = min(workers or (1 if executor is None else _AT_ONCE), len(specs))
    with (
        _opened(executor, at_once, run_timeout) as submits,
        closing(share_out(tasks, submits)) as ended,
    ):
        for index, future in ended:
            yield index, row_from(future, specs[index])


def _with_policy(error: BaseException, spec: RunSpec) -> BaseException:
    """Return the error. If a worker has died, its text gains the policy, and the line if known."""
    if not isinstance(error, WorkerError):
        return error
    return WorkerError(f"{error} It was playing the policy {spec.policy_names()}{error.place}.")


@contextmanager
def _opened(executor: Any, at_once: int, run_timeout: float | None) -> Iterator[list[Submit]]:
    """Yield a function for each task that may be under way. A user's executor is left open."""
    with ExitStack() as ours:
        if executor is None:
            workers = ours.enter_context(local_workers(at_once, run_timeout))
            yield [partial(_to_worker, worker) for worker in workers]
            return
        if isinstance(executor, str):
            executor = connect(executor)
            ours.callback(executor.close)
        executor = Cluster(executor) if hasattr(executor, "get_executor") else executor
        yield [partial(_to_executor, executor.submit)] * at_once


def _to_worker(worker: Worker, task: Task) -> Future[bytes]:
    return worker.submit(task.play)


def _to_executor(submit: Submit, task: Task) -> Future[bytes]:
    try:
        return submit(task)
    except Exception as error:
        raise WardropError(f"The executor takes no more runs: {error}") from error
