"""Names for the kinds of array that hold all state."""

import functools
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

A = TypeVar("A", bound=NDArray[Any])


def frozen(array: A) -> A:
    """Make `array` read-only, and return it."""
    array.setflags(False)  # type: ignore[call-arg]  # NumPy takes twice as long over `write=False`.
    return array


NOBODY: Ints = frozen(np.zeros(0, dtype=np.int64))
"""An empty list of agents."""


@functools.lru_cache(maxsize=2)
def everyone(agents: int) -> Ints:
    """Return the numbers of all agents, as one read-only array that all callers share."""
    return frozen(np.arange(agents))
