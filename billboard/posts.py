"""The answers of the open round, which nobody can see yet."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from billboard.reading import Reading
from network.base.arrays import Floats, Ints
from network.base.errors import WardropError
from network.dag import Dags
from network.flows.feasibility import describe_fault, faulty


class BadPostError(WardropError):
    """A policy returned something that is not a feasible flow."""


class Posts:
    """An agent that posts nothing keeps its flow.

    Attributes:
        flow: The readers' new flows, laid out like the reading.
        late: The new flows of agents that read in an earlier round, and have answered only now.
        silent: The agents whose policies answered None.
        errors: What went wrong, by agent.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading, self.flow, self._checked = reading, reading.flow.copy(), False
        self._floats = self.flow.data
        self.late: dict[int, Floats] = {}
        self.silent: list[int] = []
        self.errors: dict[int, BaseException] = {}

    def add(self, agent: int, flow: Any) -> None:
        self._checked = False
        try:  # A memoryview takes nothing but a row of floats of the right length, and is quick.
            self._floats[self.reading.slices[agent]] = flow
        except (KeyError, TypeError, ValueError, BufferError):
            self._add_carefully(agent, flow)

    def _add_carefully(self, agent: int, flow: object) -> None:
        posted = np.asarray(flow)
        try:
            own = self.flow[self.reading.slices[agent]]
        except KeyError:
            own = self.late[agent] = np.zeros(len(self.reading.snapshot.dags[agent].links))
        if posted.dtype.kind not in "fiu":
            raise BadPostError(f"its post is {flow!r:.80}, not an array of numbers")
        if posted.ndim != 1 or len(posted) != len(own):
            raise BadPostError(f"its post has shape {posted.shape}; its DAG has {len(own)} edges")
        own[...] = posted

    def batches(self) -> Iterator[tuple[Ints, Dags, Ints, Floats]]:
        """Agents, their DAGs, their edges among everyone's, and their flows: on time, then late."""
        yield self.reading.agents, self.reading.dags, self.reading.entries, self.flow
        if self.late:
            agents, flow = np.array(list(self.late)), np.concatenate(list(self.late.values()))
            # A late post is checked on a copy, so it still has any dust below zero.
            flow = flow.clip(0) if self._checked else flow
            yield agents, *self.reading.snapshot.dags.of(agents), flow

    def check(self) -> dict[int, BaseException]:
        """Withdraw infeasible posts, and return all errors."""
        before = self.reading.snapshot
        for agents, dags, _, flow in () if self._checked else self.batches():
            for k in faulty(dags, flow, before.instance.demand[agents]):
                agent, own = int(agents[k]), flow[dags.span(k)]
                fault = describe_fault(before.instance, agent, dags[k], own)
                self.errors.setdefault(agent, BadPostError(f"its post {fault}"))
                withdrawn = self.late.get(agent, own)
                withdrawn[...] = before.flow_of(agent)
        self._checked = True
        return self.errors
