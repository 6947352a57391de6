"""One way that the lab has gone: a simulation, the changes made to it, and forks to rewind to."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

from agents.assignment import as_pairs
from agents.lookup import FAMILY, built_in_policies
from billboard.model.parts import Swap
from network.base.errors import InputError
from wardrop.display.replay.live import Feed
from wardrop.lab.changes import Change, Policies
from wardrop.simulation.simulation import Simulation
from wardrop.spec.options import NO_TARGET
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario.saving import scenario_of

# These limits bound the memory, for each fork holds a history with a row for each round.
MOST_ROUNDS = 50_000
MOST_CHANGES = 500
MOST_FORKS = 12
FORK_EVERY = 20


def _open_ended(spec: RunSpec) -> RunSpec:
    """Return the run with no end of its own, and recording only what the page shows."""
    # The page shows each round's measures, whatever the barrier rule was at first.
    every = spec.options.measure_every or 1
    return spec.with_options(
        **NO_TARGET, rounds=MOST_ROUNDS, measures=(), series=(), measure_every=every
    )


def _policies(spec: RunSpec) -> Policies:
    """Return the policies that the run names and the built-in ones, by their labels."""
    named: list[Any] = [policy for policy, _ in as_pairs(spec.options.policy)]
    named += [part.policy for part in spec.contents() if isinstance(part, Swap)]
    return {FAMILY.label(policy): policy for policy in (*named, *built_in_policies())}


class Made(NamedTuple):
    round: int
    change: Change
    words: str


class Way:
    """Its state follows from the spec and the changes alone, so a scenario can repeat it.

    Attributes:
        code: What the user's files held when they were run.
        spoilt: Whether a round or a change was given up halfway. Go on with `mended()`.
    """

    def __init__(self, spec: RunSpec) -> None:
        self.spec, self.code, self.policies = spec, spec.with_code().code, _policies(spec)
        self.simulation = Simulation.from_spec(_open_ended(spec))
        self.feed = Feed(self.simulation.snapshot, spec.options.watch)
        self.made: list[Made] = []
        self.spoilt = False
        self._forks: dict[int, tuple[Simulation, Feed]] = {}
        self._keep_a_fork()

    @property
    def round(self) -> int:
        """The one that is played next."""
        return self.simulation.snapshot.number

    def step(self) -> None:
        if self.round >= MOST_ROUNDS:
            raise InputError(f"The lab plays {MOST_ROUNDS:,} rounds at most. Rewind to go on.")
        self.spoilt = True
        self.feed(self.simulation.step())
        self.spoilt = False
        if self.round % FORK_EVERY == 0:
            self._keep_a_fork()

    def change(self, change: Change) -> None:
        if len(self.made) >= MOST_CHANGES:
            raise InputError(f"The lab takes {MOST_CHANGES} changes at most. Rewind to go on.")
        self.spoilt = True
        self.made.append(Made(self.round, change, change.make(self.simulation, self.policies)))
        self.spoilt = False

    def mended(self) -> Self:
        """A round that was given up has left traces in the policies' memories, so it is undone."""
        return self.rewound(self.round, self.made) if self.spoilt else self

    def rewound(self, round: int, made: Sequence[Made]) -> Self:
        """A new way that stands before `round`. The changes `made` are the first of this one's."""
        forks = {at: fork for at, fork in self._forks.items() if at <= round}
        if not forks:
            return self.reloaded(round, made)
        way = copy.copy(self)
        way.simulation, way.feed = copy.deepcopy(forks[max(forks)])
        way.made = [each for each in made if each.round < way.round]
        way.spoilt, way._forks = False, forks
        return way._played_to(round, made)

    def reloaded(self, round: int, made: Sequence[Made]) -> Self:
        """Like `rewound`, but from the very start, with the user's files as they are now."""
        return type(self)(self.spec)._played_to(round, made)

    def scenario(self, rounds: int) -> bytes:
        """A scenario that goes this way for so many rounds."""
        played = self.simulation.result().spec
        assert played
        kept = ("model", "interventions", "measure_every")
        options = {name: getattr(played.options, name) for name in kept} | NO_TARGET
        spec = self.spec.with_options(**options, rounds=rounds)
        return scenario_of(spec, in_folder=False).as_bytes()

    def _played_to(self, round: int, made: Sequence[Made]) -> Self:
        for at, change, _ in made[len(self.made) :]:
            while self.round < at:
                self.step()
            self.change(change)
        while self.round < round:
            self.step()
        return self

    def _keep_a_fork(self) -> None:
        """Each is from before its round's changes. Older ones lie further apart."""
        with suppress(InputError):  # A policy may be in mid-call. An earlier fork will then do.
            self._forks[self.round] = copy.deepcopy((self.simulation, self.feed))
        if len(self._forks) > MOST_FORKS:
            rounds = list(self._forks)

            def loss(k: int) -> float:
                return (rounds[k + 1] - rounds[k - 1]) / (self.round - rounds[k])

            del self._forks[rounds[min(range(1, len(rounds) - 1), key=loss)]]
