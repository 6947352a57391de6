"""Schedules for the search to try: short patterns, random schedules and mutations."""

import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, product

from wardrop.exploring.faults import Faults, Group, Moves, Outage, Powers, first_rotation, rotations


def short_patterns(powers: Powers) -> Iterator[Moves]:
    """Yield the fair repeating patterns, the shortest first, and one rotation of each.

    To keep their number small, the patterns use only the shortest and the longest think time. If
    the longest delay is above 3, they use only the delays 0, 1 and the longest. Mutations find the
    values in between.
    """
    between = (
        *(range(2, powers.max_delay) if powers.max_delay > 3 else ()),
        *powers.think_moves[1:-1],
    )
    moves = [move for move in powers.moves if move not in between]
    for period in count(1) if len(moves) > 1 else ():
        for pattern in product(reversed(moves), repeat=period):
            if pattern == first_rotation(pattern) and powers.permits(pattern, repeated=True):
                yield pattern


class RandomSchedules:
    """Draws and mutates schedules at random. The caller must check that a result is fair."""

    def __init__(self, seed: int, powers: Powers, everyone: Group, span: int) -> None:
        """Crashes begin within `span` rounds of a schedule's start, and last at most as long."""
        self.random = random.Random(seed)
        self._powers, self._everyone, self._span = powers, everyone, span

    def schedule(self, at: int) -> Faults:
        """Return a random schedule that begins in round `at`.

        The agents are split into at most eight groups, and each group gets a pattern of its own.
        """
        rng, agents = self.random, list(self._everyone)
        groups = rng.choice((1, 1, 2, min(len(agents), 8)))
        rng.shuffle(agents)
        tracks = [(tuple(agents[k::groups]), self._random_moves()) for k in range(groups)]
        outages = [self._random_outage(at) for _ in range(rng.randint(0, self._powers.crashes))]
        return Faults(at=at, outages=tuple(outages)).with_tracks(tracks)

    def mutate(self, faults: Faults, at: int) -> Faults:
        """Return the schedule with one or a few small random changes.

        A change adds or replaces a crash, alters the moves of a track, or splits some agents off
        from their track.
        """
        rng = self.random
        if self._powers.crashes and (rng.random() < 0.25 or not faults.tracks):
            kept = rng.sample(faults.outages, min(len(faults.outages), self._powers.crashes - 1))
            return replace(faults, outages=(*kept, self._random_outage(at)))
        if not faults.tracks:
            return self.schedule(at)
        k = rng.randrange(len(faults.tracks))
        group, moves = faults.tracks[k]
        if len(group) > 1 and rng.random() < 0.25:
            some = set(rng.sample(group, rng.choice((1, len(group) // 2))))
            theirs = rng.choice((rng.choice(rotations(moves)), self._mutate_moves(moves), ()))
            rest = tuple(agent for agent in group if agent not in some)
            faults = faults.with_track(k, (tuple(some), theirs), (rest, moves))
        else:
            faults = faults.with_track(k, (group, self._mutate_moves(moves)))
        return self.mutate(faults, at) if rng.random() < 0.3 else faults

    def _mutate_moves(self, moves: Moves) -> Moves:
        """Return the moves with one of them replaced, repeated or left out, or with one added."""
        rng, max_delay = self.random, self._powers.max_delay
        k = rng.randrange(len(moves))
        old, anything = moves[k], rng.choice(self._powers.moves)
        near = min(max(old + rng.choice((-1, 1)), 0), max_delay) if isinstance(old, int) else 0
        new = rng.choice(((anything,), (near,), (old, old), (old, anything), (old, near), ()))
        return (*moves[:k], *new, *moves[k + 1 :])

    def _random_moves(self) -> Moves:
        """Return a random fair pattern.

        It is built from runs of equal moves, because the longest run of a fault is often what
        breaks a policy.
        """
        rng, powers, moves = self.random, self._powers, Moves()
        for _ in range(rng.randint(2, 12)):
            move = rng.choice(powers.moves)
            times = rng.choice((1, 1, rng.randint(1, powers.rounds_per_post + 1)))
            moves += (move,) * times
            while not powers.permits(moves, repeated=False):
                moves = moves[:-1]
        return moves if powers.permits(moves, repeated=True) else (*moves, 0)

    def _random_outage(self, at: int) -> Outage:
        """Return a crash of a random agent. Early and short crashes are the most likely."""
        rng = self.random
        first, length = (round(self._span ** rng.random()) for _ in range(2))
        return Outage(rng.choice(self._everyone), at + first - 1, at + first - 1 + length)
