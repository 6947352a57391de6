"""One branch of the lab's history: a simulation, the changes made to it, and saved forks."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Self

from agents.lookup import built_in_policies
from billboard.modules import Source
from billboard.round import Round
from network.base.errors import InputError
from wardrop.display.replay.live import Feed
from wardrop.lab.changes import Change
from wardrop.lab.policies import offered_policies
from wardrop.simulation.simulation import Simulation
from wardrop.spec.options import for_exactly
from wardrop.spec.pickling import OriginalRun
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario.saving import scenario_of

# These limits bound the memory, because each fork holds a history with a row for each round.
MAX_ROUNDS = 50_000
MAX_CHANGES = 500
MAX_FORKS = 12
FORK_EVERY = 20


def _open_ended(spec: RunSpec) -> RunSpec:
    """Return the run with no end of its own, and recording only what the page shows."""
    # The page shows each round's measures, whatever the barrier rule was at first.
    every = spec.options.measure_every or 1
    return spec.with_options(**for_exactly(MAX_ROUNDS), measures=(), series=(), measure_every=every)


def _forked(
    simulation: Simulation, feed: Feed, has_posted: dict[str, bool]
) -> tuple[Simulation, Feed, dict[str, bool]]:
    return simulation.fork(), copy.deepcopy(feed), dict(has_posted)


class AppliedChange(NamedTuple):
    """A change, with the round before which it was made and its description for the page."""

    round: int
    change: Change
    words: str


class Branch:
    """A simulation that can be stepped, changed and rewound.

    Its state follows from `spec` and `changes` alone. That is why a scenario can repeat it, and why
    a rewind can restore any round by replaying the changes from an earlier fork.

    Attributes:
        code: The content of the user's files. They are read once, so an edit has no effect until
            it is reloaded.
        policies: The policies that the page offers.
        feed: The recording from which the page's panels are drawn.
        changes: The changes made so far, in order.
        dirty: Whether a round or a change was abandoned halfway. If so, continue with the branch
            that `rolled_back()` returns.
    """

    def __init__(self, spec: RunSpec, original: OriginalRun | None = None) -> None:
        self.spec, self._original = spec, original or OriginalRun(spec)
        own, _ = self._original.copy()
        table = own.modules.table.values() if own.modules else ()
        imported = (each for each in table if isinstance(each, Source) and each.code)
        self.code = {**own.code, **{each.file: each.code for each in imported}}
        self.simulation = Simulation.from_spec(_open_ended(own))
        self.policies = offered_policies(spec, self.simulation.user_files)
        self.feed = Feed(self.simulation.snapshot, spec.options.watch)
        self.changes: list[AppliedChange] = []
        self.dirty = False
        self._has_posted: dict[str, bool] = {}  # For each of the user's policies that has answered.
        self._forks: dict[int, tuple[Simulation, Feed, dict[str, bool]]] = {}
        self._save_fork()

    @property
    def round(self) -> int:
        """The number of the round that is played next."""
        return self.simulation.snapshot.number

    @property
    def silent_policies(self) -> list[str]:
        """The user's policies that are in use and have answered, but have never posted a flow."""
        silent = [policy for policy, has_posted in self._has_posted.items() if not has_posted]
        return [policy for policy in silent if policy in self.simulation.result().policies]

    def step(self) -> None:
        """Play one round. If the round raises an error, the branch is left dirty."""
        if self.round >= MAX_ROUNDS:
            raise InputError(f"The lab plays {MAX_ROUNDS:,} rounds at most. Rewind to go on.")
        self.dirty = True
        self.feed(round := self.simulation.step())
        self._note_posts(round)
        self.dirty = False
        if self.round % FORK_EVERY == 0:
            self._save_fork()

    def change(self, change: Change) -> None:
        """Apply a change from the next round on. If it is refused, the branch is left dirty."""
        if len(self.changes) >= MAX_CHANGES:
            raise InputError(f"The lab takes {MAX_CHANGES} changes at most. Rewind to go on.")
        self.dirty = True
        self.changes.append(
            AppliedChange(self.round, change, change.apply(self.simulation, self.policies))
        )
        self.dirty = False

    def rolled_back(self) -> Self:
        """Return this branch if it is clean, and otherwise a copy without the abandoned work.

        An abandoned round may have changed the policies' memories, so it cannot simply be played
        again.
        """
        return self.rewound(self.round, self.changes) if self.dirty else self

    def rewound(self, round: int, changes: Sequence[AppliedChange]) -> Self:
        """Return a new branch whose next round is `round`, and leave this one as it is.

        `changes` are the changes to keep. They must be the first ones of this branch.
        """
        forks = {at: fork for at, fork in self._forks.items() if at <= round}
        if not forks:
            return type(self)(self.spec, self._original)._replay_to(round, changes)
        branch = copy.copy(self)
        branch.simulation, branch.feed, branch._has_posted = _forked(*forks[max(forks)])
        branch.changes = [each for each in changes if each.round < branch.round]
        branch.dirty, branch._forks = False, forks
        return branch._replay_to(round, changes)

    def reloaded(self, round: int, changes: Sequence[AppliedChange]) -> Self:
        """Return a branch as `rewound` does, but replayed from round 0 with the user's new code."""
        return type(self)(self.spec)._replay_to(round, changes)

    def scenario(self, rounds: int) -> bytes:
        """Return a scenario file that repeats this branch for `rounds` rounds."""
        played = self.simulation.result().spec
        assert played
        kept = ("model", "interventions", "measure_every")
        options = {name: getattr(played.options, name) for name in kept}
        spec = self.spec.with_options(**options, **for_exactly(rounds))
        return scenario_of(spec, in_folder=False).as_bytes()

    def _replay_to(self, round: int, changes: Sequence[AppliedChange]) -> Self:
        """Play up to `round`, apply the missing changes in their rounds, and return the branch."""
        for at, change, words in changes[len(self.changes) :]:
            while self.round < at:
                self.step()
            try:
                self.change(change)
            except InputError as error:  # The user's new code may lack an option that was set.
                raise InputError(
                    f'The change "{words}" of round {at:,} cannot be made again. {error} '
                    "To drop that change, rewind to its round."
                ) from error.__cause__
        while self.round < round:
            self.step()
        return self

    def _note_posts(self, round: Round) -> None:
        """Note which of the user's policies have answered in a round, and which have posted."""
        activity = round.turnout
        answered = activity.in_flight[~activity.late[activity.in_flight]]
        posted = (activity.landed | activity.lost)[answered]
        policies = [round.policies[agent] for agent in answered]
        for policy, has_posted in set(zip(policies, posted.tolist(), strict=True)):
            if policy.partition(":")[0] not in built_in_policies():
                self._has_posted[policy] = has_posted or self._has_posted.get(policy, False)

    def _save_fork(self) -> None:
        """Save a copy of the present state, before any changes of this round.

        If there are then too many forks, one is dropped, but never the first or the newest. It is
        the one whose two neighbours are closest together, relative to its age. So recent rounds
        keep many forks, and old rounds few.
        """
        with suppress(InputError):  # If the run cannot be forked now, a rewind replays more of it.
            self._forks[self.round] = _forked(self.simulation, self.feed, self._has_posted)
        if len(self._forks) > MAX_FORKS:
            rounds = list(self._forks)

            def cost_of_dropping(k: int) -> float:
                return (rounds[k + 1] - rounds[k - 1]) / (self.round - rounds[k])

            del self._forks[rounds[min(range(1, len(rounds) - 1), key=cost_of_dropping)]]
