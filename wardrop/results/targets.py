"""Whether a run has met its targets for long enough to call it converged."""

import math
from dataclasses import dataclass

from billboard.board import Billboard
from wardrop.results.stop import Stop


@dataclass
class Streak:
    """The unbroken run of snapshots that have met the targets.

    Attributes:
        since: The snapshot from which on all measured ones have met the targets, if the last has.
        oldest: The greatest lag that the parts have declared, or that any agent has had.
    """

    since: int | None = None
    oldest: int = 0

    def start(self, number: int, met: bool) -> int | None:
        """What `since` becomes with one more snapshot."""
        return (number if self.since is None else self.since) if met else None

    def is_long_enough(self, since: int | None, stop: Stop, board: Billboard) -> bool:
        return since is not None and board.published.number - since + 1 >= self.hold(stop, board)

    def hold(self, stop: Stop, board: Billboard) -> int:
        """Return for how many rounds running the targets must be met.

        On readings that are K rounds old, the slowest swing takes 4K + 2 rounds. Besides, no post
        may be in flight that was begun before the targets were met, because it could undo them.
        """
        if stop.hold is not None:
            return stop.hold
        table, now = board.table, board.published.number
        tally = table.tally(now)
        turns = int(tally.posts.sum() + tally.lost.sum() + tally.silent.sum())
        stale = self.oldest + int(tally.missed.sum()) / max(turns, 1)
        posting = table.stragglers[~table.silent[table.stragglers]]
        first_begun = int(table.records["read_round"][posting].min(initial=now))
        return max(math.ceil(4 * stale + 2) if stale else 1, now - first_begun + 1)
