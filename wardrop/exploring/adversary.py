"""The part through which schedules are played, and which holds them to their limits."""

from collections.abc import Sequence

import numpy as np

from billboard.model.plan import Part, Plan
from billboard.round import Activity
from billboard.snapshot import Snapshot
from network.base.arrays import Ints
from wardrop.exploring.faults import Powers


class Adversary:
    """The last part of every run in an exploration. It plays whatever `parts` are set.

    A pattern that is fair round by round can still hit each turn of an agent, for example under
    `RoundRobin`. So if there are other parts, it notes what it has really taken from whom.
    """

    def __init__(self, powers: Powers, agents: int, *, alone: bool) -> None:
        self.parts: Sequence[Part] = ()
        self.reach, self._alone = powers.max_delay, alone
        self._limits = np.array([[powers.max_skips], [powers.max_losses]])
        self._skipped = self._losing = np.zeros(agents, dtype=np.bool_)

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        if not self._alone:
            due, lost = plan.active & ~plan.busy & ~plan.down, plan.lost.copy()
        for part in self.parts:
            part(plan, snapshot)
        if not self._alone:
            self._skipped, self._losing = due & ~plan.active, plan.lost & ~lost

    def taken(self, before: Ints, turnout: Activity) -> Ints | None:
        """By agent, the skips and the losses since a turn went through. None if over the limits."""
        if self._alone:
            return before
        through = turnout.landed | (turnout.read & ~turnout.lost & ~turnout.late)
        now = np.where(through, 0, before + np.array([self._skipped, self._losing & turnout.lost]))
        return None if (now > self._limits).any() else now

    def __deepcopy__(self, _: object) -> "Adversary":
        return self  # All forks share it, so that `parts` reaches whichever is played next.
