"""A Dask cluster as the executor of many runs."""

import itertools
import uuid
from concurrent.futures import Future
from typing import Any

from network.base.errors import InputError
from wardrop.experiments.runner.tasks import Task
from wardrop.experiments.runner.worker import WorkerError

_DIED = "The Dask worker died during this run. Its log may say why, such as a lack of memory."


def connect(address: str) -> Any:
    """Return a Dask client for the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask: pip install "dask[distributed]".') from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None


class Cluster:
    """Submits tasks to a Dask cluster. A task that kills its worker is not given to another."""

    def __init__(self, client: Any) -> None:
        self._executor = client.get_executor(pure=False)
        self._name, self._numbers = f"wardrop-{uuid.uuid4()}", itertools.count()

    def submit(self, task: Task) -> Future[bytes]:
        import dask

        name = f"{self._name}-{(number := next(self._numbers))}"
        # Earlier tasks go first. So one whose worker has died comes next, and warns the others.
        with dask.annotate(priority=-number):
            future: Future[bytes] = self._executor.submit(_play_once, task, name, self._name)
        return future


def as_worker_error(error: BaseException) -> BaseException:
    """Return a WorkerError in place of Dask's own error for a dead worker, and any other as it is.

    A scheduler that allows few failures gives up on a task before `_play_once` can.
    """
    return WorkerError(_DIED) if type(error).__name__ == "KilledWorker" else error


def _play_once(task: Task, name: str, name_of_all: str) -> bytes:
    """Play a task, unless an earlier try has killed its worker.

    Dask would hand such a task to three more workers. So a flag on the scheduler is set while the
    task runs. If it is set already, an earlier try has died before it could clear the flag.

    From then on, the other tasks are played apart from Dask's workers. A cluster gives up workers
    that keep dying, and would soon have none.
    """
    from distributed import Event

    under_way, one_has_died = Event(name), Event(name_of_all)
    try:
        if under_way.is_set():
            one_has_died.set()
            raise WorkerError(_DIED)
        under_way.set()
        return task.play_apart() if one_has_died.is_set() else task()
    finally:
        under_way.clear()
