"""How agents' DAGs change at the end of a round: they grow, and links close and reopen."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from billboard.mail import NUMBER, Mail
from billboard.model.distortion import as_old_as_any, with_shared_noise
from billboard.reading import Reading
from billboard.round import NOBODY, Turnout
from network.base.arrays import Floats, Ints
from network.base.errors import InputError, RunError
from network.closing import reroute
from network.dag import Dags
from network.growth.grow import grow
from network.growth.revision import Seen


class Revision(NamedTuple):
    """New DAGs and the flow on them.

    Attributes:
        old_entry: The place that each edge had before, or -1. None if the DAGs are the same.
        rerouted: The agents whose DAGs were changed for them, so that no post on its way fits.
    """

    dags: Dags
    flow: Floats
    old_entry: Ints | None
    rerouted: Ints = NOBODY


@dataclass(frozen=True)
class Paths:
    """`fixed` has the DAGs that agents keep to, or is None if they look for paths themselves."""

    fixed: Dags | None

    def revised(self, reading: Reading, flow: Floats, turnout: Turnout, mail: Mail) -> Revision:
        """Only agents whose posts have `landed` look for new paths. Closures hit everyone."""
        before, after = reading.snapshot, reading.source.schedule.instance
        grown, landed = Revision(before.dags, flow, None), turnout.landed
        if self.fixed is None and len(turnout.who["landed"]):
            seen = _seen(reading, turnout, mail)
            trees = before.last_search.take(before.instance.network.topology, seen.latency)
            grown = Revision(*grow(before.instance, before.dags, flow, seen, landed, trees))
        if not (changed := before.instance.network.closed ^ after.network.closed):
            return grown
        try:
            cost = before.instance.network.free_flow
            new = Revision(
                *reroute(after, after.network.mask(changed), *grown[:2], self.fixed, cost)
            )
        except InputError as error:
            raise RunError(f"Round {before.number} failed. {error}", before.number) from error
        if grown.old_entry is None or new.old_entry is None:
            return new
        return new._replace(
            old_entry=np.where(new.old_entry < 0, -1, grown.old_entry[new.old_entry])
        )


def _seen(reading: Reading, turnout: Turnout, mail: Mail) -> Seen:
    """What the agents that have posted look for new paths by.

    One search serves all agents of an origin. So it goes by latencies that are as old as anyone's,
    and as noisy. A straggler's are those of the round in which it read.
    """
    source, landed = reading.source, turnout.who["landed"]
    schedule = source.schedule
    if landed is not reading.agents and len(stragglers := landed[~turnout.read[landed]]):
        lag = schedule.lag.copy()
        lag[stragglers] = reading.round - mail.last_read[NUMBER, stragglers]
        schedule = replace(schedule, lag=lag, changed=schedule.changed | {"lag"})
        schedule.find_oldest()
    if schedule is not source.schedule or not reading.of_everyone:
        reading = Reading(source._replace(schedule=schedule), schedule.everyone)
    latency = as_old_as_any(schedule, lambda lag: reading.past(lag).latency)
    if "noise" in schedule.changed and (sigma := schedule.noise[landed].max()):
        latency = with_shared_noise(latency, sigma, source.seed, reading.round)
    return Seen(latency, reading.load, reading.sensitivity)
