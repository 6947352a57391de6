"""Schedules of faults, and the limits that an adversary must keep to.

A *move* is what the adversary does to an agent in one round. It is a delay (a whole number, where 0
does nothing), `SKIP` (the agent has no turn), `LOSE` (its post is lost) or a think time ("1.5s"). A
*track* is a group of agents with a sequence of moves. A *switch* lets other tasks go before an
agent's task. A schedule, `Faults`, consists of tracks, crashes and switches. It is *fair* if it
keeps to the adversary's `Powers`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from billboard.model.kinds import LONGEST
from billboard.model.parts import Crash
from billboard.model.script import LOSE, SKIP, Move, Script, TaskSwitch, seconds_of
from network.base.errors import InputError, require_count, require_number

Moves = tuple[Move, ...]
Group = tuple[int, ...]
"""The numbers of some agents, in ascending order."""

_MAX_POWER = 100
# The think times that are tried, as shares of the longest.
_THINK_SHARES = (0.1, 0.25, 0.5, 1.0)


@dataclass(frozen=True)
class Powers:
    """The limits of an adversary.

    Attributes:
        max_delay: The longest delay, in rounds.
        max_skips, max_losses: How many turns of an agent may be skipped, and how many of its posts
            lost, before one of its posts must land.
        crashes: How many crashes a schedule may have in all.
        max_think: The longest think time that it may choose for a post, in simulated seconds.
        interleavings: Whether it may switch between the agents' tasks.
    """

    max_delay: int
    max_skips: int
    max_losses: int
    crashes: int
    max_think: float = 0.0
    interleavings: bool = False

    def __post_init__(self) -> None:
        for name in ("max_delay", "max_skips", "max_losses", "crashes"):
            vars(self)[name] = require_count(name, getattr(self, name), high=_MAX_POWER)
        vars(self)["max_think"] = require_number("max_think", self.max_think, high=LONGEST)
        if self.interleavings not in (True, False):
            raise InputError(f"interleavings is True or False, not {self.interleavings!r:.60}.")
        if not any(vars(self).values()):
            raise InputError(
                "The adversary may do nothing. Give it a longest delay, skipped turns, lost posts, "
                "crashes, think times or interleavings, as in max_delay=2 or --max-delay 2."
            )

    @property
    def moves(self) -> Moves:
        """All moves that the adversary may make, beginning with the delay 0."""
        faults = [SKIP] * bool(self.max_skips) + [LOSE] * bool(self.max_losses)
        return (*range(self.max_delay + 1), *faults, *self.think_moves)

    @property
    def think_moves(self) -> Moves:
        """The think times that it chooses from, the shortest first."""
        shares = _THINK_SHARES if self.max_think else ()
        return tuple(f"{share * self.max_think:.15g}s" for share in shares)

    @property
    def rounds_per_post(self) -> int:
        """The most rounds that an agent which is up may need to land one post."""
        return 1 + self.max_skips + self.max_losses

    @property
    def longest_period(self) -> int:
        """The period of the slowest oscillation to expect. A delay of K alone gives 4K + 2."""
        return 4 * self.max_delay + 2 * self.rounds_per_post

    def permits(self, moves: Moves, *, repeated: bool) -> bool:
        """Return whether the moves keep to the limits on skipped turns and lost posts.

        If they are `repeated`, the limits must also hold from one repetition to the next, and at
        least one post must land.
        """
        skips = losses = 0
        for move in moves * (2 if repeated else 1):
            lands = move not in (SKIP, LOSE)
            skips = 0 if lands else skips + (move == SKIP)
            losses = 0 if lands else losses + (move == LOSE)
            if skips > self.max_skips or losses > self.max_losses:
                return False
        return not repeated or any(move not in (SKIP, LOSE) for move in moves)


@dataclass(frozen=True)
class Outage:
    """A crash of one agent, which is down from round `at` and back in round `until`."""

    agent: int
    at: int
    until: int


class Switch(NamedTuple):
    """From this step on, the call that an agent begins in this round lets other tasks go first."""

    round: int
    agent: int
    step: int


@dataclass(frozen=True)
class Faults:
    """A schedule: the faults that the adversary causes in one run.

    Attributes:
        tracks: Each group of agents with its moves, one for each round. No agent is in two groups.
        at: The round of the first move of every track.
        repeated: Whether the moves repeat for ever, or are made once.
        outages: The crashes.
        switches: The task switches. Within a round, a later one gives a lower priority.
    """

    tracks: tuple[tuple[Group, Moves], ...] = ()
    at: int = 0
    repeated: bool = True
    outages: tuple[Outage, ...] = ()
    switches: tuple[Switch, ...] = ()

    def with_tracks(self, tracks: Iterable[tuple[Group, Moves]], **changes: Any) -> Self:
        """Return a copy with these tracks, and with `changes` to its other fields.

        The tracks are put into a normal form, so that equal schedules compare equal and are not
        tried twice. Tracks that do nothing are left out, tracks with equal moves are joined, and
        each sequence of moves is cut to the shortest that has the same effect.
        """
        new, groups = replace(self, **changes), dict[Moves, Group]()
        for group, moves in tracks:
            if group and any(moves):
                moves = shortest_period(moves) if new.repeated else _without_idle_end(moves)
                groups[moves] = tuple(sorted((*groups.get(moves, ()), *group)))
        ordered = sorted(((group, moves) for moves, group in groups.items()), key=lambda t: t[0])
        return replace(new, tracks=tuple(ordered), at=new.at if ordered else 0)

    def with_track(self, k: int, *others: tuple[Group, Moves]) -> Self:
        """Return a copy in which `others` replace track `k`. With no others, it is removed."""
        return self.with_tracks((*self.tracks[:k], *others, *self.tracks[k + 1 :]))

    def is_fair(self, powers: Powers) -> bool:
        """Return whether the schedule keeps to the limits on skips, losses and crashes."""
        fair = all(powers.permits(moves, repeated=self.repeated) for _, moves in self.tracks)
        return fair and len(self.outages) <= powers.crashes

    def __bool__(self) -> bool:
        return bool(self.tracks or self.outages or self.switches)

    @property
    def longest(self) -> int:
        """The number of moves in the longest track."""
        return max((len(moves) for _, moves in self.tracks), default=0)

    @property
    def first_round(self) -> int:
        """The round in which the schedule begins. Before it, the run has no faults."""
        events = [outage.at for outage in self.outages] + [each.round for each in self.switches]
        return min([self.at] * bool(self.tracks) + events, default=0)

    @property
    def steady_from(self) -> int:
        """The round from which nothing happens except the moves that repeat."""
        end = self.at if self.repeated else self.at + self.longest
        ends = [outage.until for outage in self.outages] + [each.round for each in self.switches]
        return max([end, *ends])

    def parts(self, agents: int) -> Iterator[Script | Crash | TaskSwitch]:
        """Yield the schedule as parts of a round model. `agents` is the number of all agents."""
        for group, moves in self.tracks:
            until = None if self.repeated else self.at + len(moves)
            who = None if len(group) == agents else group
            yield Script(moves, agents=who, at=self.at or None, until=until)
        for outage in self.outages:
            yield Crash(outage.at, outage.until, agents=None if agents == 1 else (outage.agent,))
        for round, agent, step in self.switches:
            yield TaskSwitch(round, step, agents=(agent,))


def shortest_period(moves: Moves) -> Moves:
    """Return the shortest sequence that gives `moves` when it is repeated."""
    count = len(moves)
    return next(moves[:p] for p in range(1, count + 1) if moves[:p] * (count // p) == moves)


def rotations(moves: Moves) -> list[Moves]:
    """Return all cyclic shifts of the moves."""
    return [moves[k:] + moves[:k] for k in range(len(moves))]


def first_rotation(moves: Moves) -> Moves:
    """Return the cyclic shift that sorts first. It stands for all shifts of a pattern."""
    return min(rotations(moves), key=in_order)


def in_order(moves: Sequence[Move]) -> list[tuple[int, float]]:
    """Return the key by which sequences of moves are sorted.

    Skips and losses sort before delays and think times, so the first rotation of a pattern ends
    with a post that lands.
    """

    def key(move: Move) -> tuple[int, float]:
        if isinstance(move, int):
            return 1, move
        return (0, move == LOSE) if move in (SKIP, LOSE) else (2, seconds_of(move))

    return [key(move) for move in moves]


def _without_idle_end(moves: Moves) -> Moves:
    """Return the moves without the zeros at their end."""
    return moves[: max(k for k, move in enumerate(moves) if move) + 1]
