"""The undisturbed run, and the playing of schedules against it."""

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
from wardrop.simulation.assembly import model_and_roster
from wardrop.simulation.simulation import Simulation
from wardrop.spec.run_spec import RunSpec


class Trial(NamedTuple):
    """What came of one schedule.

    Attributes:
        rounds: How many were played for it.
        promise: The logarithm of the factor by which a turn changes the gap. High is nearly broken.
        is_open: Whether a longer run might still fail.
        streak: The most rounds running in which the target was met.
    """

    failure: Failure | None
    rounds: int
    promise: float = -math.inf
    is_open: bool = False
    streak: int = 0


@dataclass
class Game:
    """A run under way.

    Attributes:
        taken: What the adversary has taken from each agent, or None once that was unfair.
        error: What the run broke down with, if it has.
    """

    simulation: Simulation
    referee: Referee
    adversary: Adversary
    taken: Ints | None
    error: RunError | None = None

    def fork(self) -> "Game":
        return replace(self, simulation=self.simulation.fork(), referee=self.referee.copy())

    @property
    def played(self) -> int:
        return self.simulation.snapshot.number

    def play_until(self, rounds: int) -> Failure | None:
        """It stops early at a round that fails, and once the adversary has been unfair."""
        while self.played < rounds and self.taken is not None:
            try:
                round = self.simulation.step()
            except RunError as error:
                self.error, kind = error, "stall" if isinstance(error, Stalled) else "error"
                return Failure(kind, self.played + 1, f"breaks down. {error}".rstrip("."))
            self.taken = self.adversary.taken(self.taken, round.turnout)
            if self.taken is not None and (failure := self.referee.see(round)):
                return failure
        return None


class Arena:
    """Schedules are played on forks of the undisturbed run.

    Attributes:
        arrival: The round from which on the undisturbed run meets its target, if it ever does.
        hold: For how many rounds running a target must be met to count as held.
        starts: The rounds worth beginning in: the first, that of the arrival, and one after it.
        glance, look, stare: The rounds to play in order to rank a schedule, to call it a failure,
            and to be sure of that.
    """

    def __init__(self, spec: RunSpec, prop: Property, powers: Powers) -> None:
        self.instance, self.powers = spec.instance, powers
        instance, given = spec.instance, spec.options
        model, _ = model_and_roster(instance, given)
        usual = max(16, powers.swing) * math.ceil(model.rounds_per_turn())
        self.hold = max(usual, given.hold or 0)
        self._last_event = max(model.events, default=0)
        self.adversary = Adversary(powers, len(instance), alone=not model.parts)
        # The referee takes the few measures that count, and says when to stop.
        unmeasured = spec.with_options(
            rounds=NO_CAP,
            measure_every=NO_CAP,
            measures=(),
            series=(),
            model=[*given.model, self.adversary],
        )
        simulation = Simulation.from_spec(unmeasured.with_own_objects())
        with simulation.user_files.in_use():
            self.property = prop = resolve_property(prop)
        referee = Referee(simulation.snapshot, simulation.stop, prop, self.hold, self._last_event)
        first = Game(simulation, referee, self.adversary, np.zeros((2, len(instance)), np.int64))
        self._undisturbed = first.fork()
        self._learn_from_the_undisturbed_run(given.rounds or 0)
        self._forks, game = {}, first.fork()
        for start in self.starts:
            game.play_until(start)
            self._forks[start] = game.fork()

    def require_sound(self, rounds: int) -> None:
        """Play the undisturbed run up to this round. If it fails, no schedule is to blame."""
        game, referee = self._undisturbed, self._undisturbed.referee
        if (length := rounds - game.played) <= 0:
            return
        self.adversary.parts = ()
        failure = game.play_until(rounds - length // 2)
        referee.open_window(game.simulation.snapshot)
        failure = failure or game.play_until(rounds) or referee.relapse
        if game.error:
            raise game.error
        if self.property == CONVERGES and not failure and not all(referee.met[-self.hold :]):
            failure = referee.lasting_failure(length) if length >= 8 else None
            if not failure:
                raise InputError(
                    f"With no faults, the gap is still up to {max(referee.gaps[-self.hold :]):.2g} "
                    f"after {rounds:,} rounds, so there is nothing to compare with. Allow more "
                    "rounds, or a wider gap."
                )
        if failure:
            raise InputError(f"No adversary is needed. With no faults, the run {failure.words}.")

    def _learn_from_the_undisturbed_run(self, rounds: int) -> None:
        self.require_sound(self._last_event + rounds)
        referee, powers = self._undisturbed.referee, self.powers
        missed = [number for number, on_target in enumerate(referee.met) if not on_target]
        self.arrival = max(missed, default=-1) + 1 if referee.met[-1] else None
        near = max((self.arrival or rounds // 2) - 1, self._last_event)
        self.starts = list(dict.fromkeys([0, near, near + self.hold + 1]))
        # Under some barrier rules, an agent has a turn only in one of many rounds.
        pace = math.ceil((self._last_event + rounds) // 2 / max(float(referee.turns.mean()), 1))
        self.glance = max(32, 4 * powers.swing) * pace
        needed = max((self.arrival or 0) - self._last_event, 0)
        slowed = needed * (1 + powers.max_delay) * powers.rounds_per_post
        self.look = max(8 * self.glance, 2 * slowed)
        self.stare = max(2 * self.look, rounds)

    def game_at(self, round: int) -> Game:
        """A fork of the undisturbed run, at the last of the `starts` that is not after `round`."""
        return self._forks[max(start for start in self.starts if start <= round)].fork()

    def trials(self, schedules: Sequence[Faults], least: int, most: int) -> Iterator[Trial]:
        return (self.trial(faults, least, most) for faults in schedules)

    def trial(self, faults: Faults, least: int, most: int) -> Trial:
        """Play `least` rounds, or fewer if the run settles, and up to `most` if it is no better."""
        self.adversary.parts = list(faults.parts(len(self.instance)))
        game = self.game_at(faults.first_round)
        referee, began = game.referee, game.played
        origin = max(faults.steady_from, self._last_event)
        for length in _doublings(self.glance, most):
            failure = game.play_until(origin + length // 2)
            referee.open_window(game.simulation.snapshot)
            failure = failure or game.play_until(origin + length)
            if game.taken is None:
                return Trial(None, game.played - began)
            if failure or (settled := referee.has_settled(length)):
                break
            hopeful = self.property == CONVERGES and not referee.is_clearly_closing_in(length)
            if length >= least and not hopeful:
                break
        else:
            failure = referee.lasting_failure(length) if self.property == CONVERGES else None
        failure, played = failure or referee.relapse, game.played - began
        if failure:
            return Trial(failure, played, streak=referee.longest_streak)
        moving = max(referee.gaps[-length // 2 :]) > ROUNDING
        turns = max(float(referee.turns.mean()), 1)
        promise = math.log(referee.trend(length)) / turns if moving else -math.inf
        return Trial(None, played, promise, is_open=not settled)


def _doublings(least: int, most: int) -> list[int]:
    """Lengths from about `least` to exactly `most`, each about twice the one before."""
    lengths = [least << k for k in range(max(most // least, 1).bit_length() - 1)]
    return [*lengths, most]
