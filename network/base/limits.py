"""How large an instance may be. Each limit is checked before the memory for it is taken."""

from network.base.errors import InputError

FILE_BYTES = 128 * 2**20
LINE_BYTES = 2**20
FILES = 1_000
LATENCY_TERMS = 3_000_000
LINES = 10_000_000
NODES = 1_000_000
LINKS = 1_000_000
AGENTS = 10_000_000
FIXED_DAG_ENTRIES = 200_000_000
GROWN_DAG_ENTRIES = 1_000_000_000
KEPT_TREES = 16_000_000
"""Shortest-path trees are kept for reuse up to this many origins × nodes. Each takes 12 bytes."""


def check(what: str, count: int, limit: int) -> None:
    """Raise an InputError if `count` is above `limit`. `what` names the things that are counted."""
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}, where the limit is {limit:,}.")
