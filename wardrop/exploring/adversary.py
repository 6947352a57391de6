"""The part of the round model that injects a schedule's faults, and checks their limits."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from billboard.model.plan import Part, Plan
from billboard.round import Activity
from billboard.snapshot import Snapshot
from network.base.arrays import Ints
from wardrop.exploring.faults import Powers


class Adversary:
    """The last part of the round model in every run of an exploration.

    It applies the parts in `parts`, which the caller sets before it plays a schedule.

    A pattern can keep to the limits when counted by rounds, and still hit every turn of an agent
    that acts only in some rounds, as under `RoundRobin`. So if the model has other parts, the
    adversary also counts the turns and posts that each agent has really lost.

    Think times can starve an agent too. While others post in no time, the clock stands still and
    its post never arrives. So the adversary also counts the rounds for which a post is in flight.

    Attributes:
        parts: The schedule that is being played, as parts of a round model.
        longest_flight: The most rounds for which a post has been in flight, in any run so far.
        reach: The longest delay, which tells the billboard how many old snapshots to keep.
    """

    def __init__(self, powers: Powers, agents: int, *, is_only_part: bool) -> None:
        self.parts: Sequence[Part] = ()
        self.reach, self._is_only_part = powers.max_delay, is_only_part
        self._limits = np.array([[powers.max_skips], [powers.max_losses], [math.inf]])
        self._counts_flights, self.longest_flight = powers.max_think > 0, 0
        self._skipped = self._losing = np.zeros(agents, dtype=np.bool_)

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        """Apply the schedule to this round's plan, and note whose turns and posts it removes."""
        if not self._is_only_part:
            due, lost = plan.active & ~plan.busy & ~plan.down, plan.lost.copy()
        for part in self.parts:
            part(plan, snapshot)
        if not self._is_only_part:
            self._skipped, self._losing = due & ~plan.active, plan.lost & ~lost

    def limit_flights(self, rounds: int) -> None:
        """From now on, reject a schedule that keeps a post in flight for more than `rounds`."""
        self._limits[2] = rounds

    def count_faults(
        self, before: Ints, activity: Activity, sleepers: Callable[[], list[int]]
    ) -> Ints | None:
        """Return the fault counts after a round, or None if they exceed the adversary's limits.

        The counts have one column for each agent. The first row holds its skipped turns and the
        second its lost posts, both since its last successful turn. The third holds the rounds for
        which its post has been in flight. `before` holds the counts before the round, and
        `sleepers` returns the agents whose policies are asleep.
        """
        if self._is_only_part:
            return before
        completed = activity.landed | (activity.read & ~activity.lost & ~activity.late)
        in_flight = np.zeros(len(completed), dtype=np.bool_)
        if self._counts_flights:  # A policy that is blocked is not waiting for the clock.
            in_flight[activity.in_flight[np.isfinite(activity.due)]] = True
            in_flight[sleepers()] = True
        more = np.array([self._skipped, self._losing & activity.lost, in_flight])
        now = np.where(completed, 0, before + more)
        if self._counts_flights:
            now[2] *= activity.late
            self.longest_flight = max(self.longest_flight, int(now[2].max()))
        return None if (now > self._limits).any() else now

    def __deepcopy__(self, _: object) -> "Adversary":
        return self  # All forks share it, so that `parts` reaches whichever is played next.
