"""Watching a run round by round, and saying whether and how it fails."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from billboard.plugins import Family, file_of, name_of, split_named
from billboard.round import Round
from billboard.snapshot import Snapshot
from network.base.errors import InputError, blamed
from sim import State
from wardrop.results.history import usual_interval
from wardrop.results.judge import Judge
from wardrop.results.targets import Targets
from wardrop.results.verdict import ROUNDING, Verdict
from wardrop.simulation.simulation import Simulation
from wardrop.spec.options import Options
from wardrop.spec.stopping import stop_rule_of

CONVERGES, POTENTIAL, NO_ERROR = "converges", "potential", "no-error"

Property = str | Callable[[Round], object]
"""One of the three words above, or a function that returns False for a round that is wrong."""

# A trial is ended early if its worst residual shrinks by the first factor when its length is
# doubled. A run on target has not settled while that residual grows by the second.
_CLEAR_PROGRESS, _GROWTH = 0.9, 1.02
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
    standstill shows only over many rounds. Those are the verdicts "oscillating" and "stuck", which
    `lasting_failure` gets from the same judge that every run has.

    Schedules are ranked by a residual, which goes to 0 as a run converges. That is the gap. But a
    target of the user's may lie where the gap is not 0, and it says only yes or no. So with such a
    target, the residual is how much flow a round moves, over all links and per unit of demand.

    Attributes:
        own_target: The name of the user's own target, if there is one.
        residuals: The residual of each snapshot.
        events: The rounds in which the schedule has an event. The model does not know of them.
        held_from: The snapshot at which the present streak on target had lasted long enough.
        turns: For each agent, how many successful turns it has had since `count_turns_anew`.
        relapse: The first time that the run was far from a target that it had held, if any.
    """

    def __init__(self, judge: Judge, state: State, prop: Property, last_event: int) -> None:
        """Only a target that is held after the round `last_event` can be left in a relapse."""
        self._last_event = last_event
        self.judge, self.own_target, self._property = judge, judge.targets.stop.target, prop
        judge.check(state)
        self.residuals = [self._residual(state.board.published, 0.0)]
        self.events: Container[int] = ()
        self.held_from: int | None = None
        self.relapse: Failure | None = None
        self._held: tuple[int, float] | None = None
        self.turns = np.zeros(len(state.roster.index), dtype=np.int64)

    @classmethod
    def of(cls, simulation: Simulation, options: Options, prop: Property, last_event: int) -> Self:
        """Return the referee of a run before its first round, with the targets in `options`."""
        state = simulation.state
        with simulation.user_files.in_use():
            prop = resolve_property(prop)
            targets = Targets(stop_rule_of(options, state), options.target)
        judge = Judge(targets, options.measure_every or usual_interval(state.model), state)
        return cls(judge, state, prop, last_event)

    def _residual(self, snapshot: Snapshot, moved: float) -> float:
        """Return the residual of a snapshot that was reached by moving so much flow."""
        if self.own_target:
            return max(moved / snapshot.instance.total_demand, ROUNDING)
        return max(self.judge.targets.stop.gap_of(snapshot), ROUNDING)

    def count_turns_anew(self) -> None:
        self.turns = np.zeros_like(self.turns)

    def observe(self, round: Round, state: State) -> Failure | None:
        """Record a finished round. Return a failure if this round alone violates the property."""
        after, turnout = round.after, round.turnout
        moved = float(np.abs(after.flow - round.before.flow).sum()) if self.own_target else 0.0
        self.residuals.append(self._residual(after, moved))
        self.judge.note(round, state, event=round.number in self.events)
        self.held_from = (self.held_from or after.number) if self.judge.is_held else None
        self.turns = self.turns + turnout.read - turnout.lost
        if self._property == CONVERGES:
            self._look_for_a_relapse(after.number)
            return None
        if self._property == POTENTIAL:
            return _rise(round)
        return None if self._property == NO_ERROR else _violation(self._property, round)

    def _look_for_a_relapse(self, number: int) -> None:
        """Note when the run would stop as converged, and set `relapse` if it leaves the target."""
        met_since, last_event = self.judge.met_since, self._last_event
        if self._held is None:
            if self.judge.is_held and met_since is not None and number > last_event:
                self._held = met_since, max(self.residuals[max(met_since, last_event) :])
        elif not self.relapse and met_since is None:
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
        if self.own_target and self.judge.met_since is None:
            return False  # The flow may be coming to rest somewhere else.
        return self.trend(length) < _CLEAR_PROGRESS

    def has_settled(self, length: int) -> bool:
        """Return whether the run has held its target, and has met it for half of `length` rounds.

        An oscillation that is still within the target has not settled if it is growing.
        """
        since, halfway = self.judge.met_since, len(self.residuals) - length // 2
        is_on_target = self.judge.is_held and since is not None and since <= halfway
        return is_on_target and self.trend(length) < _GROWTH

    def verdict(self, state: State) -> Verdict:
        """Return the verdict that the run would get if it ended here."""
        return self.judge.at_the_end(state).verdict(state)

    def lasting_failure(self, state: State, length: int) -> Failure | None:
        """Return the failure if the run is oscillating or stuck, told by its last `length` rounds.

        A run that is only slow has not failed.
        """
        verdict, window, rounds = self.verdict(state), length // 2, len(self.residuals) - 1
        worst, span = max(self.residuals[-window:]), f"rounds {rounds - window:,} to {rounds:,}"
        if self.own_target:
            standing = f"it misses the target {self.own_target} in {span}"
            swinging = f"{standing}, and its swings do not shrink"
        else:
            standing = f"its gap stays at {self.residuals[-1]:.2g} in {span}"
            swinging = f"its gap reaches {worst:.2g} in {span}, and does not shrink"
        if verdict == "stuck":
            return Failure("standstill", rounds, f"is stuck: {standing}")
        if verdict == "oscillating":
            return Failure("oscillation", rounds, f"oscillates: {swinging}")
        return None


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
