"""How agents' DAGs change at the end of a round: they grow, and links close and reopen."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from billboard.board import Billboard
from billboard.distortion import as_old_as_any, with_shared_noise
from billboard.round import Activity
from network.base.arrays import NOBODY, Floats, Ints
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

    def revised(self, board: Billboard, flow: Floats, activity: Activity) -> Revision:
        """Return the DAGs after a round. Agents whose posts have landed look for new paths."""
        before, after = board.published, board.schedule.instance
        grown = Revision(before.dags, flow, None)
        if self.fixed is None and before.last_search and activity.landed.any():
            seen = _seen(board, activity)
            trees = before.last_search.take(before.instance.network.topology, seen.latency)
            new_paths = grow(before.instance, before.dags, flow, seen, activity.landed, trees)
            grown = Revision(*new_paths)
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


def _seen(board: Billboard, activity: Activity) -> Seen:
    """Return the values by which the agents that have posted look for new paths.

    One search serves all agents of an origin. So it goes by latencies that are as old as anyone's,
    and as noisy. A straggler's are those of the round in which it read.
    """
    schedule, landed = board.schedule, activity.landed
    if (stragglers := landed & ~activity.read).any():
        age = schedule.round - board.table.records["seen_number"]
        schedule = schedule.with_array("lag", np.where(stragglers, age, schedule.lag))
        reading = board.read(schedule.everyone, schedule)
    else:
        reading = board.reading.for_agents(schedule.everyone)
    latency = as_old_as_any(schedule, lambda lag: reading.past(lag).latency)
    if "noise" in schedule.copied and (sigma := schedule.noise[landed].max()):
        latency = with_shared_noise(latency, sigma, reading.seed, schedule.round)
    return Seen(latency, reading.load, reading.sensitivity)
