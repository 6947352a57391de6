"""A Dask cluster as the executor of a sweep."""

import uuid
from concurrent.futures import Future
from typing import Any

from network.base.errors import InputError, WardropError
from wardrop.experiments.sweeps.jobs import Job
from wardrop.results.rows import Row

_DIED = "The Dask worker died during this run. Its log may say why, such as a lack of memory."


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask: pip install "dask[distributed]".') from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None


class Cluster:
    """Each job that is submitted is begun once, so that it can cost at most one worker."""

    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)

    def submit(self, job: Job) -> Future[Row]:
        future: Future[Row] = self._executor.submit(_play_once, job, f"wardrop-{uuid.uuid4()}")
        return future


def in_our_words(error: BaseException) -> BaseException:
    """A scheduler that allows few failures gives up on a job before `_play_once` can."""
    return WardropError(_DIED) if type(error).__name__ == "KilledWorker" else error


def _play_once(job: Job, name: str) -> Row:
    """Dask hands a dead worker's job to the next, three times. A flag on the scheduler tells."""
    from distributed import Event

    under_way = Event(name)
    try:
        if under_way.is_set():
            raise WardropError(_DIED)
        under_way.set()
        return job()
    finally:
        under_way.clear()
