"""What one agent sees in one round, and what a policy is."""

from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.changes import checked_changes
from agents.memory import Memory, Owner
from billboard.reading import Reading
from network.base.arrays import Floats, Ints
from network.base.chance import stream
from network.dag import Dag


class View:
    """What an agent sees in one round. Its arrays have one number for each edge of its DAG.

    All arrays but `edge_memory` are read-only.

    Attributes:
        agent: The agent's number.
    """

    __slots__ = ("_edges", "_memory", "_reading", "_rng", "agent")
    _rng: np.random.Generator

    def __init__(self, reading: Reading, memory: Memory, agent: int) -> None:
        self._reading = reading
        self._memory = memory
        self._edges = reading.readers.slices[agent]
        self.agent = agent

    @property
    def flow(self) -> Floats:
        """The agent's own flow on each edge (the paper's f_e). No delay affects it."""
        return self._reading.flow_for_views[self._edges]

    @property
    def latency(self) -> Floats:
        """The travel time on each edge (the paper's ℓ_e), with any delay and noise."""
        return self._reading.latency[self._edges]

    @property
    def load(self) -> Floats:
        """The flow x of all agents on each edge, as delayed and as noisy as the latencies."""
        return self._reading.load[self._edges]

    @property
    def sensitivity(self) -> Floats:
        """The load times the slope of the latency, x ℓ'(x), on each edge.

        It is the time that one more unit of flow costs all the other traffic on that link. It is
        as delayed and as noisy as the latencies.
        """
        return self._reading.sensitivity[self._edges]

    @property
    def demand(self) -> float:
        """The amount of traffic that the agent routes (the paper's r_i)."""
        return self._reading.snapshot.instance.demand.item(self.agent)

    @property
    def dag(self) -> Dag:
        """The links that the agent may use, as a directed acyclic graph."""
        return self._reading.snapshot.dags.for_views[self.agent]

    @property
    def has_choice(self) -> bool:
        """Whether its DAG has more than one path."""
        return self._reading.snapshot.dags.branching.item(self.agent)

    @property
    def name(self) -> str:
        return self._reading.snapshot.instance.names[self.agent]

    @property
    def round(self) -> int:
        """The number of this round, from 0."""
        return self._reading.snapshot.number

    @property
    def age(self) -> int:
        """How many rounds out of date the oldest flow in its readings is. 0 means the latest.

        It is the agent's delay, plus the age of what a partition or replicas show of other groups.
        """
        return self._reading.age(self.agent)

    @property
    def last_post(self) -> int:
        """The first round that began with the agent's last post on the billboard, or 0 if none."""
        return int(self._reading.last_post[self.agent])

    @property
    def shows_own_post(self) -> bool:
        """Whether the latencies and loads already include the agent's last post that landed."""
        return self.last_post <= self.round - self._reading.lag(self.agent)

    @property
    def noise(self) -> float:
        """The `sigma` of the lognormal noise on its readings, or 0 if they are exact."""
        return self._reading.schedule.noise.item(self.agent)

    @property
    def elasticity(self) -> float:
        """A bound on the elasticity of all latency functions (the paper's d). It is at least 1."""
        return self._reading.elasticity(self.agent, self._reading.lag(self.agent))

    @property
    def max_slope(self) -> float:
        """A bound on the slope of any path, times the total demand (the paper's ℓ'max)."""
        return self._reading.max_slope(self.agent, self._reading.lag(self.agent))

    @property
    def key(self) -> int:
        """A random 63-bit number that depends on the seed, the agent and the round alone."""
        return stream(self._reading.seed, self.agent, self._reading.snapshot.number)

    @property
    def rng(self) -> np.random.Generator:
        """A generator seeded with `key`."""
        if not hasattr(self, "_rng"):
            self._rng = np.random.default_rng(self.key)
        return self._rng

    @property
    def memory(self) -> dict[str, Any]:
        """The agent's own dictionary, kept from round to round."""
        return self._memory.notes_of(self.agent)

    @property
    def edge_memory(self) -> Floats:
        """Four writable numbers per edge, 0 at first, which stay with it as the DAG grows."""
        rows = self._memory.edges_of(self.agent)
        if undo := self._memory.undo:
            undo.save_array(rows)
        return rows

    def basics(self) -> tuple[Ints, Ints, Floats, Floats, float]:
        """Return `dag.tail`, `dag.head`, `flow`, `latency` and `demand`."""
        dag = self.dag
        return dag.tail, dag.head, self.flow, self.latency, self.demand

    def replace(self, **changes: Any) -> "View":
        """Return a copy of the view with some values changed, to pass to another policy."""
        return _Changed(self, self._memory, checked_changes(self, changes))

    def with_memory(self, owner: Owner) -> "View":
        """Return the same view, but with the memory of a policy from `wardrop.policy`."""
        return _Changed(self, self._memory.compartment_of(owner, self.agent), {})

    def __repr__(self) -> str:
        return f"<View of {self.name} in round {self.round}>"


class _Changed(View):
    """A view with some attributes replaced. It reads all others from the original view."""

    __slots__ = ("_changes", "_original")

    def __init__(self, original: View, memory: Memory, changes: dict[str, Any]) -> None:
        self._original, self._memory, self._changes = original, memory, changes

    def __getattribute__(self, name: str) -> Any:
        own = super().__getattribute__
        if name[0] == "_" or name in ("memory", "edge_memory", "basics", "replace", "with_memory"):
            return own(name)
        changes = own("_changes")
        return changes[name] if name in changes else getattr(own("_original"), name)


Answer = ArrayLike | None
Policy = Callable[[View], Answer | Awaitable[Answer]]
"""Returns the agent's new flow, or None to keep the old one."""
