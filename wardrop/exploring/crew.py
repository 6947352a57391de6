"""Trials on worker processes. Each worker builds an arena of its own, once."""

import functools
import pickle
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cloudpickle

from network.base.errors import WardropError
from network.base.threads import result_of
from wardrop.experiments.sweeps.functions import Functions, revealed
from wardrop.experiments.sweeps.pool import Pool
from wardrop.exploring.arena import Arena, Trial
from wardrop.exploring.faults import Faults
from wardrop.spec.options import STORED
from wardrop.spec.scenario import Scenario


class Crew:
    """Gives the same trials as `arena.trial` does, in the same order."""

    def __init__(self, pool: Pool, arena: Arena, options: Mapping[str, Any]) -> None:
        sent = Functions()
        stored = {name: options[name] for name in STORED if name in options}
        stored |= {"measures": (), "series": ()}
        scenario = Scenario.in_folder().with_options(sent.hidden(stored))
        cargo = arena.instance, scenario.data(), sent.hidden(arena.property), arena.powers
        self._pool, self._cargo = pool, cloudpickle.dumps((*cargo, sent.pickles))

    def trials(self, schedules: Sequence[Faults], least: int, most: int) -> Iterator[Trial]:
        jobs = (functools.partial(_trial, self._cargo, each, least, most) for each in schedules)
        futures = [self._pool.submit(job) for job in jobs]
        try:
            for future in futures:
                if isinstance(trial := result_of(future), WardropError):
                    raise trial
                yield trial
        finally:
            for future in futures:
                future.cancel()


def _trial(cargo: bytes, faults: Faults, least: int, most: int) -> Trial | WardropError:
    try:
        return _arena(cargo).trial(faults, least, most)
    except WardropError as error:
        return type(error)(str(error))


@functools.lru_cache(maxsize=1)
def _arena(cargo: bytes) -> Arena:
    instance, scenario, prop, powers, pickles = pickle.loads(cargo)
    options = revealed(Scenario.parse(scenario).options(), pickles)
    return Arena(instance, options, revealed(prop, pickles), powers)
