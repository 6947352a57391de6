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
SERIES_NUMBERS = 20_000_000
SHOWN_NUMBERS = 20_000_000
"""Groups times links times the snapshots that are kept, at 24 bytes each."""
NOISE = 100
SECONDS = 1e15
KEPT_TREES = 16_000_000
"""Origins times nodes, at 12 bytes each, up to which growth reuses the gap's searches."""


def undeclared_lag(links: int) -> int:
    """How many old snapshots every run keeps: 200, or as many as fit into 72 MB."""
    return min(200, 3_000_000 // links)


def check_shown(groups: int, links: int, snapshots: int) -> None:
    """Refuse to show so many groups pictures of their own, if those would fill the memory."""
    if groups > (most := SHOWN_NUMBERS // (links * max(snapshots, 1))):
        raise InputError(
            f"Too many groups see different things: {groups:,}, where the limit is {most:,} with "
            f"{links:,} links and {snapshots:,} old snapshots to keep."
        )


def check(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}, where the limit is {limit:,}.")
