"""Measuring a run from outside the agents, and judging whether it is over."""

import copy
import math
import warnings
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from billboard.model.lineup import Lineup
from billboard.model.parts import Swap
from billboard.round import Round
from billboard.snapshot import Snapshot
from network.base import limits
from network.base.arrays import Floats
from network.base.compiled import work_clock
from network.base.errors import InputError, RunError, blamed
from sim import State
from wardrop.results.averages import Sums
from wardrop.results.columns import (
    COLUMNS,
    MEASURES,
    POLICY_COLUMNS,
    SHARES,
    by_policy,
    functions,
    take_measure,
    take_series,
)
from wardrop.results.outcome import Outcome, Table
from wardrop.results.stop import DEFAULT_CAP, NO_CAP, Stop
from wardrop.results.targets import Streak


class History:
    """A row for each measured round, kept by column. A series has an array in each row.

    There are rows by policy from the round on in which a run has several.

    Attributes:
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
        swaps: Sequence[Swap],
    ) -> None:
        pace = state.model.rounds_per_turn()
        self.stop = stop
        self._state, self._every = state, measure_every or usual_interval(state.model)
        self._patience, self._clock_moved = DEFAULT_CAP * pace, 0
        self.missing: tuple[str, ...] | None = None
        self._own = functions("measures", measures)
        self._series = functions("series", series)
        self._columns = {name: array("d") for name in (*COLUMNS, *self._own)}
        self._by_policy = {name: array("d") for name in POLICY_COLUMNS}
        self._arrays: dict[str, list[Floats]] = {name: [] for name in self._series}
        self._seconds, self._on_target = 0.0, False
        self._down = np.zeros(len(state.roster.index), dtype=np.bool_)
        self._streak, self._sums = (
            Streak(oldest=state.model.reach_at_first()),
            Sums.empty(state.board.published),
        )
        # The last round that was played although the run had converged.
        self._overtime: int | None = None
        self._past_its_time = False
        self._first_policy, coming = state.roster.groups[0][0], swaps
        swapping = any(state.roster.number(swap.policy) != self._first_policy for swap in coming)
        self._mixed = swapping or len(state.roster.groups) > 1
        self._measure()
        if not stop.has_target and stop.time is None:
            self._require_room(stop.rounds // self._every + 1)

    @property
    def finished(self) -> bool:
        return self.missing is not None or self._used_up() or self._at_rest(self._played)

    @property
    def _played(self) -> int:
        return self._state.board.published.number

    def _at_rest(self, played: int) -> bool:
        return self._on_target and played > max((-1, *self._state.model.events))

    def _used_up(self) -> bool:
        """A run that waits for a time also ends if its clock stands still for a whole cap."""
        if self.stop.time is not None:
            stuck = (
                self.stop.rounds == NO_CAP and self._played - self._clock_moved >= self._patience
            )
            if stuck or self.stop.is_out_of_time(self._state.board.published):
                return True
        return self._played >= self.stop.rounds

    def note(self, round: Round, began: float) -> None:
        """Take in a round that began at that time on the work clock."""
        if self._at_rest(round.number):
            self._overtime = round.number
        if round.after.time > round.before.time:
            self._clock_moved = round.after.number
        self._past_its_time = self.stop.is_out_of_time(round.before)
        self._down, self._on_target = round.turnout.down, False
        self._streak.oldest = max(self._streak.oldest, self._state.board.schedule.oldest)
        groups = self._state.roster.groups
        self._mixed = self._mixed or len(groups) > 1 or groups[0][0] != self._first_policy
        if round.after.number % self._every == 0:
            self._measure()
        self._seconds += work_clock() - began

    def _measure(self) -> None:
        snapshot, stop = self._state.board.published, self.stop
        share = stop.share_of(snapshot) if stop.on_share else None
        if stop.has_target:
            self._judge(stop.is_met(snapshot, share))
        row, arrays, error = self._row(snapshot, share)
        for name, column in self._columns.items():
            column.append(row[name])
        for name, values in arrays.items():
            self._arrays[name].append(values)
        if snapshot.number:
            self._sums = self._sums.plus(snapshot)
        if self._mixed:
            for name, values in by_policy(snapshot, self._state.roster.index).items():
                self._by_policy[name].extend(values)
        if error:
            raise error
        if self._series:
            with blamed("Recording the series", snapshot.number):
                self._require_room(len(self._columns["round"]))

    def _judge(self, met: bool) -> None:
        """Take in whether the published snapshot meets the targets."""
        streak, board = self._streak, self._state.board
        streak.since = streak.start(board.published.number, met)
        self._on_target = streak.is_long_enough(streak.since, self.stop, board)

    def _row(
        self, snapshot: Snapshot, share: tuple[float, float] | None, own: bool = True
    ) -> tuple[dict[str, float], dict[str, Floats], RunError | None]:
        """A user's function that fails gives NaN, so that the rest of the row can be kept.

        Without `own`, none is called, for it may be the one that Ctrl-C has just cut short.
        """
        row = {name: measure(snapshot) for name, measure in MEASURES.items()}
        row["round"], row["time"] = snapshot.number, snapshot.time
        row["posts"] = snapshot.posts
        row[SHARES[0]], row[SHARES[1]] = share or (math.nan, math.nan)
        arrays, failure = {}, None
        for name, function in self._own.items():
            try:
                row[name] = take_measure(name, function, snapshot) if own else math.nan
            except RunError as error:
                row[name], failure = math.nan, failure or error
        for name, function in self._series.items():
            width = len(earlier[0]) if (earlier := self._arrays[name]) else None
            arrays[name] = np.full(width or 0, math.nan)
            try:
                arrays[name] = take_series(name, function, snapshot, width) if own else arrays[name]
            except RunError as error:
                failure = failure or error
        return row, arrays, failure

    def _require_room(self, rows: int) -> None:
        numbers = rows * sum(len(arrays[0]) for arrays in self._arrays.values())
        if numbers > limits.SERIES_NUMBERS:
            raise InputError(
                f"The series would hold {numbers:,} numbers, and the limit is "
                f"{limits.SERIES_NUMBERS:,}. Raise measure_every, or play fewer rounds."
            )

    def outcome(self, seed: int, trouble: str | None, recording: Mapping[str, Any]) -> Outcome:
        """Its tables end with the last snapshot, whether or not that was due to be measured."""
        board, roster, stop = self._state.board, self._state.roster, self.stop
        last, status = board.published, "running"
        met = stop.is_met(last, share := stop.share_of(last))
        since = self._streak.start(last.number, met and stop.has_target)
        if stop.has_target:
            met = self._streak.is_long_enough(since, stop, board)
        elif met and stop.strict:  # Only the gap was measured in the rounds before.
            recent = np.array(self._columns["round"]) > last.number - self._streak.hold(stop, board)
            gaps = np.array(self._columns[stop.gap_name])
            met = bool((gaps[recent] <= stop.delta + stop.epsilon).all())
        unmeasured = self._columns["round"][-1] < last.number
        sums = self._sums.plus(last) if unmeasured or not self._sums.snapshots else self._sums
        means = sums.means(last, within_dags=stop.paths == "fixed")
        if self.missing is not None:
            status, met = "stalled", False
        elif self.finished:
            status = "converged" if met and stop.has_target else "completed"
        columns, arrays = _as_arrays(self._columns), self._arrays
        if unmeasured:
            row, more, error = self._row(last, share, own=trouble != "interrupted")
            if error:
                warnings.warn(str(error), stacklevel=1)
            columns = {name: np.append(columns[name], row[name]) for name in columns}
            arrays = {name: [*arrays[name], more[name]] for name in arrays}
        columns[SHARES[0]][-1], columns[SHARES[1]][-1] = share
        for name in ("round", "posts"):  # A run from version 1 has no posts for its early rounds.
            if np.isfinite(columns[name]).all():
                columns[name] = columns[name].astype(np.int64)
        events = self._state.model.events
        overtime = self._overtime is not None and self._overtime > max((-1, *events))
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
            series={name: np.array(rows) for name, rows in arrays.items()},
            policies=roster.names,
            tally=copy.deepcopy(board.mail.tally),
            frozen={last.instance.names[k]: why for k, why in sorted(roster.frozen.items())},
            seconds=self._seconds,
            time=last.time,
            model=tuple(seat.label for seat in self._state.model.parts if seat.label != "swap"),
            missing=self.missing or (),
            events=events,
            down=self._down,
            recording=recording,
            at_its_end=self.finished
            and not (overtime or self._past_its_time)
            and last.number <= stop.rounds,
        )

    def _policy_table(self, last: Snapshot, means: Mapping[str, Floats]) -> Table:
        roster, table = self._state.roster, _as_arrays(self._by_policy)
        earlier, rows = table["round"] < last.number, by_policy(last, roster.index)
        table = {name: np.append(table[name][earlier], rows[name]) for name in POLICY_COLUMNS}
        table |= {name: table[name].astype(np.int64) for name in ("round", "policy", "agents")}
        used, demand = np.unique(roster.index), last.instance.demand
        for name in ("mean_latency", "regret"):  # They are of the whole run, so in its last rows.
            totals = np.bincount(roster.index, demand * means[name])[used]
            table[name] = np.append(np.full(earlier.sum(), math.nan), totals / rows["demand"])
        return table | {"policy": np.array(roster.labels, dtype=object)[table["policy"]]}

    def data(self) -> dict[str, Any]:
        return {
            "columns": _as_arrays(self._columns),
            "by_policy": _as_arrays(self._by_policy),
            "series": {name: np.array(rows) for name, rows in self._arrays.items()},
            "seconds": self._seconds,
            "down": self._down,
            "streak": vars(self._streak),
            "sums": self._sums._asdict(),
            "clock_moved": self._clock_moved,
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """A column that the checkpoint lacks is empty in its rounds."""
        for columns, stored in (
            (self._columns, data["columns"]),
            (self._by_policy, data["by_policy"]),
        ):
            empty = np.full(len(stored["round"]), math.nan)
            columns.update({name: array("d", stored.get(name, empty)) for name in columns})
        self._arrays = {name: list(data["series"][name]) for name in self._series}
        self._seconds, self._down = data["seconds"], data["down"]
        self._clock_moved = data["clock_moved"]
        self._mixed = self._mixed or len(self._by_policy["round"]) > 0
        self._streak, self._sums = Streak(**data["streak"]), Sums(**data["sums"])
        last, self._on_target = self._state.board.published, False
        if self.stop.has_target and last.number % self._every == 0:
            self._judge(self.stop.is_met(last))


def usual_interval(model: Lineup) -> int:
    """The rounds between two measurements, unless the user says otherwise."""
    return round(model.rounds_per_turn())


def _as_arrays(columns: Mapping[str, "array[float]"]) -> Table:
    return {name: np.array(column) for name, column in columns.items()}
