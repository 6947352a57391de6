"""The posts in flight during one round, which nobody can see yet."""

import math
from typing import Any

import numpy as np

from billboard.reading import Reading
from billboard.table import AgentTable
from network.base.arrays import Floats, Ints, frozen
from network.base.errors import WardropError
from network.flows.feasibility import describe_fault, faulty
from network.flows.pages import Pages, flat


class BadPostError(WardropError):
    """A policy returned something that is not a feasible flow."""


class Posts:
    """Collects the agents' answers in the table's outbox, and checks them.

    Attributes:
        void: The agents whose posts have been dropped, so that the barrier does not wait for them.
            They count as lost.
        errors: What went wrong, by agent. These posts are void too.
        answered_late: The stragglers whose async policies have answered in this round.
    """

    def __init__(self, table: AgentTable, reading: Reading, in_flight: Ints) -> None:
        self._table, self._reading, self._in_flight = table, reading, in_flight
        self._slices, self._floats = reading.snapshot.dags.slices, table.outbox.data
        self._silent = table.silent.data
        self.void: set[int] = set()
        self.errors: dict[int, BaseException] = {}
        self.answered_late: list[int] = []
        # Until an agent has answered, its old flow stands in for its post.
        table.outbox[reading.readers.entries] = reading.flow

    def add(self, agent: int, answer: Any) -> None:
        """Take a policy's answer: a flow, or None for no post."""
        if answer is None:
            self._silent[agent] = True
            return
        try:  # A memoryview takes nothing but a row of floats of the right length, and is quick.
            self._floats[self._slices[agent]] = answer
        except (TypeError, ValueError, BufferError):
            self._table.outbox[self._slices[agent]] = self._as_flow(agent, answer)

    def add_all(self, flow: Floats) -> None:
        """Take the flows of all agents that read in this round, concatenated in one array."""
        self._table.outbox[self._reading.readers.entries] = flow

    def _as_flow(self, agent: int, answer: object) -> Floats:
        """Return an answer as an array, or raise BadPostError if its type or shape is wrong."""
        flow, edges = np.asarray(answer), len(self._reading.snapshot.dags[agent])
        if flow.dtype.kind not in "fiu":
            raise BadPostError(f"its post is {answer!r:.80}, not an array of numbers")
        if flow.shape != (edges,):
            raise BadPostError(f"its post has shape {flow.shape}; its DAG has {edges} edges")
        return flow

    def fail(self, agent: int, error: BaseException) -> None:
        """Note the first error of an agent, and drop its post."""
        self.errors.setdefault(agent, error)
        self.void.add(agent)

    def postpone(self, agent: int) -> None:
        """Note that an agent's policy is suspended at an `await`, so its due time is unknown."""
        self._table.due[agent] = math.inf

    def arrives(self, agent: int, time: float) -> None:
        """Note when the post of an agent arrives, now that its async policy has answered."""
        self._table.due[agent] = time
        if self._table.busy[agent]:
            self.answered_late.append(agent)

    def drop(self, agent: int) -> None:
        """Give up on a call to an async policy that has ended with no answer."""
        self._table.due[agent], self._table.silent[agent] = self._reading.snapshot.time, True
        self.void.add(agent)

    def abandon(self) -> None:
        """Discard the answers that stragglers gave in this round, unless it was published."""
        self._table.due[self.answered_late] = math.inf

    def expected(self) -> Ints:
        """Return the agents whose posts are in flight and not void, the longest in flight first."""
        if not self.void:
            return self._in_flight
        return frozen(self._in_flight[~np.isin(self._in_flight, list(self.void))])

    def check(self) -> dict[int, BaseException]:
        """Withdraw this round's infeasible posts, and return all errors."""
        before, outbox = self._reading.snapshot, self._table.outbox
        agents = self._reading.readers.agents
        if self.answered_late and (late := self._posted_late()):
            agents = frozen(np.append(agents, late))
        for agent in faulty(before.dags, outbox, before.instance.demand, agents):
            post = outbox[self._slices[agent]]
            fault = describe_fault(before.instance, agent, before.dags[agent], post)
            self.fail(agent, BadPostError(f"its post {fault}"))
            post[...] = before.flow_of(agent)
        return self.errors

    def _posted_late(self) -> list[int]:
        """Return the stragglers that have answered in this round with a flow, and not with None."""
        return [agent for agent in self.answered_late if not self._silent[agent]]

    def answers(self, landed: int, flow: Floats | Pages) -> tuple[Floats, dict[int, Floats]]:
        """Return the answers: the readers' in one array, and the stragglers' in a dict.

        `flow` is everyone's flow with the posts that have `landed`. If all agents have read and all
        posts have landed, it equals the answers. It is then returned uncopied, to save memory.
        """
        outbox, readers = self._table.outbox, self._reading.readers
        late: dict[int, Floats] = {}
        if len(readers.agents) == landed == len(self._table.due):
            return flat(flow), late
        for agent in self._posted_late() if self.answered_late else ():
            late[agent] = outbox[self._slices[agent]].copy()
        return outbox[readers.entries].copy(), late
