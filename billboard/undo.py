"""Taking back what a failed round has written into memories, so that it can be played again."""

import copy
from collections import deque
from collections.abc import Iterable
from types import FunctionType
from typing import Any, cast

import numpy as np

from network.base.errors import InputError
from network.dag import Dag

_CONSTANTS = frozenset({type(None), bool, int, float, str, np.float64, np.int64})
# Saving a memory takes time in every round. So it may hold at most so many items, where a list or
# an array also counts as _PER_OBJECT, and an array's numbers count as a sixteenth each.
_MOST_ITEMS, _PER_OBJECT = 10_000, 40


class Undo:
    """Shallow copies of the containers in some memories, from before this round first used them."""

    def __init__(self) -> None:
        self._saved: dict[int, tuple[Any, Any]] = {}
        self._unsaved = self._lost = ""

    def save(self, memory: dict[str, Any], name: str) -> None:
        """Save a dictionary with all that is in it, unless that has been done in this round."""
        if id(memory) in self._saved:
            return
        self._saved[id(memory)] = memory, memory.copy()
        if _CONSTANTS.issuperset(map(type, memory.values())):
            return
        if why := self._save_within(list(memory.values())):
            self._unsaved = f"{name} {why}"

    def save_array(self, array: np.ndarray) -> None:
        self._saved[id(array)] = array, array.copy()

    def _save_within(self, waiting: list[Any]) -> str:
        """Save these values and what they hold. Return why that cannot be done, or else ""."""
        room = _MOST_ITEMS
        items: Iterable[Any]
        for value in waiting:
            if id(value) in self._saved or _is_constant(value):
                continue
            if isinstance(value, np.ndarray) and not value.dtype.hasobject:
                size, items = value.size // 16, ()
            elif isinstance(value, list | dict | set | deque | tuple):
                size, items = len(value), value.values() if isinstance(value, dict) else value
            elif hasattr(value, "__dict__") and cast(Any, type(value)).__new__ is object.__new__:
                size, items = 0, [vars(value)]
            else:
                return f"holds a {type(value).__name__}"
            if (room := room - size - _PER_OBJECT) < 0:
                return "is too large"
            is_container = isinstance(value, list | dict | set | deque | np.ndarray)
            self._saved[id(value)] = value, copy.copy(value) if is_container else None
            waiting += [item for item in items if type(item) not in _CONSTANTS]
        return ""

    def clear(self) -> None:
        """Forget what was saved, because the round has been published."""
        self._saved.clear()
        self._unsaved = ""

    def roll_back(self) -> None:
        """Put back what was saved. The earliest copy of anything is the last to be put back."""
        for container, before in reversed(self._saved.values()):
            if before is not None:
                refill(container, before)
        self._lost = self._lost or self._unsaved
        self.clear()

    def require_whole(self) -> None:
        """Raise an InputError if a memory could not be put back."""
        if self._lost:
            raise InputError(
                "The run cannot go on, because the failed round cannot be taken back: "
                f"{self._lost}. Go on from an earlier fork."
            )


def refill(container: Any, contents: Any) -> None:
    """Give a container other contents, so that all who refer to it see them."""
    if isinstance(container, np.ndarray):
        container[...] = contents
        return
    container.clear()
    (container.update if isinstance(container, dict | set) else container.extend)(contents)


def _is_constant(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return not value.flags.writeable
    kinds = np.generic, bytes, complex, frozenset, range, FunctionType, type, Dag
    return type(value) in _CONSTANTS or isinstance(value, kinds)
