"""The task switches for the search to try: first few of them, and then random priorities.

Most races need only one or two switches, so those are listed one by one. Their places are the steps
that the tasks take in the run with no faults. Most rounds of that run are alike. So the search
begins with the *novel* rounds, in which some call passes other lines than all earlier calls did.

The second source is probabilistic concurrency testing. It gives the tasks random priorities, and
lowers one at each of a few random steps. `agents/runtime/interleaving.py` explains switches.
"""

import random
from collections.abc import Iterator, Sequence
from itertools import islice, permutations

from billboard.model.schedule import TaskStep
from wardrop.exploring.faults import Switch

Switches = tuple[Switch, ...]

# A call can take more steps than it did with no faults, as when it has to wait for a lock.
_EXTRA_STEPS = 2
# Random priorities are drawn for so many turns in a row, and for at most so many agents.
_TURNS, _MOST_AGENTS = 8, 8
_MOST_CHANGES_OF_PRIORITY = 3
# How many other switches are tried in place of those of a find.
_MOST_REPLACEMENTS = 400


class Steps:
    """The steps that the tasks take in the run with no faults. Give `add` to a plan as a tracer."""

    def __init__(self, rounds_per_turn: int) -> None:
        self._rounds_per_turn = rounds_per_turn
        # For each round, and each agent that began a call in it, the places of that call's steps.
        self._calls: dict[int, dict[int, list[str]]] = {}

    def add(self, step: TaskStep) -> None:
        self._calls.setdefault(step.round, {}).setdefault(step.agent, []).append(step.place)

    def __bool__(self) -> bool:
        return bool(self._calls)

    def near(self, round: int, extra: int = 0) -> list[Switch]:
        """Return a switch for each step of the calls that begin within one turn from `round`."""
        rounds = range(round, round + self._rounds_per_turn)
        return [switch for each in rounds for switch in self._in_round(each, extra)]

    def _in_round(self, round: int, extra: int = 0) -> list[Switch]:
        """Return a switch for each step of a round's calls, and for `extra` steps more."""
        calls = self._calls.get(round, {})
        steps = ((step, agent) for agent in calls for step in range(len(calls[agent]) + extra))
        return [Switch(round, agent, step) for step, agent in sorted(steps)]

    def novel_rounds(self) -> list[int]:
        """Return the rounds in which some agent's call passes lines in an order that is new."""
        first: dict[tuple[int, tuple[str, ...]], int] = {}
        for round, calls in self._calls.items():
            for agent, places in calls.items():
                first.setdefault((agent, tuple(places)), round)
        # State often differs from the first call on, which the lines alone do not show.
        first_two_turns = range(min(self._calls), min(self._calls) + 2 * self._rounds_per_turn)
        return sorted({*first.values(), *first_two_turns} & self._calls.keys())

    def single_switches(self) -> Iterator[Switches]:
        """Yield each single switch in the novel rounds."""
        return ((switch,) for round in self.novel_rounds() for switch in self._in_round(round))

    def pairs_of_switches(self) -> Iterator[Switches]:
        """Yield the pairs of switches that begin in a novel round."""
        for round in self.novel_rounds():
            pairs = _choices(self.near(round, _EXTRA_STEPS), 2)
            yield from ((a, b) for a, b in pairs if a.round == round and a.agent != b.agent)

    def later_single_switches(self) -> Iterator[Switches]:
        """Yield each single switch in all rounds, round by round."""
        return ((switch,) for round in sorted(self._calls) for switch in self._in_round(round))

    def fewer_than(self, switches: Switches) -> Iterator[Switches]:
        """Yield one or two switches of the same agents that might do what `switches` do."""
        agents, rounds = {each.agent for each in switches}, {each.round for each in switches}
        steps = (each for round in sorted(rounds) for each in self._in_round(round, _EXTRA_STEPS))
        theirs = [switch for switch in steps if switch.agent in agents]
        for size in range(1, min(len(switches), 3)):
            yield from islice(_choices(theirs, size), _MOST_REPLACEMENTS)

    def random_priorities(self, rng: random.Random) -> Switches:
        """Return switches that give the tasks random priorities for some turns in a row.

        Early rounds are the most likely start, because a late one takes longer to reach.
        """
        rounds, most_steps = sorted(self._calls), dict[int, int]()
        # This index strongly favours early rounds.
        first = rounds[int(len(rounds) ** rng.random() ** 2) - 1]
        if rng.random() < 0.5:
            first = rng.choice(self.novel_rounds())
        switches, changes = [], rng.randint(1, _MOST_CHANGES_OF_PRIORITY)
        for round in range(first, first + _TURNS * self._rounds_per_turn):
            for agent, places in self._calls.get(round, {}).items():
                most_steps[agent] = max(most_steps.get(agent, 0), len(places))
            agents = rng.sample(sorted(most_steps), min(len(most_steps), _MOST_AGENTS))
            switches += [Switch(round, agent, 0) for agent in agents[1:]]
            steps = [(a, k) for a in agents for k in range(1, most_steps[a] + _EXTRA_STEPS)]
            switches += [Switch(round, *at) for at in rng.sample(steps, min(changes, len(steps)))]
        return tuple(switches)


def _choices(switches: Sequence[Switch], size: int) -> Iterator[Switches]:
    """Yield all choices of `size` switches. Only within a round does their order matter."""
    in_order = permutations(switches, size)
    return (some for some in in_order if list(some) == sorted(some, key=lambda one: one.round))
