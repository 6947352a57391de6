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
from wardrop.results.targets import Targets

CONVERGES, POTENTIAL, NO_ERROR = "converges", "potential", "no-error"

Property = str | Callable[[Round], object]
"""One of the three words above, or a function that returns False for a round that is wrong."""

ROUNDING = 1e-12
"""A relative difference that is smaller than this is treated as a rounding error."""

# A run counts as converging if its worst residual shrinks by the first factor when its length is
# doubled. In a short run, an uneven oscillation can do that by chance. So a trial is ended early
# only if the residual shrinks by the second factor.
_PROGRESS, _CLEAR_PROGRESS = 0.98, 0.9
# A run that leaves its target has a relapse only if its residual grows by this factor.
_RELAPSE = 10


_PROPERTIES = Family("property", ("round",), "wardrop.properties", dict)


def resolve_property(prop: Property) -> Property:
    """Return one of the three words as it is, and otherwise the checked function."""
    if prop in (CONVERGES, POTENTIAL, NO_ERROR):
        return prop
    if isinstance(prop, str) and not file_of(prop):
        raise InputError(
            f"A property is {CONVERGES}, {POTENTIAL} or {NO_ERROR}, or a function of yours as in "
            f"mine.py:safe, not {prop!r:.60}."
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

    def is_repeated_by(self, other: "Failure | None") -> bool:
        """Return whether another run has failed in the same way and in the same round."""
        return other is not None and (other.kind, other.rounds) == (self.kind, self.rounds)

    def as_flaky(self, repeated: "Failure | None") -> "Failure":
        """Return the failure to report if the same run, played again, had another outcome."""
        again = f"it {repeated.words}" if repeated else "it does not fail"
        words = (
            f"{self.words}. When that run is repeated, {again}. So the policy or the property "
            "depends on something other than the schedule and the seed, such as real time, a "
            "thread, a file, or random numbers that are not from view.rng"
        )
        return Failure("flaky", self.rounds, words)


class Referee:
    """Checks the property on one run, round by round.

    Some failures show in a single round, and `observe` returns those. An oscillation or a
    standstill shows only over many rounds. To judge those, the caller opens a window halfway
    through a trial, and asks `lasting_failure` at its end.

    Progress is judged by a residual, which goes to 0 as a run converges. That is the gap. But a
    target of the user's may lie where the gap is not 0, and it says only yes or no. So with such a
    target, the residual is how much flow a round moves, over all links and per unit of demand.

    Attributes:
        own_target: The name of the user's own target, if there is one.
        residuals, met: For each snapshot, the residual and whether the targets are met.
        longest_streak: The largest number of consecutive snapshots that have met the target.
        turns: For each agent, how many successful turns it has had since the window was opened.
        relapse: The first time that the run was far from a target that it had held, if any.
    """

    def __init__(
        self, first: Snapshot, targets: Targets, prop: Property, hold: int, last_event: int
    ) -> None:
        """A target counts as held once it is met for `hold` rounds after round `last_event`."""
        self._targets, self.own_target = targets, targets.stop.target
        self._property, self._hold, self._last_event = prop, hold, last_event
        self.residuals, self.met = [self._residual(first, 0.0)], [targets.are_met(first)]
        self.longest_streak = self._streak = 0
        self.relapse: Failure | None = None
        self._held: tuple[int, float] | None = None
        self.open_window(first)

    def copy(self) -> Self:
        """Return an independent copy for a fork of the run, with copies of the user's functions."""
        other = copy.copy(self)
        other.residuals, other.met = self.residuals.copy(), self.met.copy()
        other._property, other._targets = copy.deepcopy((self._property, self._targets))
        return other

    def _residual(self, snapshot: Snapshot, moved: float) -> float:
        """Return the residual of a snapshot that was reached by moving so much flow."""
        if self.own_target:
            return max(moved / snapshot.instance.total_demand, ROUNDING)
        return max(self._targets.stop.gap_of(snapshot), ROUNDING)

    def open_window(self, snapshot: Snapshot) -> None:
        """Start to count afresh how much flow moves, and how many turns each agent has."""
        self._first, self._last, self._flow_moved = snapshot, snapshot, 0.0
        self.turns = np.zeros(len(snapshot.instance), dtype=np.int64)

    def observe(self, round: Round) -> Failure | None:
        """Record a finished round. Return a failure if this round alone violates the property."""
        after, turnout = round.after, round.turnout
        moved = float(np.abs(after.flow - round.before.flow).sum())
        self.residuals.append(self._residual(after, moved))
        self.met.append(self._targets.are_met(after))
        self._streak = self._streak + 1 if self.met[-1] else 0
        self.longest_streak = max(self.longest_streak, self._streak)
        self._last = after
        self._flow_moved += moved
        self.turns = self.turns + turnout.read - turnout.lost
        if self._property == CONVERGES:
            self._look_for_a_relapse(after.number)
            return None
        if self._property == POTENTIAL:
            return _rise(round)
        return None if self._property == NO_ERROR else _violation(self._property, round)

    def _look_for_a_relapse(self, number: int) -> None:
        """Note when the target is first held, and set `relapse` if the run later leaves it."""
        if self._held is None:
            if min(self._streak, number - self._last_event) >= self._hold:
                self._held = number - self._hold + 1, max(self.residuals[-self._hold :])
        elif not (self.relapse or self.met[-1]):
            since, level = self._held
            if self.residuals[-1] > _RELAPSE * level:
                now = "misses it" if self.own_target else f"the gap is {self.residuals[-1]:.2g}"
                words = (
                    f"leaves its target: it had met it in round {since:,}, and {now} after round "
                    f"{number - 1:,}"
                )
                self.relapse = Failure("relapse", number, words)

    def trend(self, length: int) -> float:
        """Return the factor by which the residual has changed over the last `length` rounds.

        It is the worst one in their second half, divided by the worst one in their second quarter.
        Below 1, the run is making progress.
        """
        earlier = self.residuals[-3 * length // 4 : -length // 2]
        return max(self.residuals[-length // 2 :]) / max(earlier)

    def is_clearly_converging(self, length: int) -> bool:
        """Return whether the residual has fallen too much in `length` rounds to be chance."""
        if self.own_target and not self.met[-1]:  # The flow may be coming to rest somewhere else.
            return False
        return self.trend(length) < _CLEAR_PROGRESS

    def has_settled(self, length: int) -> bool:
        """Return whether the second half of the last `length` rounds met the target, and is stable.

        An oscillation that is still within the target has not settled if it is growing.
        """
        return all(self.met[-length // 2 :]) and self.trend(length) < 1 / _PROGRESS

    def lasting_failure(self, length: int) -> Failure | None:
        """Return the oscillation or standstill in the last `length` rounds, or None.

        A run is only slow, and has not failed, if its residual is shrinking or its flow keeps
        moving in one direction.
        """
        window, rounds = length // 2, len(self.residuals) - 1
        if all(self.met[-window:]) or self.trend(length) < _PROGRESS:
            return None
        worst, span = max(self.residuals[-window:]), f"rounds {rounds - window:,} to {rounds:,}"
        if self.own_target:
            is_still = worst <= ROUNDING
            standing = f"it misses the target {self.own_target} in {span}"
            swinging = f"{standing}, and its swings do not shrink"
        else:
            demand = self._last.instance.total_demand
            is_still = self._flow_moved <= math.sqrt(ROUNDING) * worst * demand
            standing = f"its gap stays at {worst:.2g} in {span}"
            swinging = f"its gap reaches {worst:.2g} in {span}, and does not shrink"
        if is_still:
            return Failure("standstill", rounds, f"comes to a standstill: {standing}")
        if self._flow_moved < 4 * np.abs(self._last.flow - self._first.flow).sum():
            return None
        return Failure("oscillation", rounds, f"oscillates: {swinging}")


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
