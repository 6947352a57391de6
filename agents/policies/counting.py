"""How a policy whose steps shrink knows how many it has taken."""

from network.base.arrays import Floats
from network.base.compiled import compiled


@compiled
def count_step(memory: Floats) -> float:
    """The number of this step, from 1. It is kept in the first column of the edge memory."""
    steps = 1.0
    for e in range(len(memory)):
        steps = max(steps, memory[e, 0] + 1)  # An edge that is new to the DAG holds 0.
    for e in range(len(memory)):
        memory[e, 0] = steps
    return steps
