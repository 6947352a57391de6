"""The billboard: a published snapshot that all agents read, and posts that none can see yet.

A round takes three steps. `open` releases the agents that are to read. `close` decides whose posts
have landed. `publish` makes those visible. Until then, the round can be given up and played again.
"""

import copy
import math
from typing import Any, Self

import numpy as np

from billboard.delivery import ROUNDING, count, deliver, release
from billboard.distortion import positions
from billboard.model.schedule import Arrivals, Schedule
from billboard.past import LinkValues, Past
from billboard.posts import Posts
from billboard.reading import Reading
from billboard.round import Activity
from billboard.snapshot import Snapshot
from billboard.stall import Stalled
from billboard.table import AgentTable
from network.base.arrays import NOBODY, Floats, Ints, Mask, frozen
from network.base.errors import InputError
from network.flows.pages import Pages


class Billboard:
    """Holds the latest snapshot, the link values of earlier ones, and a table of the agents.

    Attributes:
        schedule, reading, posts: Those of the round that was last opened.
        recalled: The stragglers (agents still thinking from an earlier round) whose async calls
            must be cancelled in that round.
    """

    def __init__(self, first: Snapshot, seed: int) -> None:
        self.published, self._seed = first, seed
        self.table, self.past = AgentTable.empty(first.dags), Past([LinkValues.of(first)], {})

    def open(self, schedule: Schedule) -> None:
        """Begin a round: choose who reads, and prepare what they see."""
        now, table = self.published, self.table
        if schedule.oldest:
            self.require_past(schedule.oldest)
        if schedule.shown is not self.past.values[-1].shown:
            self.past.show(schedule.shown)
        self.schedule, self._held_back, active = schedule, NOBODY, schedule.active
        if schedule.holds:
            held = self._held()
            self._held_back = np.flatnonzero(active & held & ~schedule.down & ~table.busy)
            active = frozen(active & ~held)
        size = release(
            table.queue, table.queued, table.busy, table.due, table.silent, table.per_unit,
            table.records, active, schedule.down, schedule.think, now.number, now.time, now.posts,
        )  # fmt: skip
        self.reading = self.read(table.queue[table.queued : size], schedule)
        self.posts = Posts(table, self.reading, frozen(table.queue[:size].copy()))
        if schedule.oldest and size > table.queued:
            self._note_stale_readings()
        self.recalled: list[int] = []
        if "down" in schedule.copied or schedule.swaps or len(table.rerouted):
            self._void_posts()

    def read(self, agents: Ints, schedule: Schedule) -> Reading:
        """Return what these agents see of the published snapshots under a schedule."""
        now, past = self.published, self.past.back_to(schedule.oldest, self.published.number)
        last_post = self.table.records["last_post"]
        return Reading(now.dags.of(agents), now, schedule, past, self._seed, last_post)

    def require_past(self, lag: int) -> None:
        """Raise an InputError if the snapshot from `lag` rounds ago is no longer kept."""
        if min(lag, self.published.number) >= len(self.past.values):
            raise InputError(f"A lag of {lag:,} rounds reaches further back than has been kept.")

    def _held(self) -> Mask:
        """Return a mask of the agents that a barrier rule does not let read."""
        return self.schedule.held_back(frozen(self.table.records["steps"].copy()))

    def _note_stale_readings(self) -> None:
        """Record which old snapshot each delayed agent saw. `release` assumed the latest."""
        records, agents, lags = self.table.records, self.reading.readers.agents, self.reading.lags
        records["seen_number"][agents] -= lags
        seen = positions(lags, self.reading.past)
        records["seen_time"][agents], records["seen_posts"][agents] = seen

    def _void_posts(self) -> None:
        """Drop a straggler's post if it crashes, or gets another policy or another DAG."""
        schedule, table = self.schedule, self.table
        hit = np.logical_or.reduce([schedule.down, *(who for _, who, _ in schedule.swaps)])
        hit[table.rerouted] = True
        void = table.stragglers[hit[table.stragglers]]
        in_mid_call = np.isinf(table.due[void])
        self.recalled = void[in_mid_call].tolist()
        self.posts.void.update(void[~in_mid_call].tolist())

    def arrivals(self) -> Arrivals:
        """Return the posts that the barrier expects, as far as they are known."""
        schedule, agents = self.schedule, self.posts.expected()
        missing, alive = NOBODY, len(schedule.down)
        if "down" in schedule.copied:
            missing = np.flatnonzero(schedule.active & schedule.down & schedule.undetected)
            alive -= int(np.count_nonzero(schedule.down))
        return Arrivals(self.published.time, agents, frozen(self.table.due[agents]), missing, alive)

    def require_an_end(self, arrivals: Arrivals) -> float:
        """Return the closing time, or raise Stalled if the round can never close."""
        if (end := self.schedule.closing_time(arrivals)) < math.inf:
            return end
        # If too few agents are up for a quorum, name all crashed agents, detected or not.
        short = arrivals.alive < (self.schedule.most_posts or 0) or not len(arrivals.missing)
        raise self._stalled(np.flatnonzero(self.schedule.down) if short else arrivals.missing)

    def require_that_someone_can_post(self) -> None:
        """Raise Stalled if an undetected crash leaves no agent that could read or post."""
        schedule = self.schedule
        if len(self.posts.expected()) or not (missing := schedule.down & schedule.undetected).any():
            return
        if (schedule.down | self._held() if schedule.holds else schedule.down).all():
            raise self._stalled(np.flatnonzero(missing))

    def _stalled(self, absent: Ints) -> Stalled:
        names = self.published.instance.names
        return Stalled(self.schedule.round, tuple(names[agent] for agent in absent.tolist()))

    def close(self) -> tuple[Activity, int, Floats | Pages]:
        """Return who did what, how many posts have landed, and everyone's flow with those posts."""
        now, table, schedule, arrivals = self.published, self.table, self.schedule, self.arrivals()
        cutoff = end = self.require_an_end(arrivals)
        if room := schedule.most_posts:
            cutoff = min(end, arrivals.nth(room))
        agents = arrivals.agents
        outcome, landed = np.empty(len(agents), np.int8), np.empty(len(agents), np.int64)
        size = deliver(
            agents, arrivals.times, table.silent, table.per_unit, table.outbox, now.dags.start,
            now.instance.demand, schedule.lost, cutoff, room or len(agents), outcome, landed,
        )  # fmt: skip
        activity = Activity(
            now.time, end, schedule.down, self.reading.readers.agents, self._held_back,
            agents, arrivals.times, outcome, list(self.posts.void),
        )  # fmt: skip
        return activity, size, now.flow_with(now.dags.of(landed[:size]), table.outbox)

    def publish(self, after: Snapshot, activity: Activity, keep: int, reach: int | None) -> None:
        """Add the round to the agents' records, and make the snapshot `after` visible to them.

        Later rounds may look back at `keep` snapshots before it. Unless `reach` is None, they may
        also look at the snapshot that a straggler has read, and at `reach` more before that.
        """
        before, table = self.published, self.table
        table.queued = count(
            activity.in_flight, activity.due, activity.outcome,
            table.queue, table.busy, table.per_unit, table.records,
            table.outbox, before.dags.start, before.instance.demand,
            before.number, activity.start, activity.end, before.posts,
        )  # fmt: skip
        if void := activity.void:
            table.busy[void] = False
            table.records["lost"][void] += 1
            table.records["missed"][void] += before.number - table.records["read_round"][void]
            table.records["steps"][void] += ~activity.down[void]
        if len(activity.held_back):
            table.records["waited"][activity.held_back] += activity.end - activity.start
        self.posts.answered_late.clear()
        self.past.add(before, after)
        if reach is None:
            del self.past.values[: -keep - 1]
        else:
            self.past.set_aside(keep + reach, after.number)
            if self.past.is_due_for_thinning:
                self.past.thin(self._read_by_stragglers(), reach)
        table.rerouted, self.published = NOBODY, after

    def _read_by_stragglers(self) -> Ints:
        """Return the numbers of the snapshots from which the posts in flight were made."""
        return np.unique(self.table.records["seen_number"][self.table.stragglers])

    def has_posts_waiting(self) -> bool:
        """Return whether a post that was begun before now is already due, but has not landed."""
        table, now = self.table, self.published.time
        begun_earlier = table.records["read_time"][table.stragglers] < now * (1 - ROUNDING)
        return bool((begun_earlier & (table.due[table.stragglers] <= now * (1 + ROUNDING))).any())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Return a copy for a fork. Snapshots never change, so it shares them."""
        other = copy.copy(self)
        other.past, other.table = self.past.copy(), copy.deepcopy(self.table, memo)
        return other

    def data(self, lag: int, reach: int | None) -> dict[str, Any]:
        """Return what a checkpoint stores. `lag` and `reach` are as `keep` and `reach` above."""
        past = self.past.copy()
        past.set_aside(lag + (reach or 0), self.published.number)
        past.thin(NOBODY if reach is None else self._read_by_stragglers(), reach or 0)
        return {"snapshot": self.published.data(), "past": past.data(), "table": self.table.data()}

    def restore(self, data: dict[str, Any]) -> None:
        """Set the billboard to what `data` returned earlier."""
        self.published = Snapshot.restored(data["snapshot"], self.published.last_search)
        self.past = Past.restored(data["past"], self.published)
        self.table = AgentTable.restored(data["table"], self.published.dags)
