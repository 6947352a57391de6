"""Posts on their way: which land in this round, which are late, and which are lost."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from billboard.model import Plan
from billboard.snapshot import Snapshot
from network.arrays import Floats, Ints, Mask, frozen


@dataclass(frozen=True, slots=True)
class Turnout:
    """Who did what in one round. Times are simulated seconds, and arrays are by agent.

    Attributes:
        read: It was released from the barrier, and read the billboard.
        landed: Its post, of this round or an earlier one, reached the billboard.
        lost: Its post was lost.
        late: Its post was still on the way when the round closed.
        down: It had crashed, or was frozen.
        busy: For how long after `start` it was thinking. If its post landed or was lost, it
            waited at the barrier from then until `end`.
    """

    start: float
    end: float
    read: Mask
    landed: Mask
    lost: Mask
    late: Mask
    down: Mask
    busy: Floats


@dataclass(frozen=True, slots=True)
class Tally:
    """Totals by agent: posts that landed, posts lost, deadlines missed, seconds at the barrier."""

    posts: Ints
    lost: Ints
    missed: Ints
    waited: Floats


class Mail:
    """Keeps simulated time. All that it knows between two rounds is plain data.

    Attributes:
        away: Agents that have read the billboard, and whose post has not arrived.
        due: When their posts will arrive; infinite while the policy has not answered.
        think: The think time that they were dealt.
        held: Their posts, per unit of demand.
    """

    def __init__(self, agents: int) -> None:
        self.now = 0.0
        self.away = self._nobody = frozen(np.zeros(agents, dtype=np.bool_))
        self.due = self.think = self._no_time = frozen(np.zeros(agents))
        self.held: dict[int, Floats] = {}
        self._none = frozen(np.zeros(agents, dtype=np.int64))
        self.tally = Tally(self._none, self._none, self._none, self._no_time)

    @property
    def unanswered(self) -> bool:
        """Whether a policy was still awaiting something when the last round closed."""
        return bool(np.isinf(self.due[self.away]).any())

    def readers(self, plan: Plan) -> Mask:
        """Who is released into this round."""
        return plan.active if plan.by_the_paper else plan.active & ~plan.down & ~self.away

    def deliver(
        self, plan: Plan, before: Snapshot, posts: Floats, answered: Mapping[int, float]
    ) -> tuple[Turnout, Floats]:
        """Close the round, and return the flat flow that reaches the billboard.

        `answered` has the time at which each policy that awaited something came to an end, which
        is infinite if it has not. All others answered at once.
        """
        read, start, nobody, tally = self.readers(plan), self.now, self._nobody, self.tally
        if plan.by_the_paper and not answered:
            self.tally = Tally(tally.posts + 1, tally.lost, tally.missed, tally.waited)
            return Turnout(start, start, read, read, nobody, nobody, nobody, self._no_time), posts

        self.think = np.where(read, plan.think, self.think)
        due = np.where(read, start + self.think, self.due)
        slow = np.fromiter(answered, dtype=np.int64, count=len(answered))
        due[slow] = np.fromiter(answered.values(), dtype=np.float64) + self.think[slow]
        # A crash takes a finished post with it. The end of a run cuts off an unfinished one.
        cut_off = np.isinf(due)
        cut_off[slow] = False
        dropped = self.away & ((plan.down & np.isfinite(due)) | cut_off)
        expected = (read | self.away) & ~dropped
        limit = start + plan.deadline
        end = min(limit, float(due[expected].max(initial=start)))
        arrived = expected & (due <= limit + slack(limit))
        late, lost = expected & ~arrived, (arrived & plan.lost) | dropped
        landed, busy = arrived & ~lost, np.where(expected, np.clip(due, start, end) - start, 0.0)

        dags, demand = before.dags, before.instance.demand
        flow = np.where(dags.per_entry(landed), posts, before.entry_flow)
        for agent in np.flatnonzero(self.away & ~late).tolist():
            if (post := self.held.pop(agent, None)) is not None and landed[agent]:
                flow[dags.span(agent)] = post * demand[agent]
        for agent in np.flatnonzero(late & np.isfinite(due)).tolist():
            self.held.setdefault(agent, posts[dags.span(agent)] / demand[agent])

        self.now, self.away, self.due = end, late, due
        waited = tally.waited + np.where(arrived, end - start - busy, 0.0)
        self.tally = Tally(tally.posts + landed, tally.lost + lost, tally.missed + late, waited)
        for array in (read, landed, lost, late, plan.down, busy):
            array.setflags(write=False)
        return Turnout(start, end, read, landed, lost, late, plan.down, busy), flow

    def state(self) -> dict[str, Any]:
        kept = {name: getattr(self, name) for name in ("now", "away", "due", "think", "held")}
        return kept | {"tally": asdict(self.tally)}

    def restore(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state, tally=Tally(**state["tally"]))


def slack(time: float) -> float:
    """Two simulated times that differ by no more than this are the same but for rounding."""
    return max(1e-9, 1e-14 * time)
