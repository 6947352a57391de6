"""Following a run to see whether it holds its target, and noting what its verdict needs."""

import copy
import math
import warnings
from array import array
from bisect import bisect_left
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from billboard.model.parts import Noise
from billboard.round import Round
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, frozen
from network.base.compiled import compiled
from network.base.errors import RunError
from sim import State
from wardrop.results.stop import Share
from wardrop.results.targets import Targets
from wardrop.results.verdict import ROUNDING, Course, Verdict, verdict

HOLD_TURNS = 20
"""By default, a target must be held for at least so many turns of every agent."""

# A run may be on target by luck if its readings are noisy, or if its gap goes up and down while
# posts get lost or within this factor of its limit. The target must then be held for so many turns.
_NEAR_THE_LIMIT, _RESTLESS_TURNS = 10, 100
# An agent that gets no turn at all in so many rounds on target is no longer waited for.
_SHUT_OUT_AFTER = 500
# The target does not count as held while the gap grows by this factor within the streak.
_GROWTH = 2
# Under noise the gap wanders, and sooner or later further than so far. It must stay below its limit
# by this factor.
_ROOM_FOR_NOISE = 2
# Its multiples are spread evenly between whole numbers, and so keep in step with no oscillation.
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_CHECKS = ("round", "gap", "move", "met")
_STORED = (
    *("met_since", "is_held", "down", "_longest_lag", "_last_flow"),
    *("_origin", "_turns_at_origin", "_counted_from", "_turns_before"),
)


class _Mark(NamedTuple):
    """Where the flow was in an earlier snapshot."""

    round: int
    flow: Floats
    potential: float


class Judge:
    """Checks a run's snapshots against its targets, and gives its verdict at any time.

    It checks the snapshots that are measured. If those are several rounds apart, an oscillation
    could hide between them, so it also checks one in between, at an offset that keeps changing.

    Attributes:
        met_since: The first measured snapshot since which all checks have met the targets, or None.
        is_held: Whether that streak has become long enough to be believed.
        down: By agent, whether it had crashed or was frozen in the last round.
    """

    def __init__(self, targets: Targets, every: int, state: State) -> None:
        """Begin at the present snapshot, which is not checked yet."""
        self.targets, self._stop, self._every = targets, targets.stop, every
        self._gap_limit = math.inf if self._stop.gap is None else self._stop.gap
        self.met_since: int | None = None
        self.down = np.zeros(len(state.roster.index), dtype=np.bool_)
        self._longest_lag = 0
        self._begin_anew(state)

    def _begin_anew(self, state: State) -> None:
        """Forget the course so far. After an event, it does not say where the run is going."""
        now, self.is_held = state.board.published, False
        self._checks = {name: array("d") for name in _CHECKS}
        self._marks, self._last_flow = [_Mark(now.number, now.flow, now.potential)], now.flow
        self._origin = self._counted_from = now.number
        self._turns_at_origin = self._turns_before = _turns(state)

    def note(
        self, round: Round, state: State, share: Share | None = None, *, event: bool = False
    ) -> None:
        """Follow a finished round. Raise a RunError if the user's target fails.

        `share` is as for `Stop.is_met`. `event` tells of one that the model has not declared.
        """
        self.down = round.turnout.down
        self._longest_lag = max(self._longest_lag, round.oldest_lag)
        if event or state.model.has_event_in(round.number):
            self._begin_anew(state)
        interval, offset = divmod(round.after.number, self._every)
        if offset == 0:
            self.check(state, share)
        elif offset == 1 + int(interval * _GOLDEN_RATIO % 1 * (self._every - 1)):
            self._check_between(round)

    def check(self, state: State, share: Share | None = None, *, may_ask: bool = True) -> None:
        """Check the present snapshot as a measured one. The arguments are as for `are_met`."""
        now, is_met = state.board.published, False
        try:
            is_met = self.targets.are_met(now, share, may_ask=may_ask)
        finally:  # A snapshot on which the user's target fails has missed it.
            self._add(now, is_met)
            if not is_met:
                self.met_since, self.is_held = None, False
        if is_met and self.met_since is None:
            self.met_since = self._counted_from = now.number
            self._turns_before = _turns(state)
        self.is_held = self.is_held or self._has_held(state)

    def _check_between(self, round: Round) -> None:
        """Check a snapshot that is not measured. It can end a streak, but cannot begin one.

        The user's function is not asked, and a `hold` of the user's counts measured snapshots only.
        """
        stop, snapshot = self._stop, round.after
        may_end_it = self.met_since is not None and stop.hold is None
        if may_end_it and not stop.has_only_own_target and not stop.is_met(snapshot):
            self.met_since, self.is_held = None, False
        # A flow that has swung back to just where it was still shows in this round's own move.
        self._add(snapshot, self.met_since is not None, via=round.before.flow)

    def _add(self, snapshot: Snapshot, is_met: bool, via: Floats | None = None) -> None:
        """Note a checked snapshot, and mark it if the course has doubled since the last mark.

        `via` is a flow that the run has passed through since the last check.
        """
        checks, flow = self._checks, snapshot.flow
        if checks["round"] and checks["round"][-1] == snapshot.number:
            return
        if via is None:
            move = _distance(self._last_flow, flow)
        else:
            move = _distance(self._last_flow, via) + _distance(via, flow)
        checks["round"].append(snapshot.number)
        checks["gap"].append(self._stop.gap_of(snapshot))
        checks["move"].append(move / snapshot.instance.total_demand)
        checks["met"].append(is_met)
        self._last_flow = flow
        if snapshot.number - self._origin > 2 * (self._marks[-1].round - self._origin):
            self._marks = [self._marks[-1], _Mark(snapshot.number, flow, snapshot.potential)]

    def _has_held(self, state: State) -> bool:
        """Return whether the streak on target is long enough to be believed.

        A `hold` of the user's decides alone. Otherwise the streak counts from the last event, and
        must last for the longest of these:

        - Half the rounds that it took to get there, as a slow run may be slowly passing through.
        - 4K + 2 rounds, the period of the slowest oscillation that a delay of K rounds causes.
        - 20 turns of every agent that is up. A turn whose post was lost does not count.
        - 100 such turns if it may be on target by luck. If its gap keeps going up and down close to
          its limit, also all the rounds that it took to get there.
        """
        now = state.board.published.number
        if self.met_since is None:
            return False
        if self._stop.hold is not None:
            return now - self.met_since + 1 >= self._stop.hold
        length = now - self._counted_from
        if length < max(HOLD_TURNS, self.met_since / 2) or length < 4 * self._delay(state) + 2:
            return False
        turns = self._fewest_turns(state, length)
        if turns < HOLD_TURNS or _has_an_old_post_in_flight(state, length):
            return False
        is_noisy = any(part.label == Noise.kind for part in state.model.parts)
        if is_noisy and turns < _RESTLESS_TURNS:
            return False
        middle, last = self._gaps_in_thirds(now, length)
        if self._stop.has_only_own_target or not (middle and last):
            return True
        is_near = _NEAR_THE_LIMIT * max(last) > max(self._stop.least_gap_that_can_miss, ROUNDING)
        is_restless = any(a + ROUNDING < b for a, b in pairwise(middle + last))
        if is_restless:
            if is_noisy and _ROOM_FOR_NOISE * max(middle + last) > self._gap_limit:
                return False
            if is_near and length < self.met_since:
                return False
            if turns < _RESTLESS_TURNS and (is_near or state.board.table.records["lost"].any()):
                return False
        return not self._is_leaving(max(middle), max(last), thirds=3 * now / length)

    def _is_leaving(self, earlier: float, later: float, thirds: float) -> bool:
        """Return whether the worst gap has grown too much from one third of the streak to the next.

        A gap that doubles shows an unstable equilibrium, whose swings are still within the target.
        A slower rise must stay on target for twice the run's length, which is so many `thirds`.
        """
        if later > _GROWTH * max(earlier, ROUNDING / 100):
            return True
        rise = later - earlier
        return rise > ROUNDING and later + 2 * thirds * rise > self._gap_limit

    def _fewest_turns(self, state: State, length: int) -> float:
        """Return the fewest turns that an agent has had in a streak of `length` rounds."""
        turns = _turns(state) - self._turns_before
        is_shut_out = (turns == 0) & (length >= _SHUT_OUT_AFTER)
        counted = turns[~(self.down | is_shut_out)]
        return float(counted.min()) if len(counted) else math.inf

    def _delay(self, state: State) -> int:
        """Return the longest delay that an agent has had, or that the parts so far can add."""
        return max(self._longest_lag, state.model.reach_before(state.board.published.number))

    def _gaps_in_thirds(self, now: int, length: int) -> tuple[list[float], list[float]]:
        """Return the gaps in the middle third of the last `length` rounds, and in the last."""
        rounds, gaps = self._checks["round"], self._checks["gap"]
        middle, last = (bisect_left(rounds, now - thirds * length / 3) for thirds in (2, 1))
        return gaps[middle:last].tolist(), gaps[last:].tolist()

    def verdict(self, state: State, *, is_stalled: bool = False) -> Verdict:
        """Return the verdict on the run so far. The present snapshot must have been checked."""
        now, mark = state.board.published, self._marks[0]
        rounds, gaps, moves, was_met = (np.array(self._checks[name]) for name in _CHECKS)
        course = Course(
            is_held=self.is_held,
            is_stalled=is_stalled,
            met_for=None if self.met_since is None else now.number - self.met_since,
            rounds=rounds - self._origin,
            gaps=gaps if self._stop.target is None else None,
            moves=moves,
            was_met=was_met,
            reaction=max(self._delay(state) + self._rounds_per_turn(state), self._every),
            way=float(moves[rounds > mark.round].sum()),
            straight=_distance(frozen(mark.flow), now.flow) / now.instance.total_demand,
            has_descended=now.potential <= mark.potential,
        )
        return verdict(course)

    def _rounds_per_turn(self, state: State) -> float:
        """Return the rounds between two turns of the slowest agent that still takes turns."""
        turns = _turns(state) - self._turns_at_origin
        length = self._checks["round"][-1] - self._origin
        fewest = turns.min(where=(turns > 0) & ~self.down, initial=int(length) + 1)
        # An agent with hardly any turns must not keep the run from ever getting a verdict.
        return max(state.model.rounds_until_all_have_acted(), length / max(int(fewest), HOLD_TURNS))

    def at_the_end(self, state: State, share: Share | None = None, *, may_ask: bool = True) -> Self:
        """Return a copy that has checked the present snapshot, even if that is not a measured one.

        This judge is left as it is, so that asking for a result does not change the run.
        """
        other = copy.copy(self)
        other._checks = {name: column[:] for name, column in self._checks.items()}
        try:
            other.check(state, share, may_ask=may_ask)
        except RunError as error:  # Asking for the finished rounds must never fail.
            warnings.warn(str(error), stacklevel=1)
        return other

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores."""
        return {name.lstrip("_"): getattr(self, name) for name in _STORED} | {
            "checks": {name: np.array(column) for name, column in self._checks.items()},
            "marks": [mark._asdict() for mark in self._marks],
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Continue from what `data` returned for a checkpoint."""
        vars(self).update({name: data[name.lstrip("_")] for name in _STORED})
        self._checks = {name: array("d", data["checks"][name]) for name in _CHECKS}
        self._last_flow = frozen(self._last_flow)
        self._marks = [_Mark(**mark) for mark in data["marks"]]


def _has_an_old_post_in_flight(state: State, length: int) -> bool:
    """Return whether a post has been in flight for over half of the last `length` rounds."""
    post = state.board.table.oldest_post()
    return post is not None and post[1] < state.board.published.number - length / 2


def _turns(state: State) -> Ints:
    """Return each agent's number of turns, without those whose post was lost."""
    records = state.board.table.records
    turns: Ints = records["posts"] + records["silent"]
    return turns


@compiled
def _distance(old: Floats, new: Floats) -> float:
    """Return by how much two flows differ, summed over the links."""
    total = 0.0
    for link in range(len(old)):
        total += abs(new[link] - old[link])
    return total
