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
"""A relative difference that is smaller than this means nothing."""

# A run is closing in if its worst gap shrinks by the first factor when its length is doubled. In
# a short run, an uneven swing can do that by chance, and so it takes the second.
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
    """A run of `rounds` rounds shows it. `words` can follow "the run"."""

    kind: str
    rounds: int
    words: str

    @property
    def is_lasting(self) -> bool:
        """Whether it is in how the run goes on, and not in a single round."""
        return self.kind in ("oscillation", "standstill")


class Referee:
    """It keeps a few numbers for each snapshot of one run.

    Attributes:
        gaps, met: By snapshot, the gap and whether the target is met.
        longest_streak: The most snapshots running that have met it.
        turns: By agent, its turns that went through since the window was opened.
        relapse: The first time that the run was far from a target that it had held.
    """

    def __init__(
        self, first: Snapshot, stop: Stop, prop: Property, hold: int, last_event: int
    ) -> None:
        """A target counts as held after `hold` rounds, of those after round `last_event`."""
        self._stop, self._property, self._hold, self._last_event = stop, prop, hold, last_event
        self.gaps, self.met = [max(stop.gap_of(first), ROUNDING)], [stop.is_met(first)]
        self.longest_streak = self._streak = 0
        self.relapse: Failure | None = None
        self._held: tuple[int, float] | None = None
        self.open_window(first)

    def copy(self) -> Self:
        other = copy.copy(self)
        other.gaps, other.met = self.gaps.copy(), self.met.copy()
        other._property = copy.deepcopy(self._property)
        return other

    def open_window(self, snapshot: Snapshot) -> None:
        """Measure anew how far the flow travels, and whose turns go through."""
        self._first, self._last, self._travel = snapshot, snapshot, 0.0
        self.turns = np.zeros(len(snapshot.instance), dtype=np.int64)

    def see(self, round: Round) -> Failure | None:
        """Take in a round. Returns its failure, if it has one of its own."""
        after, turnout = round.after, round.turnout
        self.gaps.append(max(self._stop.gap_of(after), ROUNDING))
        self.met.append(self._stop.is_met(after))
        self._streak = self._streak + 1 if self.met[-1] else 0
        self.longest_streak = max(self.longest_streak, self._streak)
        self._last = after
        self._travel += float(np.abs(after.flow - round.before.flow).sum())
        self.turns = self.turns + turnout.read - turnout.lost
        if self._property == CONVERGES:
            self._look_for_a_relapse(after.number)
            return None
        if self._property == POTENTIAL:
            return _rise(round)
        return _violation(self._property, round)

    def _look_for_a_relapse(self, number: int) -> None:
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
        """In the last `length` rounds, the later half's worst gap over the second quarter's."""
        return max(self.gaps[-length // 2 :]) / max(self.gaps[-3 * length // 4 : -length // 2])

    def is_clearly_closing_in(self, length: int) -> bool:
        return self.trend(length) < _CLEAR_PROGRESS

    def has_settled(self, length: int) -> bool:
        """A swing that is still within the target has not settled if it grows."""
        return all(self.met[-length // 2 :]) and self.trend(length) < 1 / _PROGRESS

    def lasting_failure(self, length: int) -> Failure | None:
        """A run that is closing in, or whose flow creeps one way, is merely slow."""
        window, rounds = length // 2, len(self.gaps) - 1
        if all(self.met[-window:]) or self.trend(length) < _PROGRESS:
            return None
        worst, span = max(self.gaps[-window:]), f"rounds {rounds - window:,} to {rounds:,}"
        if self._travel <= math.sqrt(ROUNDING) * worst * self._last.instance.total_demand:
            words = f"comes to a standstill: its gap stays at {worst:.2g} in {span}"
            return Failure("standstill", rounds, words)
        if self._travel < 4 * np.abs(self._last.flow - self._first.flow).sum():
            return None
        words = f"oscillates: its gap reaches {worst:.2g} in {span}, and does not shrink"
        return Failure("oscillation", rounds, words)


def _rise(round: Round) -> Failure | None:
    """A change of demands or latencies is none of the policy's doing."""
    before, after = round.before, round.after
    rise = after.potential - before.potential
    if after.instance is not before.instance or rise <= ROUNDING * before.potential:
        return None
    words = f"lets the potential rise by {rise:.2g} in round {round.number:,}"
    return Failure("rise", after.number, words)


def _violation(check: Any, round: Round) -> Failure | None:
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
