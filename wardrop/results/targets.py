"""Whether a run meets its targets, and has done so for long enough to call it converged."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from billboard.model.groups import Partition
from billboard.snapshot import Snapshot
from network.base.errors import InputError, blamed
from network.base.plugins import Family, name_of, require_plain_function, split_named
from sim import State
from wardrop.results.stop import Stop

Target = Callable[[Snapshot], bool | np.bool_]
"""A user's function that says whether a snapshot is where the run should end."""

_FAMILY = Family("target", ("snapshot",), "wardrop.targets", dict)


def target_name(given: object) -> str:
    """Return the name by which messages and results call a user's target. No file is run."""
    return _FAMILY.label(given) if isinstance(given, str) else name_of(given)


def target_function(given: object) -> Target:
    """Return the checked function for the option `target`, loading its file if it names one."""
    function: Target = (
        _FAMILY.find(*split_named(given))
        if isinstance(given, str)
        else _FAMILY.configured(given, {})
    )
    require_plain_function("The target", function, target_name(given))
    return function


class Targets:
    """Judges snapshots by all targets of a run: the built-in ones and the user's own.

    The user's function may keep state, so it is not asked twice in a row about one snapshot.
    """

    def __init__(self, stop: Stop, given: object) -> None:
        """`given` is the option `target`, which may be None."""
        self.stop = stop
        self._function = None if given is None else target_function(given)
        self._last_asked: Snapshot | None = None
        self._answer = False

    def are_met(
        self, snapshot: Snapshot, share: tuple[float, float] | None = None, *, may_ask: bool = True
    ) -> bool:
        """Return whether `snapshot` meets them all. Raise a RunError if the user's function fails.

        A snapshot misses the user's target if the function has failed on it before, or if it is new
        to the function and `may_ask` is false. `share` is as for `Stop.is_met`.
        """
        if self._function is None:
            return self.stop.is_met(snapshot, share)
        if snapshot is not self._last_asked:
            if not may_ask:
                return False
            self._last_asked, self._answer = snapshot, False
            with blamed(f"The target {self.stop.target}", snapshot.number):
                self._answer = _truth_value(self._function(snapshot))
        return self._answer and (self.stop.has_only_own_target or self.stop.is_met(snapshot, share))


def _truth_value(answer: object) -> bool:
    """Return a target's answer, and refuse any but True or False. Most numbers would pass."""
    if isinstance(answer, bool | np.bool_):
        return bool(answer)
    problem = f"it returned {answer!r:.60}, and not True or False"
    if answer is None:
        problem += ". Does it lack a `return`?"
    elif isinstance(answer, np.ndarray) and answer.dtype == bool:
        problem += ". Use .all() or .any()"
    raise InputError(problem)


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

    def is_long_enough(self, since: int | None, stop: Stop, state: State) -> bool:
        return since is not None and state.board.published.number - since + 1 >= self.hold(
            stop, state
        )

    def hold(self, stop: Stop, state: State) -> int:
        """Return for how many rounds running the targets must be met.

        On readings that are K rounds old, the slowest swing takes 4K + 2 rounds. Besides, no post
        may be in flight that was begun before the targets were met, because it could undo them.
        In a partition the flow may only be passing through them, so they must have been met for
        over half of its age.
        """
        if stop.hold is not None:
            return stop.hold
        table, now = state.board.table, state.board.published.number
        tally = table.tally(now)
        turns = int(tally.posts.sum() + tally.lost.sum() + tally.silent.sum())
        stale = self.oldest + int(tally.missed.sum()) / max(turns, 1)
        _, first_begun = table.oldest_post() or (None, now)
        cuts = (part.at for part, _ in state.model.in_force(now) if isinstance(part, Partition))
        since_cut = max(((now - at) // 2 + 2 for at in cuts), default=1)
        return max(math.ceil(4 * stale + 2) if stale else 1, now - first_begun + 1, since_cut)
