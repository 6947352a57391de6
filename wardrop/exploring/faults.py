"""What an adversary may do, and a schedule of such faults."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from billboard.model.parts import Crash
from billboard.model.script import LOSE, SKIP, Move, Script
from network.base.errors import InputError, require_count

Moves = tuple[Move, ...]
Group = tuple[int, ...]
"""The numbers of some agents, in order."""

_MOST = 100


@dataclass(frozen=True)
class Powers:
    """The longest delay, the most skips and losses before a post gets through, and the crashes."""

    max_delay: int
    max_skips: int
    max_losses: int
    crashes: int

    def __post_init__(self) -> None:
        for name, most in vars(self).items():
            vars(self)[name] = require_count(name, most, high=_MOST)
        if not any(vars(self).values()):
            raise InputError(
                "The adversary may do nothing. Give it a longest delay, skipped turns, lost posts "
                "or crashes, as in max_delay=2 or --max-delay 2."
            )

    @property
    def moves(self) -> Moves:
        faults = [SKIP] * bool(self.max_skips) + [LOSE] * bool(self.max_losses)
        return (*range(self.max_delay + 1), *faults)

    @property
    def rounds_per_post(self) -> int:
        """An agent that is up gets a post through at least once in so many rounds."""
        return 1 + self.max_skips + self.max_losses

    @property
    def swing(self) -> int:
        """The rounds that the slowest oscillation takes, which is 4K + 2 under a delay of K."""
        return 4 * self.max_delay + 2 * self.rounds_per_post

    def allow(self, moves: Moves, *, repeated: bool) -> bool:
        """Whether they are fair: they keep to the limits between any two posts that get through."""
        skips = losses = 0
        for move in moves * (2 if repeated else 1):
            through = isinstance(move, int)
            skips = 0 if through else skips + (move == SKIP)
            losses = 0 if through else losses + (move == LOSE)
            if skips > self.max_skips or losses > self.max_losses:
                return False
        return not repeated or any(isinstance(move, int) for move in moves)


@dataclass(frozen=True)
class Outage:
    """One agent is down from round `at`, and back in round `until`. Every crash ends."""

    agent: int
    at: int
    until: int


@dataclass(frozen=True)
class Faults:
    """A schedule. From round `at` on, groups of agents each go through their moves.

    Attributes:
        tracks: Each group with its moves. No agent is in two groups.
        repeated: Whether the moves go on for ever, or are made once.
    """

    tracks: tuple[tuple[Group, Moves], ...] = ()
    at: int = 0
    repeated: bool = True
    outages: tuple[Outage, ...] = ()

    def with_tracks(self, tracks: Iterable[tuple[Group, Moves]], **changes: Any) -> Self:
        """Tracks that do nothing are left out, equal ones are joined, and moves are cut short."""
        new, groups = replace(self, **changes), dict[Moves, Group]()
        for group, moves in tracks:
            if group and any(moves):
                moves = shortest_period(moves) if new.repeated else _without_idle_end(moves)
                groups[moves] = tuple(sorted((*groups.get(moves, ()), *group)))
        ordered = sorted(((group, moves) for moves, group in groups.items()), key=lambda t: t[0])
        return replace(new, tracks=tuple(ordered), at=new.at if ordered else 0)

    def with_track(self, k: int, *others: tuple[Group, Moves]) -> Self:
        """With others in place of track `k`."""
        return self.with_tracks((*self.tracks[:k], *others, *self.tracks[k + 1 :]))

    def is_fair(self, powers: Powers) -> bool:
        fair = all(powers.allow(moves, repeated=self.repeated) for _, moves in self.tracks)
        return fair and len(self.outages) <= powers.crashes

    def __bool__(self) -> bool:
        return bool(self.tracks or self.outages)

    @property
    def longest(self) -> int:
        """The most moves in any track."""
        return max((len(moves) for _, moves in self.tracks), default=0)

    @property
    def first_round(self) -> int:
        """Before it, the run is undisturbed."""
        return min([self.at] * bool(self.tracks) + [o.at for o in self.outages], default=0)

    @property
    def steady_from(self) -> int:
        """From this round on, nothing happens but the moves that repeat."""
        end = self.at if self.repeated else self.at + self.longest
        return max([end, *(outage.until for outage in self.outages)])

    def parts(self, agents: int) -> Iterator[Script | Crash]:
        """The schedule as a round model, for an instance with so many agents."""
        for group, moves in self.tracks:
            until = None if self.repeated else self.at + len(moves)
            who = None if len(group) == agents else group
            yield Script(moves, agents=who, at=self.at or None, until=until)
        for outage in self.outages:
            yield Crash(outage.at, outage.until, agents=None if agents == 1 else (outage.agent,))


def shortest_period(moves: Moves) -> Moves:
    count = len(moves)
    return next(moves[:p] for p in range(1, count + 1) if moves[:p] * (count // p) == moves)


def rotations(moves: Moves) -> list[Moves]:
    return [moves[k:] + moves[:k] for k in range(len(moves))]


def first_rotation(moves: Moves) -> Moves:
    return min(rotations(moves), key=in_order)


def in_order(moves: Sequence[Move]) -> list[tuple[int, int]]:
    """A key to sort by. Skips and losses come first, so a pattern ends on a post that lands."""
    return [(1, move) if isinstance(move, int) else (0, move == LOSE) for move in moves]


def _without_idle_end(moves: Moves) -> Moves:
    return moves[: max(k for k, move in enumerate(moves) if move) + 1]
