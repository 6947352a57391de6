"""Trials on worker processes. Each worker builds an arena of its own, once."""

import functools
import pickle
from collections.abc import Iterator, Sequence

from network.base.errors import WardropError
from network.base.threads import result_of
from wardrop.experiments.runner.pool import Pool
from wardrop.exploring.arena import Arena, Trial
from wardrop.exploring.faults import Faults, Powers
from wardrop.exploring.referee import Property
from wardrop.spec.pickling import pickle_run
from wardrop.spec.run_spec import RunSpec


class TrialsOnWorkers:
    """Gives the same trials as `arena.trial` does, in the same order."""

    def __init__(self, pool: Pool, spec: RunSpec, prop: Property, powers: Powers) -> None:
        unmeasured = spec.with_options(measures=(), series=())
        self._pool, self._pickled_run = pool, pickle_run(unmeasured, prop, powers)

    def trials(self, schedules: Sequence[Faults], least: int, most: int) -> Iterator[Trial]:
        jobs = (
            functools.partial(_trial, self._pickled_run, each, least, most) for each in schedules
        )
        futures = [self._pool.submit(job) for job in jobs]
        try:
            for future in futures:
                if isinstance(trial := result_of(future), WardropError):
                    raise trial
                yield trial
        finally:
            for future in futures:
                future.cancel()


def _trial(pickled_run: bytes, faults: Faults, least: int, most: int) -> Trial | WardropError:
    try:
        return _arena(pickled_run).trial(faults, least, most)
    except WardropError as error:
        return type(error)(str(error))


@functools.lru_cache(maxsize=1)
def _arena(pickled_run: bytes) -> Arena:
    return Arena(*pickle.loads(pickled_run))
