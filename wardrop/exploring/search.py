"""The search for a schedule that breaks a policy, and the loop that shrinks it.

The search is evolutionary. It keeps one population of schedules for each round in which a schedule
may begin, and gives the populations one generation each in turn. A generation adds short patterns,
random schedules, the results of a beam search, and mutations of the best schedules so far. The best
are those under which the gap shrinks most slowly, because they are closest to a failure.

Task switches say nothing through the gap, so they do not evolve. They have a turn of their own, in
which the next few are taken from the lists in `interleavings.py`.

Rounds are the cost, so trials come in three lengths. Every new schedule gets a short trial that
ranks it, and that goes on only if the run is not clearly converging. In each generation, as far as
the budget allows, the best undecided schedule gets a longer one. A schedule that fails is then
confirmed by a very long trial. The search ends with the first confirmed failure, or when its budget
of rounds is spent.

Shrinking is greedy. It takes the first simplification that fails in the same way, and starts again
from there, until none is left or a second budget is spent.

These things must stay true:

- Only fair schedules are played, so a find never exceeds the adversary's powers.
- Unless the search was interrupted, a reported find has failed in the long trial, and the run with
  no faults has then passed for as many rounds.
- A failure is never dropped because it does not repeat. It is reported as flaky, and not shrunk.
- The result depends on the seed, and not on the number of workers. So outcomes are read in the
  order of their schedules, and only those that are read count against the budget.
- `Search.find` always holds the best find so far, because Ctrl-C can come at any moment.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, cycle, islice

from wardrop.exploring.arena import Arena, Trial
from wardrop.exploring.candidates import RandomSchedules, short_patterns
from wardrop.exploring.faults import Faults, Moves
from wardrop.exploring.lookahead import look_ahead
from wardrop.exploring.referee import Failure
from wardrop.exploring.shrinking import complexity, simplifications

Trials = Callable[[Sequence[Faults], int, int], Iterable[Trial]]
"""A function that plays each schedule as `Arena.trial` does, and yields the outcomes in order."""

# How many schedules one generation takes from each source, and how many of the best are mutated.
_PATTERNS, _MUTATIONS, _RANDOM_SCHEDULES, _PARENTS = 8, 8, 3, 4
# How many schedules of one or two switches, and how many of random priorities, one turn takes.
_FEW_SWITCHES, _LATER_SWITCHES, _PRIORITIES = 12, 4, 4
# With many agents, the other sources of switches join in after so many single ones.
_SINGLES_FIRST = 300
# The largest share of the budget for the beam search, and likewise for extending promising runs.
_BUDGET_SHARE = 0.3
# How many simplified schedules are handed to the workers together.
_BATCH_SIZE = 16
# The shares of the agents that the beam search aims at, one after the other: all, half, and one.
_LOOKAHEAD_SHARES = (1.0, 0.5, 0.0)


@dataclass
class _Population:
    """The state of the search among the schedules that begin in round `at`.

    Attributes:
        patterns: The short patterns that have not been tried yet.
        lookahead_shares: The shares of the agents that the beam search has not aimed at yet.
        gap_growth: The score of each schedule that has been played. See `Trial.gap_growth`.
        undecided: The schedules that had neither settled nor failed, and have had no longer trial.
    """

    at: int
    patterns: Iterator[Moves]
    lookahead_shares: list[float]
    gap_growth: dict[Faults, float] = field(default_factory=dict)
    undecided: set[Faults] = field(default_factory=set)

    def best(self, count: int, among: Iterable[Faults]) -> list[Faults]:
        """Return the `count` schedules that came closest to a failure, the closest first."""
        return sorted(among, key=self.gap_growth.__getitem__, reverse=True)[:count]


@dataclass(frozen=True)
class Find:
    """A schedule that fails.

    Attributes:
        lengths: The least and the most rounds of the trial in which it has failed.
    """

    faults: Faults
    failure: Failure
    lengths: tuple[int, int]


class Search:
    """One search. Call `run`, and then read the results from the attributes, also after Ctrl-C.

    Attributes:
        find: The simplest failing schedule so far, or None.
        tried: How many schedules were played, for each source.
        played: How many rounds were played, for each purpose.
        slow: How many schedules got a longer trial, and had still neither settled nor failed.
        is_shrunk: Whether the shrinking has tried all simplifications of the find.
    """

    def __init__(
        self, arena: Arena, trials: Trials, budget: int, seed: int, show: Callable[[int, str], None]
    ) -> None:
        self.arena, self._trials, self._budget, self._show = arena, trials, budget, show
        self._everyone = tuple(range(len(arena.instance)))
        self._random = RandomSchedules(seed, arena.powers, self._everyone, arena.ranking_rounds)
        self._shrinking_rounds = arena.ranking_rounds
        self.tried, self.played = Counter[str](), Counter[str]()
        self.find: Find | None = None
        self.slow, self.is_shrunk = 0, False

    def run(self) -> None:
        """Search until a schedule fails or the budget is spent, and shrink what was found."""
        arena = self.arena
        can_look_ahead = len(arena.powers.moves) > 1 and not arena.afresh
        shares = list(_LOOKAHEAD_SHARES[: len(self._everyone)]) if can_look_ahead else []
        turns = [
            partial(self._generation, _Population(at, short_patterns(arena.powers), shares.copy()))
            for at in arena.start_rounds
        ]
        if arena.steps:
            turns.insert(0, partial(next, self._turns_of_switches()))
        idle = 0  # Counts turns with nothing new. A weak adversary can run out of schedules.
        for turn in cycle(turns):
            before = self.played.total()
            turn()
            idle = 0 if self.played.total() > before else idle + 1
            if self._is_over or idle > 20:
                break
        if self.find and self.find.failure.kind != "flaky":
            self._shrink(self.find)

    @property
    def _is_over(self) -> bool:
        return self.find is not None or self.played.total() >= self._budget

    def _generation(self, population: _Population) -> None:
        """Try new schedules from each source, and give the best one a longer trial."""
        at, generator = population.at, self._random
        patterns = (((self._everyone, moves),) for moves in islice(population.patterns, _PATTERNS))
        self._rank(population, "patterns", map(Faults(at=at).with_tracks, patterns))
        self._rank(population, "dice", [generator.schedule(at) for _ in range(_RANDOM_SCHEDULES)])
        if population.lookahead_shares and self._can_afford("lookahead"):
            schedules, rounds = look_ahead(self.arena, at, population.lookahead_shares.pop(0))
            self._spend("lookahead", rounds)
            self._rank(population, "lookahead", schedules)
        parents = population.best(_PARENTS, population.gap_growth)
        mutations = [generator.mutate(parent, at) for parent in islice(cycle(parents), _MUTATIONS)]
        self._rank(population, "changes", mutations)
        if self._can_afford("extending"):
            self._extend_best(population)

    def _turns_of_switches(self) -> Iterator[None]:
        """Try a few more schedules of task switches each time that this generator is advanced."""
        population = _Population(at=0, patterns=iter(()), lookahead_shares=[])
        steps, generator = self.arena.steps, self._random
        singles, later = steps.single_switches(), steps.later_single_switches()
        few = chain(singles, steps.pairs_of_switches())
        for _ in range(_SINGLES_FIRST // _FEW_SWITCHES):
            if not (batch := list(islice(singles, _FEW_SWITCHES))):
                break
            self._rank(population, "switches", (Faults(switches=each) for each in batch))
            yield
        while True:
            batch = [*islice(few, _FEW_SWITCHES), *islice(later, _LATER_SWITCHES)]
            self._rank(population, "switches", (Faults(switches=each) for each in batch))
            # Every other one comes with random faults, if the adversary has other powers too.
            bases = [generator.schedule(0) if k % 2 else Faults() for k in range(_PRIORITIES)]
            drawn = [replace(b, switches=steps.random_priorities(generator.random)) for b in bases]
            self._rank(population, "priorities", drawn)
            yield

    def _can_afford(self, purpose: str) -> bool:
        """Return whether more rounds may be spent on this purpose.

        Its allowance grows with the rounds played so far, so that it cannot use up its whole share
        before the cheap sources have had their chance.
        """
        allowance = _BUDGET_SHARE * min(self._budget, 2 * self.played.total())
        return not self._is_over and self.played[purpose] <= allowance

    def _rank(self, population: _Population, source: str, schedules: Iterable[Faults]) -> None:
        """Give each new and fair schedule a short trial, and add it to the population."""
        arena = self.arena
        new = [faults for faults in dict.fromkeys(schedules) if faults not in population.gap_growth]
        new = [faults for faults in new if faults and faults.is_fair(arena.powers)]
        if self._is_over:
            return
        lengths = arena.ranking_rounds, arena.trial_rounds
        for faults, trial in zip(new, self._trials(new, *lengths), strict=True):
            self.tried[source] += 1
            population.gap_growth[faults] = trial.gap_growth
            if trial.is_undecided:
                population.undecided.add(faults)
            self._record(faults, trial, lengths, "ranking")
            if self._is_over:
                return

    def _extend_best(self, population: _Population) -> None:
        """Give the best undecided schedule a longer trial.

        An oscillation that fades at first may still level off, and never reach the target.
        """
        # Going through the dictionary, and not the set, breaks ties in a repeatable order.
        undecided = [faults for faults in population.gap_growth if faults in population.undecided]
        for faults in population.best(1, undecided):
            population.undecided.remove(faults)
            lengths = self.arena.trial_rounds, self.arena.trial_rounds
            trial = self.arena.trial(faults, *lengths)
            self.slow += trial.is_undecided
            self._record(faults, trial, lengths, "extending")

    def _record(self, faults: Faults, trial: Trial, lengths: tuple[int, int], purpose: str) -> None:
        """Count a trial's rounds, and if it has failed, try to confirm the failure."""
        self._spend(purpose, trial.rounds)
        if trial.failure and self._confirm(Find(faults, trial.failure, lengths)):
            # If a short trial missed this failure, it would miss it in simpler schedules too.
            self._shrinking_rounds = self.arena.ranking_rounds * (1 if purpose == "ranking" else 4)

    def _confirm(self, find: Find) -> bool:
        """Play the schedule in a long trial, and return whether it still fails, or is flaky.

        `find` holds the schedule while it is played, so that Ctrl-C does not lose it. Afterwards,
        `find` is the confirmed failure or None. The run with no faults is played for the same
        length, and raises an error if it fails too.
        """
        arena, self.find = self.arena, find
        lengths = arena.confirm_rounds, arena.confirm_rounds
        trial = arena.trial(find.faults, *lengths)
        self._spend("confirming", trial.rounds)
        if trial.failure:
            arena.check_baseline(trial.failure.rounds)
        # A longer trial may rightly end otherwise. The very same trial must not.
        if not find.failure.is_repeated_by(trial.failure):
            again = arena.trial(find.faults, *find.lengths).failure
            if not find.failure.is_repeated_by(again):
                self.find = replace(find, failure=find.failure.as_flaky(again))
                return True
        failure = trial.failure
        self.find = Find(find.faults, failure, lengths) if failure else None
        return self.find is not None

    def _spend(self, purpose: str, rounds: int) -> None:
        """Count rounds that were played for a purpose, and update the progress display."""
        self.played[purpose] += rounds
        doing = "shrinking a find" if self.find else f"{self.tried.total():,} schedules"
        self._show(min(self.played.total(), self._budget), doing)

    def _shrink(self, first: Find) -> None:
        """Simplify a confirmed find step by step, and leave the result in `find`.

        To save rounds, only the last step is confirmed by a long trial. If it does not fail there,
        the shrinking goes back one step and tries the remaining simplifications.
        """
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
        """Return the first simplification of `find` that fails in the same way.

        Returns None if there is none, or if the budget for shrinking is spent. Schedules in `seen`
        are passed over, and those that are played are added to it.
        """
        arena, limit = self.arena, complexity(find.faults)
        faults, settled = find.faults, arena.start_rounds[-1]
        simpler = simplifications(faults, find.failure, settled, arena.powers.think_moves)
        replaced = (replace(faults, switches=s) for s in arena.steps.fewer_than(faults.switches))
        others = dict.fromkeys(chain(simpler, replaced))
        fair = (o for o in others if o and o not in seen and o.is_fair(arena.powers))
        smaller = (other for other in fair if complexity(other) < limit)
        min_rounds, max_rounds = self._shrinking_rounds, arena.trial_rounds
        if not find.failure.is_lasting:
            # A simpler schedule should fail about as soon after its faults as this one did.
            after = max(find.failure.rounds - find.faults.steady_from, 0)
            min_rounds = max_rounds = after + (arena.ranking_rounds if find.faults.repeated else 8)
        while batch := list(islice(smaller, _BATCH_SIZE)):
            trials = self._trials(batch, min_rounds, max_rounds)
            for other, trial in zip(batch, trials, strict=True):
                if self.played["shrinking"] >= self._budget:
                    return None
                seen.add(other)
                self._spend("shrinking", trial.rounds)
                if trial.failure and _is_alike(trial.failure, find.failure, other):
                    return Find(other, trial.failure, (min_rounds, max_rounds))
        return None


def _is_alike(new: Failure, old: Failure, faults: Faults) -> bool:
    """Return whether `new`, the failure under `faults`, may stand in for the failure `old`.

    They must be of the same kind, with one exception. An oscillation can be a relapse that happens
    over and over, and then it is simpler to show one relapse, caused by faults that do not repeat.
    """
    once = new.kind == "relapse" and old.is_lasting and not faults.repeated
    return new.kind == old.kind or once
