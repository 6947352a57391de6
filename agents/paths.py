"""How agents' DAGs change at the end of a round: they grow, and links close and reopen."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from billboard.board import Billboard
from billboard.distortion import at_longest_lag, with_shared_noise
from billboard.reading import Reading
from billboard.round import Activity
from network.base.arrays import NOBODY, Floats, Ints, Mask, frozen
from network.base.errors import InputError, RunError
from network.closing import reroute
from network.dag import Dags
from network.growth.grow import grow
from network.growth.revision import Seen
from network.instance import Instance
from network.routes import first_dags, has_dag_of_all_paths
from network.shortest import LastSearch


class Revision(NamedTuple):
    """New DAGs and the flow on them.

    Attributes:
        old_entry: The place that each edge had before, or -1. None if the DAGs are the same.
        rerouted: The agents whose DAGs changed because a link closed or reopened. Their posts in
            flight no longer fit their DAGs.
    """

    dags: Dags
    flow: Floats
    old_entry: Ints | None
    rerouted: Ints = NOBODY

    def then(self, later: "Revision") -> "Revision":
        """Return one revision that has the effect of this one followed by `later`."""
        if self.old_entry is None or later.old_entry is None:
            old_entry = self.old_entry if later.old_entry is None else later.old_entry
        else:
            old_entry = np.where(later.old_entry < 0, -1, self.old_entry[later.old_entry])
        return later._replace(old_entry=old_entry)


@dataclass(frozen=True)
class Paths:
    """Updates the DAGs after a round.

    Attributes:
        first: The DAGs with which the run began.
        growing: By agent, whether its DAG grows. Otherwise it changes only if a link closes.
    """

    first: Dags
    growing: Mask

    @classmethod
    def of(cls, instance: Instance, paths: str | None) -> Self:
        """Return the paths for the option `paths`.

        A DAG that the user gave never grows. By default, neither does one that holds all paths.
        """
        if paths is None:
            growing = ~has_dag_of_all_paths(instance)
        else:
            growing = np.full(len(instance), paths == "grow")
        growing[list(instance.given)] = False
        return cls(first_dags(instance, growing), frozen(growing))

    @cached_property
    def any_grow(self) -> bool:
        return bool(self.growing.any())

    def revised(self, board: Billboard, flow: Floats, activity: Activity) -> Revision:
        """Return the DAGs after a round. Agents whose posts have landed look for new paths."""
        before, after = board.published, board.schedule.instance
        grown = Revision(before.dags, flow, None)
        if before.last_search and (landed := activity.landed & self.growing).any():
            grown = _grown(board, flow, landed, activity.read, before.last_search)
        if not (changed := before.instance.network.closed ^ after.network.closed):
            return grown
        try:
            links, cost = after.network.mask(changed), before.instance.network.free_flow
            new = Revision(*reroute(after, links, *grown[:2], self.first, self.growing, cost))
        except InputError as error:
            raise RunError(f"Round {before.number} failed. {error}", before.number) from error
        return grown.then(new)


def _grown(board: Billboard, flow: Floats, landed: Mask, read: Mask, last: LastSearch) -> Revision:
    """Return the DAGs after the agents whose posts have `landed` have looked for new paths.

    Agents that have the same source and are shown the same values share one shortest-path search.
    That search uses the longest delay and the largest noise of any agent, so nobody learns more
    than it could see. A straggler's delay is counted from the round in which it read.
    """
    before, schedule = board.published, board.schedule
    if (stragglers := landed & ~read).any():
        age = schedule.round - board.table.records["seen_number"]
        schedule = schedule.with_array("lag", np.where(stragglers, age, schedule.lag))
        reading = board.read(schedule.everyone, schedule)
    else:
        reading = board.reading.for_agents(schedule.everyone)
    sigma = schedule.noise[landed].max() if "noise" in schedule.copied else 0
    grown = Revision(before.dags, flow, None)
    for group in _shown_the_same(reading, landed):
        latency = _latency_for(int(group.argmax()), reading)
        if sigma:
            latency = with_shared_noise(latency, sigma, reading.seed, schedule.round)
        load, sensitivity = reading.load, reading.sensitivity
        if grown.old_entry is not None:  # Earlier groups have moved this one's edges.
            load, sensitivity = frozen(load[grown.old_entry]), frozen(sensitivity[grown.old_entry])
        seen, trees = (
            Seen(latency, load, sensitivity),
            last.take(before.instance.network.topology, latency),
        )
        grown = grown.then(Revision(*grow(before.instance, *grown[:2], seen, group, trees)))
    return grown


def _latency_for(agent: int, reading: Reading) -> Floats:
    """Return each link's latency as it was shown to this agent, at the longest lag of anyone."""
    return at_longest_lag(reading.schedule, lambda lag: reading.past(lag).seen_by(agent).latency)


def _shown_the_same(reading: Reading, agents: Mask) -> Iterator[Mask]:
    """Split agents into groups for which `_latency_for` gives the same."""
    if not reading.has_groups():
        yield agents
        return
    lags = np.unique(reading.schedule.lag_by_link()).tolist()
    groups = [shown.group for lag in lags if (shown := reading.past(lag).shown)]
    left = agents.copy()
    while left.any():
        first, alike = left.argmax(), left.copy()
        for group in groups:
            alike &= group == group[first]
        left &= ~alike
        yield alike
