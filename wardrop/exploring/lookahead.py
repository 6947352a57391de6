"""An adversary that looks at the flows: it tries each move on a fork, and keeps the worst runs."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from billboard.model.script import Move, Script
from wardrop.exploring.arena import Arena, Game
from wardrop.exploring.faults import Faults, Group, Moves, Powers

_RUNS_KEPT = 8
_PATTERNS_KEPT = 6


class _Line(NamedTuple):
    """A run, and the moves that led to it."""

    game: Game
    moves: Moves
    harm: float = 0.0


def look_ahead(arena: Arena, at: int, share: float) -> tuple[list[Faults], int]:
    """Schedules that are worth a trial, and the rounds that it took to find them.

    From round `at` on, the adversary picks on the `share` of the agents that has most to gain,
    and on one at least.
    """
    powers, first, played = arena.powers, arena.game_at(at), 0
    snapshot, lines = first.simulation.snapshot, [_Line(first, ())]
    gain = snapshot.instance.demand * (snapshot.agent_cost - snapshot.least_cost)
    eager = np.argsort(-gain, kind="stable")[: max(1, round(share * len(gain)))]
    group: Group = tuple(sorted(eager.tolist()))
    once = Faults(at=at, repeated=False)
    for _ in range(max(16, 3 * powers.swing)):
        by_move: dict[Move, _Line] = {}  # One line for each last move keeps the lines unlike.
        for line in lines:
            for move in _choices(powers, line.moves):
                game, moves = line.game.fork(), (*line.moves, move)
                arena.adversary.parts, played = [Script([move], agents=group)], played + 1
                if game.play_until(game.played + 1) or game.referee.relapse:
                    return [once.with_tracks([(group, moves)])], played
                if game.taken is None:
                    continue
                harm = _energy(game.referee.gaps, move)
                if move not in by_move or harm > by_move[move].harm:
                    by_move[move] = _Line(game, moves, harm)
        if not by_move:
            break
        lines = sorted(by_move.values(), key=lambda line: line.harm, reverse=True)[:_RUNS_KEPT]
    patterns = _patterns_in(lines[0].moves)
    return [Faults(at=at).with_tracks([(group, pattern)]) for pattern in patterns], played


def _energy(gaps: list[float], move: Move) -> float:
    """As in a swing: how far out the flow is, and how hard its last reading has pushed it."""
    push = gaps[max(len(gaps) - 2 - move, 0)] if isinstance(move, int) else 0.0
    return gaps[-1] ** 2 + push**2


def _choices(powers: Powers, moves: Moves) -> list[Move]:
    """Of many delays: none, the longest, the last one again, and the last snapshot again."""
    most, last = powers.max_delay, next((m for m in moves[::-1] if isinstance(m, int)), 0)
    few = (m for m in powers.moves if isinstance(m, str) or m in (0, most, last, last + 1))
    return [move for move in few if powers.allow((*moves, move), repeated=False)]


def _patterns_in(moves: Moves) -> list[Moves]:
    """For the periods that fit best, the commonest move at each place. Then the moves as made."""
    moves = moves[len(moves) // 6 :]  # At first, there is nothing old to read.

    def fit(period: int) -> float:
        return sum(a == b for a, b in zip(moves, moves[period:], strict=False)) / len(
            moves[period:]
        )

    periods = sorted(range(1, len(moves) // 2 + 1), key=fit, reverse=True)[:_PATTERNS_KEPT]
    typical = [
        tuple(Counter(moves[place::period]).most_common(1)[0][0] for place in range(period))
        for period in periods
    ]
    return [*typical, moves]
