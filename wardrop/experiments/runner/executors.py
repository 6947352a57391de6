"""Getting runs played by local processes, a Dask cluster or any Executor, whose workers may die."""

import pickle
import queue
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from typing import Any

from network.base.errors import WardropError
from network.base.threads import LONGEST_WAIT
from wardrop.experiments.runner.cluster import Cluster, as_worker_error, connect
from wardrop.experiments.runner.pool import Pool
from wardrop.experiments.runner.tasks import ErrorTypes, Play, Task, as_tasks
from wardrop.experiments.runner.worker import OutOfTimeError, WorkerError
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
    """Yield the index of each spec and the row of its run, in the order in which the runs end.

    A run that goes down with its worker is tried once more at the end, by itself. Then it has all
    the memory, and if it kills its worker it takes no other run with it.
    """

    def row_from(future: Future[bytes], spec: RunSpec) -> Row:
        if error := future.exception():
            error = _with_policy(as_worker_error(error), spec)
            reply = failure(error) if isinstance(error, tolerate) else error
        else:
            reply = pickle.loads(future.result())
        if isinstance(reply, BaseException):
            raise reply
        return reply

    tasks = enumerate(as_tasks(specs, play, tolerate, run_timeout))
    at_once = workers if executor and workers else _AT_ONCE
    lost: list[tuple[int, Task]] = []
    with _opened(executor, workers) as submit:
        with closing(_hand_out(tasks, submit, at_once)) as first_tries:
            for index, task, future in first_tries:
                if isinstance(future.exception(), OutOfTimeError | None):
                    yield index, row_from(future, specs[index])
                else:
                    lost.append((index, task))
        with closing(_hand_out(lost, submit, 1)) as second_tries:
            for index, _, future in second_tries:
                yield index, row_from(future, specs[index])


def _with_policy(error: BaseException, spec: RunSpec) -> BaseException:
    """Return the error. If a worker has died, its text gains the policy, and the line if known."""
    if not isinstance(error, WorkerError):
        return error
    return WorkerError(f"{error} It was playing the policy {spec.policy_names()}{error.place}.")


def _hand_out(
    tasks: Iterable[tuple[int, Task]], submit: Submit, at_once: int
) -> Generator[tuple[int, Task, Future[bytes]], None, None]:
    """Run up to `at_once` tasks at a time, and yield each with its index and future when done."""
    waiting, under_way = iter(tasks), dict[Future[bytes], tuple[int, Task]]()
    done: queue.SimpleQueue[Future[bytes]] = queue.SimpleQueue()
    is_broken = False
    try:
        while True:
            for index, task in islice(waiting, 0 if is_broken else at_once - len(under_way)):
                under_way[future := _submitted(task, submit)] = index, task
                future.add_done_callback(done.put)
            if is_broken and done.empty():  # The rows that had come in are saved by now.
                raise WardropError("The executor or the cluster has broken down.")
            if not under_way:
                return
            with suppress(queue.Empty):
                future = done.get(timeout=LONGEST_WAIT)
                if future.cancelled() or isinstance(future.exception(), BrokenExecutor):
                    is_broken = True
                else:
                    yield *under_way.pop(future), future
    finally:
        for future in under_way:
            future.cancel()


def _submitted(task: Task, submit: Submit) -> Future[bytes]:
    try:
        return submit(task)
    except Exception as error:
        raise WardropError(f"The executor takes no more runs: {error}") from error


@contextmanager
def _opened(executor: Any, workers: int | None) -> Iterator[Submit]:
    """Yield a function that submits a task. Close what was opened here, but no user's executor."""
    with ExitStack() as ours:
        if executor is None:
            pool = ours.enter_context(Pool(workers or 1))
            yield lambda task: pool.submit(task.play, task.run_timeout)
            return
        if isinstance(executor, str):
            executor = connect(executor)
            ours.callback(executor.close)
        yield (Cluster(executor) if hasattr(executor, "get_executor") else executor).submit
