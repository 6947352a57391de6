"""Random numbers for compiled loops: SplitMix64 streams that need no state but a counter."""

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@compiled
def _branch(key: np.uint64, index: int) -> np.uint64:
    # The index may be negative, which plain Python wraps around only by way of int64.
    z = key + np.uint64(np.int64(index + 1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled
def stream(seed: int, agent: int, round: int) -> int:
    """The key of the stream that belongs to this seed, agent and round alone."""
    key = _branch(_branch(_branch(np.uint64(seed), 0), agent), round)
    return int(np.int64(key >> np.uint64(1)))


@compiled
def uniform(key: int, index: int) -> float:
    """Number `index` of a stream, in [0, 1)."""
    bits = _branch(np.uint64(key), index)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@compiled
def streams(seed: int, agents: Ints, round: int) -> Ints:
    keys = np.empty(len(agents), np.int64)
    for k, agent in enumerate(agents):
        keys[k] = stream(seed, agent, round)
    return keys


@compiled
def fill_uniforms(seed: int, agents: Ints, round: int, index: int, numbers: Floats) -> None:
    """Draw number `index` of each agent's stream. Policies count up from 0, parts down from -2."""
    for k, agent in enumerate(agents):
        numbers[k] = uniform(stream(seed, agent, round), index)
