"""How large a problem may be. Each limit is checked before the memory for it is taken."""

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
SWEEP_RUNS = 100_000
SHOWN_NUMBERS = 20_000_000
"""The limit on groups of agents × links × kept snapshots. Each number takes 24 bytes."""
NOISE = 100
"""The most noise that a round model may add to latencies."""
SECONDS = 1e15
"""The longest think time, in simulated seconds."""
KEPT_TREES = 16_000_000
"""Shortest-path trees are kept for reuse up to this many origins × nodes. Each takes 12 bytes."""


def undeclared_lag(links: int) -> int:
    """Return how many old snapshots every run keeps: 200, or as many as fit into 72 MB.

    So a part of a round model can delay readings by this many rounds without declaring it first.
    """
    return min(200, 3_000_000 // links)


def check_shown(groups: int, links: int, snapshots: int) -> None:
    """Raise an InputError if separate latencies for this many groups would take too much memory.

    A group is a set of agents that all see the same latencies.
    """
    if groups > (most := SHOWN_NUMBERS // (links * max(snapshots, 1))):
        raise InputError(
            f"Too many groups see different things: {groups:,}, where the limit is {most:,} with "
            f"{links:,} links and {snapshots:,} old snapshots to keep."
        )


def check(what: str, count: int, limit: int) -> None:
    """Raise an InputError if `count` is above `limit`. `what` names the things that are counted."""
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}, where the limit is {limit:,}.")
