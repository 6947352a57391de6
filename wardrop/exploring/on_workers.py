"""Trials on worker processes. Each worker builds an arena of its own, once."""

import functools
import pickle
from collections.abc import Iterator, Sequence
from contextlib import nullcontext

from network.base.errors import WardropError
from network.base.threads import result_of
from wardrop.experiments.runner.pool import Pool
from wardrop.exploring.arena import Arena, FlakyBaselineError, Trial
from wardrop.exploring.faults import Faults
from wardrop.exploring.referee import Property
from wardrop.spec.pickling import pickle_run
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.shared_state import SharedState


class TrialsOnWorkers:
    """Gives the same trials as `arena.trial` does, in the same order."""

    def __init__(self, pool: Pool, spec: RunSpec, prop: Property, arena: Arena) -> None:
        self._pool, afresh = pool, arena.state is not None
        with arena.state.afresh() if arena.state else nullcontext((spec, prop)) as (spec, prop):
            unmeasured = spec.with_options(measures=(), series=())
            self._pickled_run = pickle_run(unmeasured, prop, arena.powers, afresh)

    def trials(self, schedules: Sequence[Faults], least: int, most: int) -> Iterator[Trial]:
        jobs = (
            functools.partial(_trial, self._pickled_run, each, least, most) for each in schedules
        )
        futures = [self._pool.submit(job) for job in jobs]
        try:
            for future in futures:
                if isinstance(trial := result_of(future), Exception):
                    raise trial
                yield trial
        finally:
            for future in futures:
                future.cancel()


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
    return Arena(spec, prop, powers, SharedState(spec, prop) if afresh else None)
