"""Counting an agent's steps, for policies whose steps shrink as they go on."""

from network.base.arrays import Floats
from network.base.compiled import compiled


@compiled
def count_step(memory: Floats) -> float:
    """Count a step in the first column of the edge memory, and return its number, from 1."""
    steps = 1.0
    for e in range(len(memory)):
        steps = max(steps, memory[e, 0] + 1)  # An edge that is new to the DAG holds 0.
    for e in range(len(memory)):
        memory[e, 0] = steps
    return steps
