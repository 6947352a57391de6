"""The records of a finished round, which observers and stepping code receive."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from billboard.delivery import LANDED, LATE, LOST
from billboard.reading import Reading
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, Mask, frozen

READ, DOWN, BLOCKED = range(LATE + 1, LATE + 4)


@dataclass(eq=False)
class Activity:
    """Who did what in one round, from `start` to `end` in simulated seconds.

    `down`, `read`, `landed`, `lost`, `late`, `blocked` and `busy` are arrays by agent. All but
    `down` are computed from the other attributes when they are first used.

    Attributes:
        down: For each agent, whether it had crashed, or was frozen because its policy failed.
        readers, held_back: The agents that read, and those that a barrier rule kept waiting.
        in_flight, due, outcome: The agents with a post in flight, when it arrives, and what became
            of it. billboard/delivery.py lists the outcomes.
        void: The agents whose posts were dropped on the way. They count as lost.
    """

    start: float
    end: float
    down: Mask
    readers: Ints
    held_back: Ints
    in_flight: Ints
    due: Floats
    outcome: Ints
    void: list[int]

    @cached_property
    def masks(self) -> Mask:
        """A mask of the agents for each outcome, and then the rows READ, DOWN and BLOCKED."""
        masks = np.zeros((BLOCKED + 1, len(self.down)), dtype=np.bool_)
        masks[self.outcome, self.in_flight] = True
        masks[READ][self.readers] = masks[BLOCKED][self.held_back] = True
        masks[DOWN] = self.down
        if self.void:
            masks[LOST][self.void] = True
        return frozen(masks)

    @property
    def read(self) -> Mask:
        """For each agent, whether it was released from the barrier and read the billboard."""
        return self._row(READ)

    @property
    def landed(self) -> Mask:
        """For each agent, whether its post landed. The post may be from an earlier round."""
        return self._row(LANDED)

    @property
    def lost(self) -> Mask:
        """For each agent, whether its post was lost, on arrival or in flight."""
        return self._row(LOST)

    @property
    def late(self) -> Mask:
        """For each agent, whether its post was still in flight when the round ended."""
        return self._row(LATE)

    @property
    def blocked(self) -> Mask:
        """For each agent, whether it was ready to read but a barrier rule held it back."""
        return self._row(BLOCKED)

    @cached_property
    def busy(self) -> Floats:
        """For each agent, the simulated seconds of this round that it spent thinking."""
        busy = np.zeros(len(self.down))
        if self.end > self.start:
            busy[self.in_flight] = (
                np.minimum(np.maximum(self.due, self.start), self.end) - self.start
            )
        return frozen(busy)

    def all_landed(self) -> bool:
        """Return whether every post in flight has landed."""
        return not self.void and bool(np.count_nonzero(self.outcome == LANDED) == len(self.outcome))

    def _row(self, row: int) -> Mask:
        mask: Mask = self.masks[row]
        return mask


@dataclass(eq=False, repr=False, slots=True)
class Round:
    """Round `number` began with the snapshot `before`, and ended by publishing `after`.

    Attributes:
        turnout: Who read, posted, waited, was late or was down.
        policies: The name of each agent's policy.
    """

    after: Snapshot
    turnout: Activity
    policies: tuple[str, ...]
    _reading: Reading
    _answers: Floats
    _late_answers: dict[int, Floats]

    @property
    def number(self) -> int:
        return self._reading.snapshot.number

    @property
    def before(self) -> Snapshot:
        return self._reading.snapshot

    @property
    def shown(self) -> Ints:
        """For each agent, the number of the snapshot whose latencies it was shown."""
        return frozen(np.maximum(self.number - self._reading.schedule.lag, 0))

    @property
    def oldest_lag(self) -> int:
        """An upper bound on how many rounds out of date any agent's latencies were."""
        return self._reading.schedule.oldest

    @property
    def rule(self) -> str:
        """The name of the round's barrier rule, judged by what the rule does.

        A user's own rule that acts like a built-in one therefore gets that one's name.
        """
        schedule, turnout = self._reading.schedule, self.turnout
        if not schedule.most_posts:
            return "other" if schedule.holds or schedule.rules else "everyone"
        if len(schedule.rules) > 1:
            arrived = len(turnout.in_flight) + len(turnout.void) - np.count_nonzero(turnout.late)
            if arrived < schedule.most_posts:
                return "other"  # Another rule ended the round before enough posts had arrived.
        if schedule.most_posts > 1:
            return "quorum"
        return "bounded-staleness" if schedule.holds else "asynchronous"

    @property
    def groups(self) -> Ints:
        """For each agent, 0 if it was shown the true snapshot, and else the number of its group."""
        lag = self._reading.schedule.lag
        groups = np.zeros(len(lag), dtype=np.int64)
        for rounds in range(min(self.oldest_lag, self.number) + 1):
            if shown := self._reading.past(rounds).shown:
                reads_it = lag == rounds if rounds < self.number else lag >= rounds
                np.copyto(groups, shown.group, where=reads_it)
        return frozen(groups)

    @property
    def has_groups(self) -> bool:
        """Whether any agent was shown something other than a true snapshot."""
        return self._reading.has_groups() and bool(self.groups.any())

    def believed(self, agent: int | str) -> tuple[Floats, Floats]:
        """Return the load and the latency of each link in the snapshot as an agent was shown it.

        That includes its delay, but neither noise nor the delays of single links.
        """
        number = self.before.instance.agent(agent)
        picture = self._reading.past(self._reading.schedule.lag.item(number)).seen_by(number)
        return picture.load, picture.latency

    def seen(self, agent: int | str) -> Floats:
        """Return the latencies that an agent was shown, on the edges of its DAG in `before`."""
        return self.follow(np.array([self.before.instance.agent(agent)]))[0].latency

    def posted(self, agent: int | str) -> Floats:
        """Return the flow that its policy answered in this round, or else its old flow."""
        return self.follow(np.array([self.before.instance.agent(agent)]))[1]

    def follow(self, agents: Ints) -> tuple[Reading, Floats]:
        """Return what these agents were shown, and their answers concatenated in one array."""
        reading, read = self._reading.for_agents(agents), self._reading.readers.entries
        wanted, answers = reading.readers.entries, reading.flow.copy()
        if isinstance(read, slice):  # All agents have read.
            answers[...] = self._answers[wanted]
        elif isinstance(wanted, slice):  # All agents are asked for.
            answers[read] = self._answers
        elif len(read):
            place = np.minimum(read.searchsorted(wanted), len(read) - 1)
            np.copyto(answers, self._answers[place], where=read[place] == wanted)
        for agent in self._late_answers.keys() & agents.tolist():
            answers[reading.readers.slices[agent]] = self._late_answers[agent]
        return reading, frozen(answers)

    def __repr__(self) -> str:
        return f"<Round {self.number}: potential {self.after.potential:.6g}>"


Observer = Callable[[Round], object]
