"""What agents remember between rounds. Nothing is allocated until a policy asks for it."""

import itertools
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

from billboard.undo import Undo
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.dag import Dags

EDGE_COLUMNS = 4


class Owner:
    """Identifies an inner policy, one that other policies call, as the owner of a memory.

    A fork shares this object, so that the copied policy finds the copied memory.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def __deepcopy__(self, _: object) -> "Owner":
        return self


class Memory:
    """A dictionary for each agent, and a few numbers for each edge of each DAG.

    A policy that is called by another gets a compartment, which is a whole memory of its own.

    Attributes:
        undo: If the run may go on after a failed round, it saves what policies are about to change.
    """

    def __init__(self, dags: Dags, undo: Undo | None = None) -> None:
        self.undo = undo
        self.notes: dict[int, dict[str, Any]] = {}
        self._dags = dags
        self._edges: Floats | None = None
        self._compartments: dict[str, Memory] = {}
        self._owners: dict[int, weakref.ref[Owner]] = {}
        # When DAGs grow, `_edges` is replaced. A suspended async policy may still hold its rows
        # of the old array, so those remain its memory until its call ends.
        self._lent: dict[int, Floats] = {}

    def compartment_of(self, owner: Owner, agent: int) -> "Memory":
        """Return the separate memory that an inner policy has for this agent.

        Owners can have the same name, so their compartments are numbered. An owner gets the first
        one that no other owner holds. One whose owner has been garbage-collected is free again.
        """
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
            self._compartments[name] = Memory(self._dags, self.undo)
        return self._compartments[name]

    def notes_of(self, agent: int) -> dict[str, Any]:
        """Return one agent's dictionary."""
        notes = self.notes.setdefault(agent, {})
        if self.undo:
            self.undo.save(notes, "view.memory")
        return notes

    def edges(self) -> Floats:
        """Return the edge memory of all agents, with a row for each edge of each DAG."""
        if self._edges is None:
            self._edges = np.zeros((len(self._dags.link), EDGE_COLUMNS))
        return self._edges

    def edges_of(self, agent: int) -> Floats:
        """Return one agent's rows of the edge memory."""
        return self._lent[agent] if agent in self._lent else self.edges()[self._dags.slices[agent]]

    def move_to_new_dags(self, dags: Dags, old_entry: Ints, in_mid_call: list[int]) -> None:
        """Rearrange the edge memory for new DAGs.

        Edge k was at `old_entry[k]` before, or is new if that is -1. The agents `in_mid_call` have
        a suspended policy, and use their old rows until `take_back`.
        """
        if self._edges is not None:
            self._lent = {agent: self.edges_of(agent) for agent in in_mid_call}
            self._edges = _moved(self._edges, old_entry)
        self._dags = dags
        for compartment in self._compartments.values():
            compartment.move_to_new_dags(dags, old_entry, in_mid_call)

    def take_back(self, agent: int, keep: bool) -> None:
        """Stop using an agent's old rows once its call has ended. With `keep`, copy them over.

        The rows still fit, because an agent's own DAG does not change during its call.
        """
        if (rows := self._lent.pop(agent, None)) is not None and keep:
            self.edges_of(agent)[...] = rows
        for compartment in self._compartments.values():
            compartment.take_back(agent, keep)

    def forget(self, agents: Iterable[int]) -> None:
        """Empty these agents' memories, including those of their inner policies."""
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
    """Return the rows of `edges` in the order of `old_entry`, with zeros where that is -1."""
    moved = np.zeros((len(old_entry), EDGE_COLUMNS))
    for entry in range(len(old_entry)):
        if old_entry[entry] >= 0:
            for column in range(EDGE_COLUMNS):
                moved[entry, column] = edges[old_entry[entry], column]
    return moved
