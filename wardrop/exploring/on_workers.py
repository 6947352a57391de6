"""Trials on worker processes. Each worker builds an arena of its own, once."""

import functools
import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing

from network.base.errors import WardropError
from wardrop.experiments.runner.handing_out import share_out
from wardrop.experiments.runner.worker import Worker
from wardrop.exploring.arena import Arena, FlakyBaselineError, Trial
from wardrop.exploring.faults import Faults
from wardrop.exploring.referee import Property
from wardrop.spec.pickling import pickle_run
from wardrop.spec.run_spec import RunSpec


class TrialsOnWorkers:
    """Gives the same trials as `arena.trial` does, in the same order."""

    def __init__(
        self, workers: Sequence[Worker], spec: RunSpec, prop: Property, arena: Arena
    ) -> None:
        self._submits = [worker.submit for worker in workers]
        unmeasured = spec.with_options(measures=(), series=())
        self._pickled_run = pickle_run(unmeasured, prop, arena.powers, arena.afresh)

    def trials(self, schedules: Sequence[Faults], least: int, most: int) -> Iterator[Trial]:
        jobs = (
            functools.partial(_trial, self._pickled_run, each, least, most) for each in schedules
        )
        early: dict[int, Future[Trial | Exception]] = {}
        with closing(share_out(jobs, self._submits)) as ended:
            for turn in range(len(schedules)):
                while turn not in early:
                    index, future = next(ended)
                    early[index] = future
                if isinstance(trial := early.pop(turn).result(), Exception):
                    raise trial
                yield trial


def _trial(pickled_run: bytes, faults: Faults, least: int, most: int) -> Trial | Exception:
    """Return the outcome of a trial, or the error that the search has to raise."""
    try:
        return _arena(pickled_run).trial(faults, least, most)
    except FlakyBaselineError as error:
        return error
    except WardropError as error:
        return type(error)(str(error))


@functools.lru_cache(maxsize=1)
def _arena(pickled_run: bytes) -> Arena:
    spec, prop, powers, afresh = pickle.loads(pickled_run)
    return Arena(spec, prop, powers, afresh)
