"""One way that the lab has gone: a simulation, the changes made to it, and forks to rewind to."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from agents.lookup import FAMILY, built_in_policies
from billboard.model.parts import Swap
from network.base.errors import InputError
from network.instance import Instance
from wardrop.display.replay.live import Feed
from wardrop.lab.changes import Change, Policies
from wardrop.simulation.simulation import Simulation
from wardrop.spec.options import NO_TARGET
from wardrop.spec.scenario import Scenario

# These limits bound the memory, for each fork holds a history with a row for each round.
MOST_ROUNDS = 50_000
MOST_CHANGES = 500
MOST_FORKS = 12
FORK_EVERY = 20


@dataclass(frozen=True)
class Setup:
    """What all ways begin with. The scenario's paths are absolute."""

    scenario: Scenario
    instance: Instance
    watch: list[str] | None = None

    def simulation(self) -> Simulation:
        """It has no end of its own, and records only what the page shows."""
        options = self.scenario.options() | NO_TARGET
        options |= {"rounds": MOST_ROUNDS, "measures": (), "series": ()}
        # The page shows each round's measures, whatever the barrier rule was at first.
        options["measure_every"] = options["measure_every"] or 1
        return Simulation(self.instance, **options, watch=self.watch)

    def policies(self) -> Policies:
        """Those that the scenario names, and the built-in ones."""
        options = self.scenario.options()
        parts = [*options["swaps"], *options["model"], *(p for _, p in options["interventions"])]
        named = [policy for policy, _ in options["policy"]]
        named += [part.policy for part in parts if isinstance(part, Swap)]
        return {FAMILY.label(spec): spec for spec in (*named, *built_in_policies())}

    def code(self) -> dict[str, bytes | None]:
        """What the user's files hold now."""
        found: dict[str, bytes | None] = dict.fromkeys(self.scenario.code_files())
        for file in found:
            with suppress(OSError):
                found[file] = Path(file).read_bytes()
        return found


class Made(NamedTuple):
    round: int
    change: Change
    words: str


class Way:
    """Its state follows from the setup and the changes alone, so a scenario can repeat it.

    Attributes:
        code: What the user's files held when they were run.
        spoilt: Whether a round or a change was given up halfway. Go on with `mended()`.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup, self.code, self.policies = setup, setup.code(), setup.policies()
        self.simulation = setup.simulation()
        self.feed = Feed(self.simulation.snapshot, setup.watch)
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
        return type(self)(self.setup)._played_to(round, made)

    def scenario(self, rounds: int) -> bytes:
        """A scenario that goes this way for so many rounds."""
        origin = self.simulation.result().origin
        assert origin
        kept = ("model", "interventions", "measure_every")
        options = {name: getattr(origin.options, name) for name in kept} | NO_TARGET
        scenario = self.setup.scenario.with_options(options | {"rounds": rounds})
        return scenario.for_storing(Path.cwd()).as_bytes()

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
