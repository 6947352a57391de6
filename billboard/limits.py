"""The limits on a round model. Each is checked before the memory for it is taken."""

from network.base.errors import InputError

SHOWN_NUMBERS = 20_000_000
"""The limit on groups of agents × links × kept snapshots. Each number takes 24 bytes."""
NOISE = 100
"""The most noise that a round model may add to latencies."""
SECONDS = 1e15
"""The longest think time, in simulated seconds."""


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
