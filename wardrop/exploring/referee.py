"""Watching a run round by round, and saying whether and how it fails."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from billboard.round import Round
from billboard.snapshot import Snapshot
from network.base.errors import InputError, blamed
from network.base.plugins import Family, file_of, name_of, split_named
from wardrop.results.stop import Stop

CONVERGES, POTENTIAL = "converges", "potential"

Property = str | Callable[[Round], object]
"""One of the two words above, or a function that returns False for a round that is wrong."""

ROUNDING = 1e-12
"""A relative difference that is smaller than this is treated as a rounding error."""

# A run counts as converging if its worst gap shrinks by the first factor when its length is
# doubled. In a short run, an uneven oscillation can do that by chance. So a trial is ended early
# only if the gap shrinks by the second factor.
_PROGRESS, _CLEAR_PROGRESS = 0.98, 0.9
# A run that leaves its target has a relapse only if its gap grows by this factor.
_RELAPSE = 10


_PROPERTIES = Family("property", ("round",), "wardrop.properties", dict)


def resolve_property(prop: Property) -> Property:
    """Return one of the two words as it is, and otherwise the checked function."""
    if prop in (CONVERGES, POTENTIAL):
        return prop
    if isinstance(prop, str) and not file_of(prop):
        raise InputError(
            f"A property is {CONVERGES}, {POTENTIAL} or a function of yours, as in mine.py:safe, "
            f"not {prop!r:.60}."
        )
    named = isinstance(prop, str)
    check: Property = (
        _PROPERTIES.find(*split_named(str(prop))) if named else _PROPERTIES.configured(prop, {})
    )
    return check


@dataclass(frozen=True)
class Failure:
    """How a run violates the property.

    Attributes:
        kind: The name of the failure, as in `Exploration.kind`.
        rounds: How many rounds must be played to see it.
        words: A description that completes a sentence which begins with "The run".
    """

    kind: str
    rounds: int
    words: str

    @property
    def is_lasting(self) -> bool:
        """Whether the failure shows in a long stretch of the run, and not in a single round."""
        return self.kind in ("oscillation", "standstill")


class Referee:
    """Checks the property on one run, round by round.

    Some failures show in a single round, and `observe` returns those. An oscillation or a
    standstill shows only over many rounds. To judge those, the caller opens a window halfway
    through a trial, and asks `lasting_failure` at its end.

    Attributes:
        gaps, met: For each snapshot, the gap and whether the target is met.
        longest_streak: The largest number of consecutive snapshots that have met the target.
        turns: For each agent, how many successful turns it has had since the window was opened.
        relapse: The first time that the run was far from a target that it had held, if any.
    """

    def __init__(
        self, first: Snapshot, stop: Stop, prop: Property, hold: int, last_event: int
    ) -> None:
        """A target counts as held once it is met for `hold` rounds after round `last_event`."""
        self._stop, self._property, self._hold, self._last_event = stop, prop, hold, last_event
        self.gaps, self.met = [max(stop.gap_of(first), ROUNDING)], [stop.is_met(first)]
        self.longest_streak = self._streak = 0
        self.relapse: Failure | None = None
        self._held: tuple[int, float] | None = None
        self.open_window(first)

    def copy(self) -> Self:
        """Return an independent copy for a fork of the run, with its own copy of the property."""
        other = copy.copy(self)
        other.gaps, other.met = self.gaps.copy(), self.met.copy()
        other._property = copy.deepcopy(self._property)
        return other

    def open_window(self, snapshot: Snapshot) -> None:
        """Start to count afresh how much flow moves, and how many turns each agent has."""
        self._first, self._last, self._flow_moved = snapshot, snapshot, 0.0
        self.turns = np.zeros(len(snapshot.instance), dtype=np.int64)

    def observe(self, round: Round) -> Failure | None:
        """Record a finished round. Return a failure if this round alone violates the property."""
        after, turnout = round.after, round.turnout
        self.gaps.append(max(self._stop.gap_of(after), ROUNDING))
        self.met.append(self._stop.is_met(after))
        self._streak = self._streak + 1 if self.met[-1] else 0
        self.longest_streak = max(self.longest_streak, self._streak)
        self._last = after
        self._flow_moved += float(np.abs(after.flow - round.before.flow).sum())
        self.turns = self.turns + turnout.read - turnout.lost
        if self._property == CONVERGES:
            self._look_for_a_relapse(after.number)
            return None
        if self._property == POTENTIAL:
            return _rise(round)
        return _violation(self._property, round)

    def _look_for_a_relapse(self, number: int) -> None:
        """Note when the target is first held, and set `relapse` if the run later leaves it."""
        if self._held is None:
            if min(self._streak, number - self._last_event) >= self._hold:
                self._held = number - self._hold + 1, max(self.gaps[-self._hold :])
        elif not (self.relapse or self.met[-1]):
            since, level = self._held
            if self.gaps[-1] > _RELAPSE * level:
                words = (
                    f"leaves its target: it had met it in round {since:,}, and the gap is "
                    f"{self.gaps[-1]:.2g} after round {number - 1:,}"
                )
                self.relapse = Failure("relapse", number, words)

    def trend(self, length: int) -> float:
        """Return the factor by which the gap has changed over the last `length` rounds.

        It is the worst gap in their second half, divided by the worst gap in their second quarter.
        Below 1, the run is making progress.
        """
        return max(self.gaps[-length // 2 :]) / max(self.gaps[-3 * length // 4 : -length // 2])

    def is_clearly_converging(self, length: int) -> bool:
        """Return whether the gap has fallen too much in `length` rounds for that to be chance."""
        return self.trend(length) < _CLEAR_PROGRESS

    def has_settled(self, length: int) -> bool:
        """Return whether the second half of the last `length` rounds met the target, and is stable.

        An oscillation that is still within the target has not settled if it is growing.
        """
        return all(self.met[-length // 2 :]) and self.trend(length) < 1 / _PROGRESS

    def lasting_failure(self, length: int) -> Failure | None:
        """Return the oscillation or standstill in the last `length` rounds, or None.

        A run is only slow, and has not failed, if its gap is shrinking or its flow keeps moving in
        one direction.
        """
        window, rounds = length // 2, len(self.gaps) - 1
        if all(self.met[-window:]) or self.trend(length) < _PROGRESS:
            return None
        worst, span = max(self.gaps[-window:]), f"rounds {rounds - window:,} to {rounds:,}"
        if self._flow_moved <= math.sqrt(ROUNDING) * worst * self._last.instance.total_demand:
            words = f"comes to a standstill: its gap stays at {worst:.2g} in {span}"
            return Failure("standstill", rounds, words)
        if self._flow_moved < 4 * np.abs(self._last.flow - self._first.flow).sum():
            return None
        words = f"oscillates: its gap reaches {worst:.2g} in {span}, and does not shrink"
        return Failure("oscillation", rounds, words)


def _rise(round: Round) -> Failure | None:
    """Return a failure if the potential rose in this round, and otherwise None.

    A round in which the demands or latencies changed does not count, because the policy did not
    cause that rise.
    """
    before, after = round.before, round.after
    rise = after.potential - before.potential
    if after.instance is not before.instance or rise <= ROUNDING * before.potential:
        return None
    words = f"lets the potential rise by {rise:.2g} in round {round.number:,}"
    return Failure("rise", after.number, words)


def _violation(check: Any, round: Round) -> Failure | None:
    """Call the user's property on a round. Return a failure if it does not hold, or else None."""
    why = ""
    with blamed(f"The property {name_of(check)}", round.number):
        try:
            holds = check(round)
        except AssertionError as error:
            holds, why = False, str(error).partition("\n")[0].rstrip(".")
        if not isinstance(holds, bool | np.bool_ | None):
            raise InputError(f"it returned {holds!r:.60}, and not True or False")
    if holds is None or holds:
        return None
    words = f"breaks the property {name_of(check)} in round {round.number:,}"
    return Failure("violation", round.after.number, f"{words}: {why}" if why else words)
