"""The search: try schedules in generations until one fails, and then shrink that one."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle, islice

from wardrop.exploring.arena import Arena, Trial
from wardrop.exploring.faults import Faults, Moves
from wardrop.exploring.guesses import Dice, short_patterns
from wardrop.exploring.lookahead import look_ahead
from wardrop.exploring.referee import Failure
from wardrop.exploring.shrinking import simpler, size

Trials = Callable[[Sequence[Faults], int, int], Iterable[Trial]]
"""Plays each schedule as `Arena.trial` does."""

# The schedules in one generation, and how many of the most promising ones are changed.
_PATTERNS, _CHANGES, _THROWS, _PARENTS = 8, 8, 3, 4
# The most of the budget that goes into looking ahead, and into playing promising schedules out.
_SHARE = 0.3
# So many simpler schedules go to the workers together.
_AT_ONCE = 16
# The shares of the agents that looking ahead picks on: all, half, and a single one.
_VICTIMS = (1.0, 0.5, 0.0)


@dataclass
class _Front:
    """The search among the schedules that begin in round `at`.

    Attributes:
        patterns, victims: The short patterns, and the shares for looking ahead, yet to be tried.
        promise: That of each schedule that has been played, as in `Trial`.
        to_play_out: Those of them that had neither settled nor failed.
    """

    at: int
    patterns: Iterator[Moves]
    victims: list[float]
    promise: dict[Faults, float] = field(default_factory=dict)
    to_play_out: set[Faults] = field(default_factory=set)

    def best(self, count: int, among: Iterable[Faults]) -> list[Faults]:
        return sorted(among, key=self.promise.__getitem__, reverse=True)[:count]


@dataclass(frozen=True)
class Find:
    """A schedule that fails, and the most rounds running in which it meets the target."""

    faults: Faults
    failure: Failure
    streak: int


class Search:
    """All that it has learned is in its attributes, so Ctrl-C loses nothing.

    Attributes:
        tried: How many schedules of each origin were played.
        played: The rounds that were played, by purpose.
        slow: How many schedules were played out, and had neither settled nor failed.
        is_shrunk: Whether no simpler schedule that was thought of fails too.
    """

    def __init__(
        self, arena: Arena, trials: Trials, budget: int, seed: int, show: Callable[[int, str], None]
    ) -> None:
        self._arena, self._trials, self._budget, self._show = arena, trials, budget, show
        self._everyone = tuple(range(len(arena.instance)))
        self._dice = Dice(seed, arena.powers, self._everyone, arena.glance)
        self._shrinking_look = arena.glance
        self.tried, self.played = Counter[str](), Counter[str]()
        self.find: Find | None = None
        self.slow, self.is_shrunk = 0, False

    def run(self) -> None:
        arena = self._arena
        shares = list(_VICTIMS[: len(self._everyone)]) if arena.powers.moves[1:] else []
        fronts = [_Front(at, short_patterns(arena.powers), shares.copy()) for at in arena.starts]
        idle = 0  # A weak adversary can run out of new schedules.
        for front in cycle(fronts):
            before = self.played.total()
            self._generation(front)
            idle = 0 if self.played.total() > before else idle + 1
            if self._is_over or idle > 20:
                break
        if self.find:
            self._shrink(self.find)

    @property
    def _is_over(self) -> bool:
        return self.find is not None or self.played.total() >= self._budget

    def _generation(self, front: _Front) -> None:
        at, dice = front.at, self._dice
        patterns = (((self._everyone, moves),) for moves in islice(front.patterns, _PATTERNS))
        self._glance_at(front, "patterns", map(Faults(at=at).with_tracks, patterns))
        self._glance_at(front, "dice", [dice.schedule(at) for _ in range(_THROWS)])
        if front.victims and self._can_afford("lookahead"):
            schedules, rounds = look_ahead(self._arena, at, front.victims.pop(0))
            self._spend("lookahead", rounds)
            self._glance_at(front, "lookahead", schedules)
        parents = front.best(_PARENTS, front.promise)
        changes = [dice.changed(parent, at) for parent in islice(cycle(parents), _CHANGES)]
        self._glance_at(front, "changes", changes)
        if self._can_afford("playing out"):
            self._play_out(front)

    def _can_afford(self, purpose: str) -> bool:
        spent = self.played[purpose]
        return not self._is_over and spent <= _SHARE * min(self._budget, 2 * self.played.total())

    def _glance_at(self, front: _Front, origin: str, schedules: Iterable[Faults]) -> None:
        arena = self._arena
        new = [faults for faults in dict.fromkeys(schedules) if faults not in front.promise]
        new = [faults for faults in new if faults and faults.is_fair(arena.powers)]
        if self._is_over:
            return
        for faults, trial in zip(new, self._trials(new, arena.glance, arena.look), strict=True):
            self.tried[origin] += 1
            front.promise[faults] = trial.promise
            if trial.is_open:
                front.to_play_out.add(faults)
            self._take(faults, trial, "glances")
            if self._is_over:
                return

    def _play_out(self, front: _Front) -> None:
        """A swing that dies down at first may still end in one that does not."""
        for faults in front.best(1, filter(front.to_play_out.__contains__, front.promise)):
            front.to_play_out.remove(faults)
            trial = self._arena.trial(faults, self._arena.look, self._arena.look)
            self.slow += trial.is_open
            self._take(faults, trial, "playing out")

    def _take(self, faults: Faults, trial: Trial, purpose: str) -> None:
        self._spend(purpose, trial.rounds)
        if trial.failure and self._confirm(Find(faults, trial.failure, trial.streak)):
            # What did not show at a glance will not do so in simpler schedules either.
            self._shrinking_look = self._arena.glance * (1 if purpose == "glances" else 4)

    def _confirm(self, find: Find) -> bool:
        """Play it for long, and the undisturbed run as well. Meanwhile, Ctrl-C would keep it."""
        arena, self.find = self._arena, find
        trial = arena.trial(find.faults, arena.stare, arena.stare)
        self._spend("confirming", trial.rounds)
        if trial.failure:
            arena.require_sound(trial.failure.rounds)
        self.find = Find(find.faults, trial.failure, trial.streak) if trial.failure else None
        return self.find is not None

    def _spend(self, purpose: str, rounds: int) -> None:
        self.played[purpose] += rounds
        doing = "shrinking a find" if self.find else f"{self.tried.total():,} schedules"
        self._show(min(self.played.total(), self._budget), doing)

    def _shrink(self, first: Find) -> None:
        """It has a budget of its own. Only the step that it ends on needs the long run."""
        steps, seen = [first], {first.faults}
        while True:
            self.find = steps[-1]
            if step := self._simpler_than(steps[-1], seen):
                steps.append(step)
            elif steps[-1] is first or self._confirm(steps[-1]):
                break
            else:
                steps.pop()
        self.is_shrunk = self.played["shrinking"] < self._budget

    def _simpler_than(self, find: Find, seen: set[Faults]) -> Find | None:
        arena, limit = self._arena, size(find.faults)
        others = dict.fromkeys(simpler(find.faults, find.failure, arena.starts[-1]))
        fit = (o for o in others if o and o not in seen and o.is_fair(arena.powers))
        smaller = (other for other in fit if size(other) < limit)
        least, most = self._shrinking_look, arena.look
        if not find.failure.is_lasting:  # It needs about as long after the faults as this one did.
            after = max(find.failure.rounds - find.faults.steady_from, 0)
            least = most = after + (arena.glance if find.faults.repeated else 8)
        while batch := list(islice(smaller, _AT_ONCE)):
            trials = self._trials(batch, least, most)
            for other, trial in zip(batch, trials, strict=True):
                if self.played["shrinking"] >= self._budget:
                    return None
                seen.add(other)
                self._spend("shrinking", trial.rounds)
                if trial.failure and _is_alike(trial.failure, find.failure, other):
                    return Find(other, trial.failure, trial.streak)
        return None


def _is_alike(new: Failure, old: Failure, faults: Faults) -> bool:
    """An oscillation can be a relapse, over and over. Then it is simpler to show it once."""
    once = new.kind == "relapse" and old.is_lasting and not faults.repeated
    return new.kind == old.kind or once
