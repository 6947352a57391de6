"""Playing one schedule, and comparing its run with the run that has no faults.

The run with no faults is called the baseline. It shows that the policy works when nothing disturbs
it, and how many rounds it needs, from which the lengths of all trials follow.

No trial may affect another, so each has its own copy of the user's code and state. Usually it is a
fork of the baseline, which saves the rounds before its first fault. If the run cannot be forked, as
when a call is suspended, each trial starts afresh from round 0.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np

from billboard.model.plan import Part
from billboard.model.schedule import TaskStep, Tracer
from billboard.plugins import UserFiles
from network.base.errors import InputError
from wardrop.exploring.adversary import Adversary
from wardrop.exploring.faults import Faults, Powers
from wardrop.exploring.interleavings import Steps
from wardrop.exploring.live_run import LiveRun, SharedStateError, stuck_since
from wardrop.exploring.referee import (
    CONVERGES,
    NO_ERROR,
    Failure,
    Property,
    Referee,
)
from wardrop.results.judge import HOLD_TURNS
from wardrop.results.stop import NO_CAP
from wardrop.results.verdict import ROUNDING
from wardrop.simulation.assembly import model_and_roster
from wardrop.simulation.simulation import Simulation
from wardrop.spec.pickling import OriginalRun
from wardrop.spec.run_spec import RunSpec

# Think times may keep a post in flight for so many turns, and may slow a run by this factor.
_MOST_TURNS_IN_FLIGHT, _SLOWED_BY_THINKING = 16, 4
_ONLY_ERRORS = f"To look only for errors and deadlocks, give the property {NO_ERROR}."
_EQUALLY_FAST = (
    "With no think times, all agents are equally fast, which is often the worst case. To start "
    "from random think times, add ThinkTime(1, 'exponential') to the model."
)


class FlakyBaselineError(Exception):
    """The run with no faults has failed, and has not done the same when it was repeated."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure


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
    """

    failure: Failure | None
    rounds: int
    gap_growth: float = -math.inf
    is_undecided: bool = False


class Arena:
    """Plays the baseline, and then any number of schedules.

    Attributes:
        arrival: The round from which the baseline meets its target, or None if it ends off target.
        start_rounds: The rounds in which a schedule may begin: round 0, the round in which the
            baseline reaches its target, and the round by which it has held that target.
        ranking_rounds: The length of a short trial, which is enough to rank a schedule.
        trial_rounds: The length of a trial that is enough to say that a run does not converge.
        confirm_rounds: The length of the long trial in which a schedule must fail.
        steps: The steps of the baseline's tasks, if the adversary may switch between them.
        afresh: Whether trials start from round 0, and not from forks.
    """

    def __init__(self, spec: RunSpec, prop: Property, powers: Powers, afresh: bool = False) -> None:
        self.instance, self.powers, self.afresh = spec.instance, powers, afresh
        self._original, self._property = OriginalRun(spec, prop), prop
        own, _ = self._original.copy()
        with UserFiles(own.code, own.modules).in_use():
            model, _ = model_and_roster(self.instance, own.options)
        rounds_per_turn = math.ceil(model.rounds_per_turn())
        self._rounds_per_turn = rounds_per_turn
        self._last_event = max(model.events, default=0)
        self.adversary = Adversary(powers, len(self.instance), is_only_part=not model.parts)
        self._forks = {} if afresh else {0: self._new_run()}
        self._rounds_passed, self.steps = 0, Steps(rounds_per_turn)
        self._measure_baseline(spec.options.rounds or 0)
        if not afresh:
            self._make_forks()

    def _new_run(self) -> LiveRun:
        """Return a run before its first round.

        The simulation measures nothing and never stops by itself. The referee computes the few
        measures that a trial needs, and the trial decides when to stop.
        """
        spec, prop = self._original.copy()
        given = spec.options
        unmeasured = spec.with_options(
            rounds=NO_CAP,
            measure_every=NO_CAP,
            measures=(),
            series=(),
            target=None,
            model=[*given.model, self.adversary],
        )
        simulation = Simulation.from_spec(unmeasured)
        referee = Referee.of(simulation, given, prop, simulation.state.model.last_event)
        counts = np.zeros((3, len(self.instance)), np.int64)
        return LiveRun(simulation, referee, self.adversary, counts)

    def _make_forks(self) -> None:
        """Keep a fork of the baseline at each start round."""
        with self._started([]) as run:
            for start in self.start_rounds:
                if run.play_until(start):
                    raise SharedStateError("The same rounds have just gone well.")
                self._forks[start] = run.fork()

    def fork_at(self, round: int) -> LiveRun:
        """Return a fork of the baseline at the latest start round that is not after `round`."""
        return self._forks[max(start for start in self._forks if start <= round)].fork()

    @contextmanager
    def _started(self, parts: Sequence[Part], first_round: int = 0) -> Iterator[LiveRun]:
        """Yield a run that has not gone beyond `first_round`, and is under these parts."""
        self.adversary.parts = parts
        run = self._new_run() if self.afresh else self.fork_at(first_round)
        run.referee.events = {at for part in parts for at in getattr(part, "events", ())}
        with closing(run.simulation):
            yield run

    def check_baseline(self, rounds: int, tracer: Tracer | None = None) -> Referee:
        """Play the baseline for `rounds` rounds and return its referee. Raise an error if it fails.

        If the run fails with no faults, a failure under a schedule says nothing about that
        schedule.
        """
        run, failure = self._play_baseline(rounds, tracer)
        if not failure:
            self._rounds_passed = max(self._rounds_passed, rounds)
            return run.referee
        _, again = self._play_baseline(rounds)
        is_repeated = failure.is_repeated_by(again)
        # State has leaked if it now keeps failing where it had passed.
        if again and failure.rounds <= self._rounds_passed:
            raise SharedStateError(
                "The trials cannot start afresh, because a file or an installed package keeps "
                "state from one to the next. So no schedule can be blamed. With no faults, the "
                f"run went well at first, but now it {again.words}."
            ) from run.error
        if not is_repeated:
            raise FlakyBaselineError(failure.as_flaky(again))
        # Otherwise the policy really fails with no faults.
        if run.error:
            raise run.error
        advice = ""
        if failure.is_lasting and self.powers.interleavings:
            advice = f" {_ONLY_ERRORS}"
        elif failure.is_lasting and self.powers.max_think and not run.simulation.snapshot.time:
            advice = f" {_EQUALLY_FAST}"
        raise InputError(
            f"No adversary is needed. With no faults, the run {failure.words}.{advice}"
        )

    def _play_baseline(
        self, rounds: int, tracer: Tracer | None = None
    ) -> tuple[LiveRun, Failure | None]:
        """Return the baseline after `rounds` rounds, and its failure.

        Progress is judged only if it has never been played for so long.
        """
        with self._started(_tracing(tracer)) as run:
            referee, halfway = run.referee, rounds - rounds // 2
            failure = run.play_until(halfway)
            referee.count_turns_anew()
            failure = failure or run.play_until(rounds) or referee.relapse
            if failure or rounds <= self._rounds_passed:
                return run, failure
            if stuck := stuck_since(run.simulation, halfway, rounds // 2):
                return run, stuck
        if self._property != CONVERGES or referee.verdict(run.simulation.state) == "converged":
            return run, None
        if failure := referee.lasting_failure(run.simulation.state, rounds):
            return run, failure
        if referee.own_target:
            missed, advice = f"the run does not hold the target {referee.own_target}", ""
        elif referee.judge.met_since is not None:
            missed, advice = "the run has not held its target for long enough", ""
        else:
            missed = f"the run is slow: its gap is still {referee.residuals[-1]:.2g}"
            advice = ", or a wider gap"
        raise InputError(
            f"With no faults, {missed} after {rounds:,} rounds, so there is nothing to compare "
            f"with. Allow more rounds{advice}." + f" {_ONLY_ERRORS}" * self.powers.interleavings
        )

    def _measure_baseline(self, rounds: int) -> None:
        """Play the baseline, and derive the start rounds and the trial lengths from it."""
        powers = self.powers
        tracer = self.steps.add if powers.interleavings else None
        # The hold lasts for half of the rounds before it, and so also of those before an event.
        played = self._last_event + math.ceil(self._last_event / 2) + rounds
        referee = self.check_baseline(played, tracer)
        self.arrival = referee.judge.met_since
        last_miss = max((self.arrival or rounds // 2) - 1, self._last_event)
        settled = last_miss + 1 + HOLD_TURNS * self._rounds_per_turn
        self.start_rounds = list(dict.fromkeys([0, last_miss, referee.held_from or settled]))
        # Under some barrier rules, an agent has a turn only in one of many rounds.
        turns = max(float(referee.turns.mean()), 1)
        rounds_per_turn = math.ceil(played // 2 / turns)
        self.ranking_rounds = max(32, 4 * powers.longest_period) * rounds_per_turn
        needed = max((self.arrival or 0) - self._last_event, 0)
        slowed = needed * (1 + powers.max_delay) * powers.rounds_per_post
        slowed *= _SLOWED_BY_THINKING if powers.max_think else 1
        self.trial_rounds = max(8 * self.ranking_rounds, 2 * slowed)
        self.confirm_rounds = max(2 * self.trial_rounds, rounds)
        self.adversary.limit_flights(
            max(_MOST_TURNS_IN_FLIGHT * rounds_per_turn, 2 * self.adversary.longest_flight)
        )

    def trace(self, faults: Faults, rounds: int) -> list[TaskStep]:
        """Play a schedule for `rounds` rounds, and return the steps of its tasks in their order."""
        steps: list[TaskStep] = []
        with self._started([*faults.parts(len(self.instance)), *_tracing(steps.append)]) as run:
            run.play_until(rounds)
        return steps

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
        with self._started(list(faults.parts(len(self.instance))), faults.first_round) as run:
            return self._judge(
                run, max(faults.steady_from, self._last_event), min_rounds, max_rounds
            )

    def _judge(self, run: LiveRun, origin: int, min_rounds: int, max_rounds: int) -> Trial:
        """Play the stages of a trial, whose lengths count from round `origin`."""
        referee, began, must_converge = run.referee, run.played, self._property == CONVERGES
        for length in _doublings(self.ranking_rounds, max_rounds):
            failure = run.play_until(origin + length // 2)
            referee.count_turns_anew()
            failure = failure or run.play_until(origin + length)
            if run.fault_counts is None:
                return Trial(None, run.played - began)
            stuck = stuck_since(run.simulation, origin + length // 2, self.ranking_rounds)
            if failure or (settled := referee.has_settled(length) and not stuck):
                break
            may_fail = stuck or (must_converge and not referee.is_clearly_converging(length))
            if length >= min_rounds and not may_fail:
                break
        else:
            failure = stuck
            if must_converge and not stuck:
                failure = referee.lasting_failure(run.simulation.state, length)
        failure, played = failure or referee.relapse, run.played - began
        if failure:
            return Trial(failure, played)
        moving = max(referee.residuals[-length // 2 :]) > ROUNDING
        turns = max(float(referee.turns.mean()), 1)
        gap_growth = math.log(referee.trend(length)) / turns if moving else -math.inf
        return Trial(None, played, gap_growth, is_undecided=not settled)


def _tracing(tracer: Tracer | None) -> list[Part]:
    """Return a part that has every step of the tasks reported to `tracer`, if there is one."""
    return [lambda plan, _: plan.trace_tasks(tracer)] if tracer else []


def _doublings(min_rounds: int, max_rounds: int) -> list[int]:
    """Return lengths from `min_rounds` to `max_rounds`, each about twice the one before."""
    lengths = [min_rounds << k for k in range(max(max_rounds // min_rounds, 1).bit_length() - 1)]
    return [*lengths, max_rounds]
