"""The table of the agents: what each has read and posted, when its post is due, and its totals."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from network.base.arrays import NOBODY, Floats, Ints, Mask
from network.dag import Dags

Records = NDArray[Any]
RECORD = np.dtype(
    [
        # The round in which the agent last read the billboard, and when that round began.
        ("read_round", np.int64),
        ("read_time", np.float64),
        # The `number`, `time` and `posts` of the oldest snapshot that it saw then.
        ("seen_number", np.int64),
        ("seen_time", np.float64),
        ("seen_posts", np.int64),
        # The number of the first snapshot that showed its last post.
        ("last_post", np.int64),
        # The turns that it has finished: all but those that a crash has cut short.
        ("steps", np.int64),
        # Its totals, which `Tally` explains. `missed` is updated when a post arrives.
        ("posts", np.int64),
        ("lost", np.int64),
        ("missed", np.int64),
        ("silent", np.int64),
        ("waited", np.float64),
        ("stale_seconds", np.float64),
        ("stale_posts", np.float64),
    ]
)


@dataclass
class Tally:
    """Each agent's totals over a run.

    Attributes:
        posts, lost: How many of its posts landed, and how many were lost.
        missed: The rounds that ended while its post was still in flight.
        silent: The turns in which it posted nothing.
        waited: The simulated seconds that it spent at the barrier.
        stale_seconds: The time from the snapshot that it read to the landing of its post, summed
            over its posts that landed.
        stale_posts: The number of posts that were published in those intervals.
    """

    posts: Ints
    lost: Ints
    missed: Ints
    silent: Ints
    waited: Floats
    stale_seconds: Floats
    stale_posts: Floats


@dataclass
class AgentTable:
    """What the billboard knows of each agent. A view shows none of the posts in it.

    A post is in flight from its agent's reading until it arrives. If that takes longer than the
    round, the agent is a straggler, and sits out the rounds that begin without it.

    Attributes:
        queue, queued: The first `queued` numbers in `queue` are the stragglers, in the order in
            which they began their posts. During a round, the readers are listed behind them.
        busy: By agent, whether it is a straggler.
        due: When its post arrives. That is infinite while its policy is still awaiting something.
        silent: Whether its policy answered None, so that it arrives without a post.
        outbox: Each agent's latest post, laid out like everyone's flows.
        per_unit: Whether that post has been divided by the demand. A straggler's is, because its
            demand may change before the post lands.
        rerouted: The agents whose DAGs have just changed because a link closed or reopened. Their
            posts in flight no longer fit their DAGs.
        records: A `RECORD` for each agent.
    """

    queue: Ints
    queued: int
    busy: Mask
    due: Floats
    silent: Mask
    outbox: Floats
    per_unit: Mask
    rerouted: Ints
    records: Records

    @classmethod
    def empty(cls, dags: Dags) -> Self:
        """Return the table before the first round."""
        agents = len(dags)
        busy, silent, per_unit = (np.zeros(agents, dtype=np.bool_) for _ in range(3))
        due, outbox, records = np.zeros(agents), np.zeros(len(dags.link)), np.zeros(agents, RECORD)
        return cls(
            np.zeros(agents, np.int64), 0, busy, due, silent, outbox, per_unit, NOBODY, records
        )

    @property
    def stragglers(self) -> Ints:
        return self.queue[: self.queued]

    def tally(self, round: int) -> Tally:
        """Return a copy of the totals, where `round` is the next to be played."""
        tally = Tally(*(self.records[column.name].copy() for column in fields(Tally)))
        tally.missed[self.stragglers] += round - self.records["read_round"][self.stragglers]
        return tally

    def oldest_post(self) -> tuple[int, int] | None:
        """Return the agent whose post is longest in flight, and the round in which it read."""
        posting = self.stragglers[~self.silent[self.stragglers]]
        return (
            (int(posting[0]), int(self.records["read_round"][posting[0]])) if len(posting) else None
        )

    def unanswered(self) -> list[int]:
        """Return the stragglers whose policies are still awaiting something."""
        agents: list[int] = self.stragglers[np.isinf(self.due[self.stragglers])].tolist()
        return agents

    def move_to_new_dags(self, old_entry: Ints, rerouted: Ints) -> None:
        """Lay the outbox out for new DAGs, whose entry k was `old_entry[k]` before."""
        self.outbox = self.outbox[old_entry] if self.queued else np.zeros(len(old_entry))
        self.rerouted = rerouted

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores of it. Only stragglers need the outbox."""
        records = {name: self.records[name].copy() for name in RECORD.names or ()}
        return vars(self) | {"records": records, "outbox": self.outbox if self.queued else None}

    @classmethod
    def restored(cls, data: dict[str, Any], dags: Dags) -> Self:
        """Return the table that `data` describes."""
        empty = cls.empty(dags)
        for name, column in data["records"].items():
            empty.records[name] = column
        outbox = empty.outbox if data["outbox"] is None else data["outbox"]
        values: dict[str, Any] = data | {"records": empty.records, "outbox": outbox}
        return cls(**values)
