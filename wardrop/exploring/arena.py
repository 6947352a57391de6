"""The undisturbed run, and the playing of schedules against it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from billboard.model.plan import Part, Plan
from billboard.snapshot import Snapshot
from network.base.errors import InputError, RunError, Stalled
from network.instance import Instance
from wardrop.assembly import model_and_roster
from wardrop.comparison import afresh
from wardrop.exploring.faults import Faults, Powers
from wardrop.exploring.referee import CONVERGES, ROUNDING, Failure, Property, Referee
from wardrop.options import Options
from wardrop.results.stop import NO_CAP
from wardrop.simulation import Simulation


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
    """A run under way, and its referee."""

    simulation: Simulation
    referee: Referee
    error: RunError | None = None

    def fork(self) -> "Game":
        return Game(self.simulation.fork(), self.referee.copy())

    @property
    def played(self) -> int:
        return self.simulation.snapshot.number

    def play_until(self, rounds: int) -> Failure | None:
        while self.played < rounds:
            try:
                round = self.simulation.step()
            except RunError as error:
                self.error = error
                kind = "stall" if isinstance(error, Stalled) else "error"
                return Failure(kind, self.played + 1, f"fails. {error}".rstrip("."))
            if failure := self.referee.see(round):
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
        moves: The parts that the adversary plays in the next round of any fork.
    """

    def __init__(
        self, instance: Instance, options: Mapping[str, Any], prop: Property, powers: Powers
    ) -> None:
        self.instance, self.powers, self.property = instance, powers, prop
        self.rounds: int = options["rounds"]
        model, _ = model_and_roster(instance, Options.of(options))
        usual = max(16, powers.swing) * math.ceil(model.rounds_per_turn())
        self.hold: int = options.get("hold") or usual
        self._last_event = max(model.events, default=0)
        self.moves: Sequence[Part] = ()
        # The referee takes the few measures that count, and says when to stop.
        self._options = {**options, "rounds": NO_CAP, "measure_every": NO_CAP}
        self._options |= {"measures": (), "series": ()}

        # A fork copies objects and shares functions, so through this one `moves` reaches them all.
        def adversary(plan: Plan, snapshot: Snapshot) -> None:
            for part in self.moves:
                part(plan, snapshot)

        vars(adversary)["reach"] = powers.max_delay
        self._first = self._new_game([adversary])
        self._watch_undisturbed()

    def _new_game(self, parts: Sequence[Part]) -> Game:
        model = [*Options(model=self._options.get("model", ())).model, *parts]
        simulation = Simulation(self.instance, **afresh({**self._options, "model": model}))
        first, stop = simulation.snapshot, simulation.stop
        return Game(simulation, Referee(first, stop, self.property, self.hold, self._last_event))

    def _watch_undisturbed(self) -> None:
        game, powers = self._first.fork(), self.powers
        failure = game.play_until(self.rounds // 2)
        game.referee.open_window(game.simulation.snapshot)
        failure = failure or game.play_until(self.rounds) or game.referee.relapse
        referee, met = game.referee, game.referee.met
        if game.error:
            raise game.error
        if self.property == CONVERGES and not failure and not all(met[-self.hold :]):
            failure = referee.lasting_failure(self.rounds) if self.rounds >= 8 else None
            if not failure:
                raise InputError(
                    f"With no faults, the gap is still up to {max(referee.gaps[-self.hold :]):.2g} "
                    f"after {self.rounds:,} rounds, so there is nothing to compare with. Allow "
                    "more rounds, or a wider gap."
                )
        if failure:
            raise InputError(f"No adversary is needed. With no faults, the policy {failure.words}.")
        missed = [number for number, on_target in enumerate(met) if not on_target]
        self.arrival = max(missed, default=-1) + 1 if met[-1] else None
        self._taking_turns = referee.turns > 0
        # Under some barrier rules, an agent has a turn only in one of many rounds.
        window = self.rounds - self.rounds // 2
        pace = math.ceil(window / max(float(referee.turns.mean()), 1))
        self.glance = max(32, 4 * powers.swing) * pace
        slowed = (self.arrival or 0) * (1 + powers.max_delay) * powers.rounds_per_post
        self.look = max(8 * self.glance, 2 * slowed)
        self.stare = max(2 * self.look, self.rounds)
        near = max((self.arrival or self.rounds // 2) - 1, self._last_event)
        self.starts = list(dict.fromkeys([0, near, near + self.hold + 1]))
        self._forks, game = {}, self._first.fork()
        for start in self.starts:
            game.play_until(start)
            self._forks[start] = game.fork()

    def game_at(self, round: int) -> Game:
        """A fork of the undisturbed run, at the last of the `starts` that is not after `round`."""
        return self._forks[max(start for start in self.starts if start <= round)].fork()

    def trial(self, faults: Faults, least: int, most: int) -> Trial:
        """Play the schedule for `least` rounds, unless it settles sooner. While it gets no better,
        go on up to `most`."""
        self.moves = list(faults.parts(len(self.instance)))
        return self._judge(self.game_at(faults.first_round), faults, least, most)

    def trials(self, schedules: Sequence[Faults], least: int, most: int) -> Iterator[Trial]:
        return (self.trial(faults, least, most) for faults in schedules)

    def replay(self, faults: Faults) -> Trial:
        """The long trial, from round 0 and with the very model that a find's scenario has."""
        game = self._new_game(list(faults.parts(len(self.instance))))
        return self._judge(game, faults, self.stare, self.stare)

    def _judge(self, game: Game, faults: Faults, least: int, most: int) -> Trial:
        referee, began = game.referee, game.played
        origin = max(faults.steady_from, self._last_event)
        for length in _doublings(self.glance, most):
            failure = game.play_until(origin + length // 2)
            referee.open_window(game.simulation.snapshot)
            if failure := failure or game.play_until(origin + length):
                break
            if settled := referee.has_settled(length):
                break
            hopeful = self.property == CONVERGES and not referee.is_clearly_closing_in(length)
            if length >= least and not hopeful:
                break
        else:
            # A pattern that happens to hit each of an agent's turns is not fair.
            if self.property == CONVERGES and (referee.turns[self._taking_turns] > 0).all():
                failure = referee.lasting_failure(length)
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
