"""Schedules to try: short patterns in order, changes to promising ones, and dice."""

import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, product

from wardrop.exploring.faults import Faults, Group, Moves, Outage, Powers, first_rotation, rotations


def short_patterns(powers: Powers) -> Iterator[Moves]:
    """All fair patterns, the shortest first, and of each only one rotation.

    Of many delays, they use the least two and the longest. Changes find those between.
    """
    most = powers.max_delay
    moves = [m for m in powers.moves if most <= 3 or m in (0, 1, most) or isinstance(m, str)]
    for period in count(1) if len(moves) > 1 else ():
        for pattern in product(reversed(moves), repeat=period):
            if pattern == first_rotation(pattern) and powers.allow(pattern, repeated=True):
                yield pattern


class Dice:
    """Makes and changes schedules by chance. Not all that it makes is fair."""

    def __init__(self, seed: int, powers: Powers, everyone: Group, span: int) -> None:
        """Crashes begin within `span` rounds of a schedule's start, and last no longer."""
        self.random = random.Random(seed)
        self._powers, self._everyone, self._span = powers, everyone, span

    def schedule(self, at: int) -> Faults:
        """Anything from one pattern for all to a long one for each of a few groups."""
        chance, agents = self.random, list(self._everyone)
        groups = chance.choice((1, 1, 2, min(len(agents), 8)))
        chance.shuffle(agents)
        tracks = [(tuple(agents[k::groups]), self._moves()) for k in range(groups)]
        outages = [self._outage(at) for _ in range(chance.randint(0, self._powers.crashes))]
        return Faults(at=at, outages=tuple(outages)).with_tracks(tracks)

    def changed(self, faults: Faults, at: int) -> Faults:
        """One or a few small changes."""
        chance = self.random
        if self._powers.crashes and (chance.random() < 0.25 or not faults.tracks):
            kept = chance.sample(faults.outages, min(len(faults.outages), self._powers.crashes - 1))
            return replace(faults, outages=(*kept, self._outage(at)))
        if not faults.tracks:
            return self.schedule(at)
        k = chance.randrange(len(faults.tracks))
        group, moves = faults.tracks[k]
        if len(group) > 1 and chance.random() < 0.25:
            some = set(chance.sample(group, chance.choice((1, len(group) // 2))))
            theirs = chance.choice((chance.choice(rotations(moves)), self._varied(moves), ()))
            rest = tuple(agent for agent in group if agent not in some)
            faults = faults.with_track(k, (tuple(some), theirs), (rest, moves))
        else:
            faults = faults.with_track(k, (group, self._varied(moves)))
        return self.changed(faults, at) if chance.random() < 0.3 else faults

    def _varied(self, moves: Moves) -> Moves:
        """With one move replaced, repeated, added or left out."""
        chance, most = self.random, self._powers.max_delay
        k = chance.randrange(len(moves))
        old, anything = moves[k], chance.choice(self._powers.moves)
        near = min(max(old + chance.choice((-1, 1)), 0), most) if isinstance(old, int) else 0
        new = chance.choice(((anything,), (near,), (old, old), (old, anything), (old, near), ()))
        return (*moves[:k], *new, *moves[k + 1 :])

    def _moves(self) -> Moves:
        """Runs of equal moves, since the longest run of a fault is often what matters."""
        chance, powers, moves = self.random, self._powers, Moves()
        for _ in range(chance.randint(2, 12)):
            move = chance.choice(powers.moves)
            times = chance.choice((1, 1, chance.randint(1, powers.rounds_per_post + 1)))
            moves += (move,) * times
            while not powers.allow(moves, repeated=False):
                moves = moves[:-1]
        return moves if powers.allow(moves, repeated=True) else (*moves, 0)

    def _outage(self, at: int) -> Outage:
        chance = self.random
        first, length = (round(self._span ** chance.random()) for _ in range(2))
        return Outage(chance.choice(self._everyone), at + first - 1, at + first - 1 + length)
