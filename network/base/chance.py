"""Random numbers for compiled loops, from the SplitMix64 generator.

A stream is a sequence of random numbers, identified by an integer key. Each number is a hash of the
key and its index. No state is stored, so results do not depend on the order of the draws.
"""

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@compiled
def _hash(key: np.uint64, index: int) -> np.uint64:
    """Return 64 random bits that depend only on the key and the index."""
    # The index may be negative. When this is not compiled, it wraps around only if it is an int64.
    z = key + np.uint64(np.int64(index + 1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled
def stream(seed: int, agent: int, round: int) -> int:
    """Return the key of the stream for this seed, agent and round."""
    key = _hash(_hash(_hash(np.uint64(seed), 0), agent), round)
    return int(np.int64(key >> np.uint64(1)))


@compiled
def uniform(key: int, index: int) -> float:
    """Return the random number in [0, 1) that has this index in the stream with this key."""
    bits = _hash(np.uint64(key), index)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@compiled
def streams(seed: int, agents: Ints, round: int) -> Ints:
    """Return the key of each agent's stream for this seed and round."""
    keys = np.empty(len(agents), np.int64)
    for k, agent in enumerate(agents):
        keys[k] = stream(seed, agent, round)
    return keys


@compiled
def fill_uniforms(seed: int, agents: Ints, round: int, index: int, numbers: Floats) -> None:
    """Fill `numbers` with the random number at `index` in each agent's stream.

    Policies use the indices 0, 1, 2, … and the parts of a round model use -2, -3, …, so they never
    share a number.
    """
    for k, agent in enumerate(agents):
        numbers[k] = uniform(stream(seed, agent, round), index)
