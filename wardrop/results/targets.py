"""Whether a snapshot meets the targets of a run: the built-in ones, and the user's own."""

from collections.abc import Callable

import numpy as np

from billboard.plugins import Family, name_of, require_plain_function, split_named
from billboard.snapshot import Snapshot
from network.base.errors import InputError, blamed
from wardrop.results.stop import Share, Stop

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
        """Load the user's target. `given` is the option `target`, which may be None."""
        self.stop = stop
        self._function = None if given is None else target_function(given)
        self._last_asked: Snapshot | None = None
        self._answer = False

    def are_met(
        self, snapshot: Snapshot, share: Share | None = None, *, may_ask: bool = True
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
    """Return a target's answer as a bool. Raise an InputError unless it is True or False.

    A number is refused too. If a target returned a gap by mistake, that would count as True.
    """
    if isinstance(answer, bool | np.bool_):
        return bool(answer)
    problem = f"it returned {answer!r:.60}, and not True or False"
    if answer is None:
        problem += ". Does it lack a `return`?"
    elif isinstance(answer, np.ndarray) and answer.dtype == bool:
        problem += ". Use .all() or .any()"
    raise InputError(problem)
