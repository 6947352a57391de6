"""The verdict on a run. Whatever reports one takes it from `verdict`, here."""

from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from network.base.arrays import Floats

Verdict = Literal["converged", "slow", "oscillating", "stuck"]

ROUNDING = 1e-12
"""A relative difference that is smaller than this is treated as a rounding error."""

# A run must have lasted for so many reactions before it is called stuck, or oscillating. The first
# few moves of a good policy may overshoot too.
_REACTIONS_TO_REST, _REACTIONS_TO_SWING = 2, 10
# A flow is at rest if it moves by less than this share of its gap, which is about how far it has
# to go. It moves one way if its way is at most so many times as long as the straight line.
_AT_REST, _DETOUR = 1e-6, 4
# A residual is shrinking if it falls by the first factor as the run's length doubles. Short of the
# second, that fall must not be smaller than the one before, as it is where swings settle at some
# size. A fall by the third factor need not even be steady.
_PROGRESS, _FAIR_PROGRESS, _CLEAR_PROGRESS = 0.98, 0.9, 0.5
# A fall is steady if, of the 15 pairs of 6 stretches, so many have the lower residual in the later
# stretch. This is the Mann-Kendall test. By chance that happens in 7% of runs.
_STRETCHES, _FALLING_PAIRS = 6, 12


class Course(NamedTuple):
    """How a run has gone since its start, or since the last event in its round model.

    Attributes:
        is_held: Whether it has met its target for long enough.
        is_stalled: Whether it waits for ever at the barrier.
        met_for: For how many rounds it has met its target without a break, or None if it misses it.
        rounds: For each snapshot that was checked, how many rounds after that start it came.
        gaps: The gap of each. It is None if the target may lie where the gap is not 0.
        moves: How much flow had moved since the snapshot before, as a share of the demand.
        was_met: Whether each of them met the target.
        reaction: The most rounds that it can take for a move to be seen and answered by all agents.
            It is at least the rounds between two checks, since a few checks tell nothing.
        way, straight: Over the last half or more of the run, the sum of the moves, and how far the
            flow is from where it was.
        has_descended: Whether the potential has fallen in that time.
    """

    is_held: bool
    is_stalled: bool
    met_for: int | None
    rounds: Floats
    gaps: Floats | None
    moves: Floats
    was_met: Floats
    reaction: float
    way: float
    straight: float
    has_descended: bool


def verdict(course: Course) -> Verdict:
    """Return what a run has come to.

    - "converged": it has met its target, and held it.
    - "slow": it is still getting closer, or has not held its target for long enough yet.
    - "oscillating": it keeps moving, and gets no closer.
    - "stuck": it no longer moves, and is off its target.
    """
    if course.is_stalled:
        return "stuck"
    if course.is_held:
        return "converged"
    reactions = course.rounds[-1] / course.reaction
    if reactions < _REACTIONS_TO_REST or _has_just_arrived(course):
        return "slow"
    if _is_at_rest(course):
        return "stuck" if course.met_for is None else "slow"
    if reactions < _REACTIONS_TO_SWING or _is_heading_one_way(course) or _is_shrinking(course):
        return "slow"
    return "oscillating"


def _has_just_arrived(course: Course) -> bool:
    """Return whether the run is on its target, and has not passed through it lately."""
    if course.met_for is None:
        return False
    length = course.rounds[-1]
    before_the_streak = (course.rounds >= length / 2) & (course.rounds < length - course.met_for)
    return not course.was_met[before_the_streak].any()


def _is_at_rest(course: Course) -> bool:
    """Return whether the flow has stood still for a quarter of the run, and for four reactions."""
    length = course.rounds[-1]
    moves = course.moves[course.rounds > length - max(length / 4, 4 * course.reaction)]
    if course.gaps is None:
        return bool(moves.max() <= ROUNDING)
    return bool(moves.sum() <= _AT_REST * course.gaps[-1] or moves.max() <= ROUNDING / 100)


def _is_heading_one_way(course: Course) -> bool:
    """Return whether the flow drifts one way, and downhill if its target is the equilibrium."""
    is_drifting = course.way < _DETOUR * course.straight
    return is_drifting and (course.gaps is None or course.has_descended)


def _is_shrinking(course: Course) -> bool:
    """Return whether the worst residual of the run's last half is below that of its second quarter.

    The residual is the gap. A target of the user's says only yes or no, and then it is the move.
    """
    rounds, length = course.rounds, course.rounds[-1]
    residuals = course.moves if course.gaps is None else course.gaps

    def worst(start: float, end: float) -> float:
        """Return the largest residual in a stretch, or if it has none, the last one before it."""
        first, last = rounds.searchsorted([start * length, end * length], side="right")
        return float(residuals[min(first, last - 1) : last].max())

    earlier, later = worst(1 / 4, 1 / 2), worst(1 / 2, 1)
    if later < _CLEAR_PROGRESS * earlier:
        return True
    is_levelling_off = later > _FAIR_PROGRESS * earlier and later * worst(1 / 8, 1 / 4) > earlier**2
    if is_levelling_off:
        return False
    ends = np.linspace(1 / 4, 1, _STRETCHES + 1)
    if (ends[1] - ends[0]) * length < 2 * course.reaction:  # A stretch would not hold a swing.
        return later < _PROGRESS * earlier
    peaks = list(map(worst, ends, ends[1:]))
    is_steady = sum(second < first for first, second in combinations(peaks, 2)) >= _FALLING_PAIRS
    return is_steady and max(peaks[-2:]) < _PROGRESS * max(peaks[:2])
