"""Measuring a run as it goes on, and deciding when it is finished."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from billboard.model.parts import Swap
from billboard.model.round_model import RoundModel
from billboard.round import Round
from billboard.snapshot import Snapshot
from network.base.arrays import Floats
from network.base.compiled import work_clock
from network.base.errors import RunError
from sim import State
from wardrop.results.columns import (
    POLICY_COLUMNS,
    by_policy,
)
from wardrop.results.measurements import Measurements
from wardrop.results.outcome import Outcome, Table
from wardrop.results.stop import DEFAULT_CAP, NO_CAP, Stop
from wardrop.results.targets import Streak, Targets


class History:
    """Follows a run round by round: it measures the snapshots and says when the run is finished.

    Rows by policy are recorded only in a run that has more than one policy.

    Attributes:
        every: The rounds between two measurements.
        missing: If the run has stalled, the agents that the barrier waits for.
    """

    def __init__(
        self,
        state: State,
        stop: Stop,
        *,
        measure_every: int | None,
        measures: object,
        series: object,
        target: object,
        swaps: Sequence[Swap],
    ) -> None:
        self.stop, self._targets = stop, Targets(stop, target)
        self._state, self.every = state, measure_every or usual_interval(state.model)
        rounds_per_turn, longest_delay = self._first_defaults = self._defaults_of_model()
        self._max_rounds_without_time = DEFAULT_CAP * rounds_per_turn
        self._clock_moved = 0  # The last snapshot that took any simulated time to reach.
        self.missing: tuple[str, ...] | None = None
        self._rows = Measurements(state.board.published, measures, series)
        self._seconds, self._on_target = 0.0, False
        self._down = np.zeros(len(state.roster.index), dtype=np.bool_)
        self._streak = Streak(oldest=longest_delay)
        self._last_extra_round = -1  # The last round that was played although the targets were met.
        self._out_of_time = self._is_out_of_time()
        self._played_past_time = self._model_changed = False
        self._first_policy = state.roster.groups[0][0]
        swapping = any(state.roster.number(swap.policy) != self._first_policy for swap in swaps)
        self._mixed = swapping or len(state.roster.groups) > 1
        self._measure()
        if not stop.has_target and stop.time is None:
            self._rows.require_room(stop.rounds // self.every + 1)

    @property
    def finished(self) -> bool:
        """Whether the run has stalled, is out of rounds or time, or has converged."""
        played = self._state.board.published.number
        if self.missing is not None or self._out_of_time or played >= self.stop.rounds:
            return True
        return self._on_target and played > self._state.model.last_event

    def _is_out_of_time(self) -> bool:
        """Return whether the time is up, and all posts that had arrived by then have landed.

        A run with no cap on its rounds would never end if its simulated clock stood still. So it
        also counts as out of time once the clock has not moved for as many rounds as the default
        cap.
        """
        stop, board = self.stop, self._state.board
        if stop.time is None:
            return False
        rounds_without_time = board.published.number - self._clock_moved
        if stop.rounds == NO_CAP and rounds_without_time >= self._max_rounds_without_time:
            return True
        return stop.is_out_of_time(board.published) and not board.has_posts_waiting()

    def note_change_of_model(self) -> bool:
        """Return whether a run that began with the present model would be judged differently.

        If so, its stored scenario must give the number of rounds, and not rely on the targets.
        """
        self._model_changed = self._defaults_of_model() != self._first_defaults
        return self._model_changed

    def _defaults_of_model(self) -> tuple[float, int]:
        """Return the model's rounds per turn and longest delay, which set the cap and the hold."""
        return self._state.model.rounds_per_turn(), self._state.model.reach_at_first()

    def note(self, round: Round, began: float) -> None:
        """Record a finished round, and measure its snapshot if that is due.

        `began` is the value of `work_clock()` at the start of the round.
        """
        if self._on_target:
            self._last_extra_round = round.number
        activity, number, state = round.turnout, round.after.number, self._state
        if activity.end > activity.start:
            self._clock_moved = number
        if self.stop.time is not None:
            self._played_past_time, self._out_of_time = self._out_of_time, self._is_out_of_time()
        self._down, self._on_target = activity.down, False
        if state.board.schedule.oldest > self._streak.oldest:
            self._streak.oldest = state.board.schedule.oldest
        groups = state.roster.groups
        self._mixed = self._mixed or len(groups) > 1 or groups[0][0] != self._first_policy
        if number % self.every == 0:
            self._measure()
        elif self.stop.target is not None and self.finished:
            # The last snapshot is judged too, and a target that fails on it must fail the run.
            self._targets.are_met(round.after)
        self._seconds += work_clock() - began

    def _measure(self) -> None:
        """Add a row for the latest snapshot, and check it against the targets."""
        snapshot, stop = self._state.board.published, self.stop
        share = stop.share_of(snapshot) if stop.on_share else None
        policy_of = self._state.roster.index if self._mixed else None
        if stop.has_target:
            try:
                self._judge(self._targets.are_met(snapshot, share))
            except RunError:  # The user's target has failed. The round is finished all the same.
                self._rows.add(snapshot, share, policy_of)
                raise
        self._rows.add(snapshot, share, policy_of)

    def _judge(self, met: bool) -> None:
        """Update the streak with whether the latest snapshot meets the targets."""
        streak, board = self._streak, self._state.board
        streak.since = streak.start(board.published.number, met)
        self._on_target = streak.is_long_enough(streak.since, self.stop, self._state)

    def outcome(
        self,
        seed: int,
        trouble: str | None,
        recording: Mapping[str, Any],
        unanswered: Mapping[str, str],
    ) -> Outcome:
        """Return the state of the run so far. The last snapshot always has a row in its tables.

        Args:
            trouble: "failed" or "interrupted" if the run has ended that way, and otherwise None.
            recording: What the replay shows.
            unanswered: What the policies wait for that have long failed to answer.
        """
        board, roster, stop = self._state.board, self._state.roster, self.stop
        last, status = board.published, "running"
        # After Ctrl-C, the user's functions are not called. One of them may be what was stuck.
        share, may_call = stop.share_of(last), trouble != "interrupted"
        try:
            met = self._targets.are_met(last, share, may_ask=may_call)
        except RunError as error:  # Asking for the finished rounds must never fail.
            warnings.warn(str(error), stacklevel=1)
            met = False
        since = self._streak.start(last.number, met and stop.has_target)
        if stop.has_target:
            met = self._streak.is_long_enough(since, stop, self._state)
        elif met and stop.strict:  # Only the gap was measured in the rounds before.
            recent = self._rows.column("round") > last.number - self._streak.hold(stop, self._state)
            met = bool(
                (self._rows.column(stop.gap_name)[recent] <= stop.delta + stop.epsilon).all()
            )
        columns, series, sums = self._rows.ending_with(last, share, call_users_functions=may_call)
        means = sums.means(last, within_dags=stop.paths == "fixed")
        if self.missing is not None:
            status, met = "stalled", False
        elif self.finished:
            status = "converged" if met and stop.has_target else "completed"
        overtime = self._last_extra_round > self._state.model.last_event or self._played_past_time
        return Outcome(
            snapshot=last,
            stop=stop,
            seed=seed,
            status=trouble or status,
            converged=met,
            expensive_share=share,
            history=columns,
            policy_history=self._policy_table(last, means),
            met_since=since,
            **means,
            series=series,
            policies=roster.names,
            tally=board.table.tally(last.number),
            frozen={last.instance.names[k]: why for k, why in sorted(roster.frozen.items())},
            seconds=self._seconds,
            time=last.time,
            model=tuple(part.label for part in self._state.model.parts if part.label != "swap"),
            missing=self.missing or (),
            events=self._state.model.events,
            down=self._down,
            recording=recording,
            oldest_post=board.table.oldest_post(),
            unanswered=unanswered,
            at_its_end=self.finished
            and not (overtime or self._model_changed)
            and last.number <= stop.rounds,
        )

    def _policy_table(self, last: Snapshot, means: Mapping[str, Floats]) -> Table:
        """Return the table by round and policy, which ends with the rows for `last`."""
        roster, table = self._state.roster, self._rows.by_policy()
        earlier, rows = table["round"] < last.number, by_policy(last, roster.index)
        table = {name: np.append(table[name][earlier], rows[name]) for name in POLICY_COLUMNS}
        table |= {name: table[name].astype(np.int64) for name in ("round", "policy", "agents")}
        used, demand = np.unique(roster.index), last.instance.demand
        # These describe the whole run, so only the rows of the last round have them.
        for name in ("mean_latency", "regret"):
            totals = np.bincount(roster.index, demand * means[name])[used]
            table[name] = np.append(np.full(earlier.sum(), math.nan), totals / rows["demand"])
        return table | {"policy": np.array(roster.labels, dtype=object)[table["policy"]]}

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores."""
        return self._rows.data() | {
            "seconds": self._seconds,
            "down": self._down,
            "streak": vars(self._streak),
            "clock_moved": self._clock_moved,
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Continue from what `data` returned for a checkpoint."""
        self._rows.restore(data)
        self._seconds, self._down = data["seconds"], data["down"]
        self._clock_moved, self._streak = data["clock_moved"], Streak(**data["streak"])
        self._mixed = self._mixed or len(data["by_policy"]["round"]) > 0
        last, self._on_target = self._state.board.published, False
        self._out_of_time = self._is_out_of_time()
        if self.stop.has_target and last.number % self.every == 0:
            self._judge(self._targets.are_met(last))


def usual_interval(model: RoundModel) -> int:
    """Return the default of `measure_every`: the rounds that one post of each agent takes."""
    return round(model.rounds_per_turn())
