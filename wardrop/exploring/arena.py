"""Playing one schedule, and comparing its run with the run that has no faults.

The run with no faults is called the baseline. It is played once. It shows that the policy works
when nothing disturbs it, and how many rounds it needs, from which the lengths of all trials follow.
Every trial starts from a fork of the baseline, so no trial affects another.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from network.base.arrays import Ints
from network.base.errors import InputError, RunError, Stalled
from wardrop.exploring.adversary import Adversary
from wardrop.exploring.faults import Faults, Powers
from wardrop.exploring.referee import (
    CONVERGES,
    ROUNDING,
    Failure,
    Property,
    Referee,
    resolve_property,
)
from wardrop.results.stop import NO_CAP
from wardrop.results.targets import Targets
from wardrop.simulation.assembly import model_and_roster
from wardrop.simulation.simulation import Simulation
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.stopping import stop_rule


class Trial(NamedTuple):
    """The outcome of playing one schedule.

    Attributes:
        failure: How the run failed, or None if it did not.
        rounds: How many rounds were played.
        gap_growth: The logarithm of the factor by which one turn changes the gap, or the residual
            that the referee uses in its place. It is negative while the run converges. The higher
            it is, the closer the schedule is to a failure.
        is_undecided: Whether the run had neither settled nor failed, so that a longer one might
            fail.
        streak: The largest number of consecutive rounds in which the target was met. It is set only
            for a run that failed.
    """

    failure: Failure | None
    rounds: int
    gap_growth: float = -math.inf
    is_undecided: bool = False
    streak: int = 0


@dataclass
class LiveRun:
    """A simulation in progress, together with the referee that watches it.

    Attributes:
        fault_counts: Each agent's skipped turns and lost posts since its last successful turn. It
            becomes None when the schedule exceeds the adversary's limits.
        error: The error that ended the run, if there was one.
    """

    simulation: Simulation
    referee: Referee
    adversary: Adversary
    fault_counts: Ints | None
    error: RunError | None = None

    def fork(self) -> "LiveRun":
        """Return an independent copy of the run. Only the adversary is shared."""
        return replace(self, simulation=self.simulation.fork(), referee=self.referee.copy())

    @property
    def played(self) -> int:
        """The number of rounds that have been played."""
        return self.simulation.snapshot.number

    def play_until(self, rounds: int) -> Failure | None:
        """Play until `rounds` rounds are finished in all, and return the failure, if there is one.

        It stops early at a round that fails, and when the schedule exceeds the limits.
        """
        while self.played < rounds and self.fault_counts is not None:
            try:
                round = self.simulation.step()
            except RunError as error:
                self.error, kind = error, "stall" if isinstance(error, Stalled) else "error"
                return Failure(kind, self.played + 1, f"breaks down. {error}".rstrip("."))
            self.fault_counts = self.adversary.count_faults(self.fault_counts, round.turnout)
            if self.fault_counts is not None and (failure := self.referee.observe(round)):
                return failure
        return None


class Arena:
    """Holds the baseline run, and plays schedules on forks of it.

    Attributes:
        arrival: The round from which the baseline meets its target, or None if it ends off target.
        hold: For how many consecutive rounds a target must be met to count as held.
        start_rounds: The rounds in which a schedule may begin: round 0, the round in which the
            baseline reaches its target, and the round by which it has held that target.
        ranking_rounds: The length of a short trial, which is enough to rank a schedule.
        trial_rounds: The length of a trial that is enough to say that a run does not converge.
        confirm_rounds: The length of the long trial in which a schedule must fail.
    """

    def __init__(self, spec: RunSpec, prop: Property, powers: Powers) -> None:
        self.instance, self.powers = spec.instance, powers
        instance, given = spec.instance, spec.options
        model, _ = model_and_roster(instance, given)
        min_hold = max(16, powers.longest_period) * math.ceil(model.rounds_per_turn())
        self.hold = max(min_hold, given.hold or 0)
        self._last_event = max(model.events, default=0)
        self.adversary = Adversary(powers, len(instance), is_only_part=not model.parts)
        # The simulation measures nothing and never stops by itself. The referee computes the few
        # measures that a trial needs, and the trial decides when to stop.
        unmeasured = spec.with_options(
            rounds=NO_CAP,
            measure_every=NO_CAP,
            measures=(),
            series=(),
            model=[*given.model, self.adversary],
        ).with_own_objects()
        simulation = Simulation.from_spec(unmeasured.with_options(target=None))
        with simulation.user_files.in_use():
            self.property = prop = resolve_property(prop)
            targets = Targets(stop_rule(given), unmeasured.options.target)
        referee = Referee(simulation.snapshot, targets, prop, self.hold, self._last_event)
        first = LiveRun(simulation, referee, self.adversary, np.zeros((2, len(instance)), np.int64))
        self._baseline = first.fork()
        self._measure_baseline(given.rounds or 0)
        self._forks, run = {}, first.fork()
        for start in self.start_rounds:
            run.play_until(start)
            self._forks[start] = run.fork()

    def check_baseline(self, rounds: int) -> None:
        """Extend the baseline to `rounds` rounds, and raise an error if it fails.

        If the run fails with no faults, a failure under a schedule says nothing about that
        schedule.
        """
        run, referee = self._baseline, self._baseline.referee
        if (length := rounds - run.played) <= 0:
            return
        self.adversary.parts = ()
        failure = run.play_until(rounds - length // 2)
        referee.open_window(run.simulation.snapshot)
        failure = failure or run.play_until(rounds) or referee.relapse
        if run.error:
            raise run.error
        if self.property == CONVERGES and not failure and not all(referee.met[-self.hold :]):
            failure = referee.lasting_failure(length) if length >= 8 else None
            if not failure and referee.own_target:
                raise InputError(
                    f"With no faults, the run does not hold the target {referee.own_target} after "
                    f"{rounds:,} rounds, so there is nothing to compare with. Allow more rounds."
                )
            if not failure:
                gap = max(referee.residuals[-self.hold :])
                raise InputError(
                    f"With no faults, the gap is still up to {gap:.2g} "
                    f"after {rounds:,} rounds, so there is nothing to compare with. Allow more "
                    "rounds, or a wider gap."
                )
        if failure:
            raise InputError(f"No adversary is needed. With no faults, the run {failure.words}.")

    def _measure_baseline(self, rounds: int) -> None:
        """Play the baseline, and derive the start rounds and the trial lengths from it."""
        self.check_baseline(self._last_event + rounds)
        referee, powers = self._baseline.referee, self.powers
        missed = [number for number, on_target in enumerate(referee.met) if not on_target]
        self.arrival = max(missed, default=-1) + 1 if referee.met[-1] else None
        last_miss = max((self.arrival or rounds // 2) - 1, self._last_event)
        self.start_rounds = list(dict.fromkeys([0, last_miss, last_miss + self.hold + 1]))
        # Under some barrier rules, an agent has a turn only in one of many rounds.
        turns = max(float(referee.turns.mean()), 1)
        rounds_per_turn = math.ceil((self._last_event + rounds) // 2 / turns)
        self.ranking_rounds = max(32, 4 * powers.longest_period) * rounds_per_turn
        needed = max((self.arrival or 0) - self._last_event, 0)
        slowed = needed * (1 + powers.max_delay) * powers.rounds_per_post
        self.trial_rounds = max(8 * self.ranking_rounds, 2 * slowed)
        self.confirm_rounds = max(2 * self.trial_rounds, rounds)

    def fork_at(self, round: int) -> LiveRun:
        """Return a fork of the baseline at the latest start round that is not after `round`."""
        return self._forks[max(start for start in self.start_rounds if start <= round)].fork()

    def trials(
        self, schedules: Sequence[Faults], min_rounds: int, max_rounds: int
    ) -> Iterator[Trial]:
        """Play the schedules one by one as they are asked for, and yield their outcomes."""
        return (self.trial(faults, min_rounds, max_rounds) for faults in schedules)

    def trial(self, faults: Faults, min_rounds: int, max_rounds: int) -> Trial:
        """Play one schedule, and return its outcome.

        The run is extended in stages that double its length. It ends as soon as it fails or
        settles. From `min_rounds` on, it also ends if it is clearly converging, or if the property
        is not convergence. Otherwise it goes on to `max_rounds`, and is judged there. Both lengths
        count from the last one-off event of the schedule or the model.
        """
        self.adversary.parts = list(faults.parts(len(self.instance)))
        run = self.fork_at(faults.first_round)
        referee, began = run.referee, run.played
        origin = max(faults.steady_from, self._last_event)
        for length in _doublings(self.ranking_rounds, max_rounds):
            failure = run.play_until(origin + length // 2)
            referee.open_window(run.simulation.snapshot)
            failure = failure or run.play_until(origin + length)
            if run.fault_counts is None:
                return Trial(None, run.played - began)
            if failure or (settled := referee.has_settled(length)):
                break
            may_fail = self.property == CONVERGES and not referee.is_clearly_converging(length)
            if length >= min_rounds and not may_fail:
                break
        else:
            failure = referee.lasting_failure(length) if self.property == CONVERGES else None
        failure, played = failure or referee.relapse, run.played - began
        if failure:
            return Trial(failure, played, streak=referee.longest_streak)
        moving = max(referee.residuals[-length // 2 :]) > ROUNDING
        turns = max(float(referee.turns.mean()), 1)
        gap_growth = math.log(referee.trend(length)) / turns if moving else -math.inf
        return Trial(None, played, gap_growth, is_undecided=not settled)


def _doublings(min_rounds: int, max_rounds: int) -> list[int]:
    """Return lengths from `min_rounds` to `max_rounds`, each about twice the one before."""
    lengths = [min_rounds << k for k in range(max(max_rounds // min_rounds, 1).bit_length() - 1)]
    return [*lengths, max_rounds]
