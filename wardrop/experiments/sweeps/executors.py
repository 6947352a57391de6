"""Getting jobs done: by local processes, a Dask cluster or any Executor, whose workers may die."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from network.base.errors import InputError, WardropError, require_count
from network.base.threads import LONGEST_WAIT, thread_count
from wardrop.experiments.sweeps.cluster import Cluster, connect, in_our_words
from wardrop.experiments.sweeps.jobs import Job
from wardrop.experiments.sweeps.pool import Pool
from wardrop.results.rows import Row, failure

Submit = Callable[[Job], Future[Row]]

# Each job that is handed out carries its instance, so their number is kept in bounds.
_AT_ONCE = 256


def check_executor(executor: Any, workers: int | None) -> None:
    if workers is not None:
        require_count("workers", workers, 1, 1024 if executor is None else 2**20)
    is_address = isinstance(executor, str) and executor.strip()
    if not (executor is None or is_address or hasattr(executor, "submit")):
        raise InputError(
            "An executor is a Dask scheduler's address, a Dask Client or a "
            f"concurrent.futures.Executor, not {executor!r:.60}."
        )


def carry_out(
    jobs: Mapping[str, Job], executor: Any, workers: int | None, note: Callable[[str, Row], None]
) -> None:
    """Call `note` with the key and the figures of each job, as they come in."""
    lost: dict[str, Job] = {}

    def first_try(key: str, future: Future[Row]) -> None:
        if future.exception():
            lost[key] = jobs[key]
        else:
            note(key, future.result())

    def second_try(key: str, future: Future[Row]) -> None:
        error = future.exception()
        note(key, failure(in_our_words(error)) if error else future.result())

    with _opened(executor, workers) as submit:
        _hand_out(jobs, submit, workers if executor and workers else _AT_ONCE, first_try)
        # Jobs report their own failures, so these went down with a worker. Alone, each has all the
        # memory, and one that kills its worker takes no other with it.
        _hand_out(lost, submit, 1, second_try)


def _hand_out(
    jobs: Mapping[str, Job], submit: Submit, at_once: int, take: Callable[[str, Future[Row]], None]
) -> None:
    waiting, out = iter(jobs.items()), dict[Future[Row], str]()
    try:
        while True:
            for key, job in islice(waiting, at_once - len(out)):
                out[_submitted(job, submit)] = key
            if not out:
                return
            done, _ = wait(out, timeout=LONGEST_WAIT, return_when=FIRST_COMPLETED)
            whole = [f for f in done if not (f.cancelled() or _is_broken(f))]
            for future in whole:
                take(out.pop(future), future)
            if len(whole) < len(done):
                raise WardropError("The executor or the cluster has broken down.")
    finally:
        for future in out:
            future.cancel()


def _is_broken(future: Future[Row]) -> bool:
    return isinstance(future.exception(), BrokenExecutor)


def _submitted(job: Job, submit: Submit) -> Future[Row]:
    try:
        return submit(job)
    except Exception as error:
        raise WardropError(f"The executor takes no more runs: {error}") from error


@contextmanager
def _opened(executor: Any, workers: int | None) -> Iterator[Submit]:
    """What was opened here is closed here. The user's own executor stays as it is."""
    with ExitStack() as ours:
        if executor is None:
            executor = ours.enter_context(Pool(workers or thread_count()))
        elif isinstance(executor, str):
            executor = connect(executor)
            ours.callback(executor.close)
        if hasattr(executor, "get_executor"):
            executor = Cluster(executor)
        yield executor.submit
