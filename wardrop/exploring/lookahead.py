"""Finding schedules by a beam search that looks at the flows.

In every round, each run in the beam is forked once for each possible move, and the forks that swing
most are kept. The moves of the best run are then turned into repeating patterns, which the search
tries like any other schedule.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from billboard.model.script import Move, Script
from wardrop.exploring.arena import Arena
from wardrop.exploring.faults import Faults, Group, Moves, Powers
from wardrop.exploring.live_run import LiveRun

_BEAM_WIDTH = 8
_PATTERNS_KEPT = 6


class _BeamEntry(NamedTuple):
    """A run in the beam, with the moves that led to it and its score from `_energy`."""

    run: LiveRun
    moves: Moves
    energy: float = 0.0


def look_ahead(arena: Arena, at: int, share: float) -> tuple[list[Faults], int]:
    """Return schedules that are worth a trial, and the number of rounds played to find them.

    The faults begin in round `at`. They hit the `share` of the agents that have most to gain from a
    shorter path, and at least one agent. If a run fails during the beam search, its moves are the
    only schedule returned.
    """
    powers, first, played = arena.powers, arena.fork_at(at), 0
    snapshot, beam = first.simulation.snapshot, [_BeamEntry(first, ())]
    gain = snapshot.instance.demand * (snapshot.agent_cost - snapshot.least_cost)
    targets = np.argsort(-gain, kind="stable")[: max(1, round(share * len(gain)))]
    group: Group = tuple(sorted(targets.tolist()))
    once = Faults(at=at, repeated=False)
    for _ in range(max(16, 3 * powers.longest_period)):
        # Keeping only the best run for each last move keeps the beam varied.
        by_move: dict[Move, _BeamEntry] = {}
        for entry in beam:
            for move in _next_moves(powers, entry.moves):
                run, moves = entry.run.fork(), (*entry.moves, move)
                arena.adversary.parts, played = [Script([move], agents=group)], played + 1
                if run.play_until(run.played + 1) or run.referee.relapse:
                    return [once.with_tracks([(group, moves)])], played
                if run.fault_counts is None:
                    continue
                energy = _energy(run.referee.residuals, move)
                if move not in by_move or energy > by_move[move].energy:
                    by_move[move] = _BeamEntry(run, moves, energy)
        if not by_move:
            break
        beam = sorted(by_move.values(), key=lambda entry: entry.energy, reverse=True)[:_BEAM_WIDTH]
    patterns = _patterns_in(beam[0].moves)
    return [Faults(at=at).with_tracks([(group, pattern)]) for pattern in patterns], played


def _energy(residuals: list[float], move: Move) -> float:
    """Return a score for how strongly the run oscillates after `move`.

    Like the energy of a pendulum, it is a sum of two squares. The present residual, which is
    usually the gap, says how far the flow is from the equilibrium. That of the snapshot which the
    agents have just read says how hard they were pushed.
    """
    push = residuals[max(len(residuals) - 2 - move, 0)] if isinstance(move, int) else 0.0
    return residuals[-1] ** 2 + push**2


def _next_moves(powers: Powers, moves: Moves) -> list[Move]:
    """Return the fair moves that are worth trying after `moves`.

    Besides skips, losses and think times, only four delays are tried: none, the longest, the last
    delay again, and one more than that, which shows the same snapshot again.
    """
    max_delay, last = powers.max_delay, next((m for m in moves[::-1] if isinstance(m, int)), 0)
    few = (m for m in powers.moves if isinstance(m, str) or m in (0, max_delay, last, last + 1))
    return [move for move in few if powers.permits((*moves, move), repeated=False)]


def _patterns_in(moves: Moves) -> list[Moves]:
    """Return repeating patterns that resemble `moves`, followed by the moves themselves.

    For each of the periods that fit best, the pattern has the most common move at each position.
    """
    # The first moves are not typical, because there are no old snapshots to read yet.
    moves = moves[len(moves) // 6 :]

    def agreement(period: int) -> float:
        later = moves[period:]
        return sum(a == b for a, b in zip(moves, later, strict=False)) / len(later)

    periods = sorted(range(1, len(moves) // 2 + 1), key=agreement, reverse=True)[:_PATTERNS_KEPT]
    typical = [
        tuple(Counter(moves[place::period]).most_common(1)[0][0] for place in range(period))
        for period in periods
    ]
    return [*typical, moves]
