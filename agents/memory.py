"""What agents remember between rounds. Nothing is allocated until a policy asks for it."""

import itertools
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.dag import Dags

EDGE_COLUMNS = 4


class Owner:
    """Stands for one policy that others call. Its copy in a fork is still the same policy."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __deepcopy__(self, _: object) -> "Owner":
        return self


class Memory:
    """A dictionary for each agent, and a few numbers for each edge of each DAG.

    A policy that is called by another gets a compartment, which is a whole memory of its own.
    """

    def __init__(self, dags: Dags) -> None:
        self.notes: dict[int, dict[str, Any]] = {}
        self._dags = dags
        self._edges: Floats | None = None
        self._compartments: dict[str, Memory] = {}
        self._owners: dict[int, weakref.ref[Owner]] = {}
        # When DAGs grow, `_edges` is laid out anew. A policy in mid-call may still hold its rows
        # of the old array, so those count as its memory until the call ends.
        self._lent: dict[int, Floats] = {}

    def compartment_of(self, owner: Owner, agent: int) -> "Memory":
        """The first of its name that is not another's. One whose owner is gone is taken over."""
        for number in itertools.count():
            found = self._compartment(f"{owner.name} {number}")
            holder = found._owners[agent]() if agent in found._owners else None
            if holder is None:
                found._owners[agent] = weakref.ref(owner)
            if holder is None or holder is owner:
                break
        return found

    def _compartment(self, name: str) -> "Memory":
        if name not in self._compartments:
            self._compartments[name] = Memory(self._dags)
        return self._compartments[name]

    def edges(self) -> Floats:
        """A row for each edge, with all agents' DAGs end to end."""
        if self._edges is None:
            self._edges = np.zeros((len(self._dags.link), EDGE_COLUMNS))
        return self._edges

    def edges_of(self, agent: int) -> Floats:
        return self._lent[agent] if agent in self._lent else self.edges()[self._dags.slices[agent]]

    def move_to_new_dags(self, dags: Dags, old_entry: Ints, in_mid_call: list[int]) -> None:
        """The DAGs have grown: entry k was `old_entry[k]` before, or is new if that is -1."""
        if self._edges is not None:
            self._lent = {agent: self.edges_of(agent) for agent in in_mid_call}
            self._edges = _moved(self._edges, old_entry)
        self._dags = dags
        for compartment in self._compartments.values():
            compartment.move_to_new_dags(dags, old_entry, in_mid_call)

    def take_back(self, agent: int, keep: bool) -> None:
        """An agent's call has ended. Its own DAG cannot have changed meanwhile."""
        if (rows := self._lent.pop(agent, None)) is not None and keep:
            self.edges_of(agent)[...] = rows
        for compartment in self._compartments.values():
            compartment.take_back(agent, keep)

    def forget(self, agents: Iterable[int]) -> None:
        for agent in agents:
            self.notes.pop(agent, None)
            if self._edges is not None:
                self._edges[self._dags.span(agent)] = 0
        for compartment in self._compartments.values():
            compartment.forget(agents)

    def data(self) -> dict[str, Any]:
        compartments = {name: memory.data() for name, memory in self._compartments.items()}
        return {"notes": self.notes, "edges": self._edges, "compartments": compartments}

    def restore(self, data: dict[str, Any], dags: Dags) -> None:
        self.notes, self._edges, self._dags = data["notes"], data["edges"], dags
        for name, inner in data["compartments"].items():
            self._compartment(name).restore(inner, dags)


@compiled
def _moved(edges: Floats, old_entry: Ints) -> Floats:
    moved = np.zeros((len(old_entry), EDGE_COLUMNS))
    for entry in range(len(old_entry)):
        if old_entry[entry] >= 0:
            for column in range(EDGE_COLUMNS):
                moved[entry, column] = edges[old_entry[entry], column]
    return moved
