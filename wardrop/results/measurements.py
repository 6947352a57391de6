"""The measured rows of a run: the built-in columns, the user's own, the series and the means."""

import math
import warnings
from array import array
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.roster import Roster
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints
from network.base.errors import InputError, RunError, blamed
from wardrop.results.averages import Sums
from wardrop.results.columns import (
    COLUMNS,
    MEASURES,
    POLICY_COLUMNS,
    SHARES,
    functions,
    rows_by_policy,
    take_measure,
    take_series,
)
from wardrop.results.outcome import Table
from wardrop.results.stints import Stints

SERIES_NUMBERS = 20_000_000
"""How many measured numbers a run may record."""

_UNKNOWN_SHARE = math.nan, math.nan


class Rows(NamedTuple):
    """The columns and the series of a run up to its last snapshot, and their sums."""

    columns: Table
    series: Table
    sums: Sums


class Measurements:
    """Stores a row for each measured snapshot, by column. A series has an array in each row."""

    def __init__(self, first: Snapshot, policy_of: Ints, measures: object, series: object) -> None:
        self._own, self._series = functions("measures", measures), functions("series", series)
        self._columns = {name: array("d") for name in (*COLUMNS, *self._own)}
        self._by_policy = {name: array("d") for name in POLICY_COLUMNS}
        self._arrays: dict[str, list[Floats]] = {name: [] for name in self._series}
        self._sums = Sums.empty(first)
        self._stints = Stints(policy_of, self._sums)

    def add(
        self,
        snapshot: Snapshot,
        share: tuple[float, float] | None,
        policy_of: Ints,
        *,
        by_policy: bool,
    ) -> None:
        """Add a row. If a user's function fails, the row is kept, and then the error is raised.

        `policy_of` has the number of each agent's policy in the round that led to the snapshot.
        """
        if policy_of is not self._stints.policy_of:
            self._stints = self._stints.followed_by(policy_of, self._sums)
        own, arrays, error = self._ask_users_functions(snapshot)
        for name, value in (_built_in_row(snapshot, share or _UNKNOWN_SHARE) | own).items():
            self._columns[name].append(value)
        for name, values in arrays.items():
            self._arrays[name].append(values)
        if by_policy:
            for name, values in rows_by_policy(snapshot, policy_of).items():
                self._by_policy[name].extend(values)
        if snapshot.number:
            self._sums = self._sums.plus(snapshot)
        if error:
            raise error
        if self._series:
            with blamed("Recording the series", snapshot.number):
                self.require_room(len(self._columns["round"]))

    def _ask_users_functions(
        self, snapshot: Snapshot, *, call: bool = True
    ) -> tuple[dict[str, float], dict[str, Floats], RunError | None]:
        """Return the user's measures and series for a snapshot, and the first error or None.

        A value is NaN if its function fails, or if `call` is false.
        """
        own, arrays, failure = {}, {}, None
        for name, function in self._own.items():
            try:
                own[name] = take_measure(name, function, snapshot) if call else math.nan
            except RunError as error:
                own[name], failure = math.nan, failure or error
        for name, function in self._series.items():
            width = len(earlier[0]) if (earlier := self._arrays[name]) else None
            arrays[name] = np.full(width or 0, math.nan)
            try:
                if call:
                    arrays[name] = take_series(name, function, snapshot, width)
            except RunError as error:
                failure = failure or error
        return own, arrays, failure

    def require_room(self, rows: int) -> None:
        """Raise an InputError if the series would take too much memory with this many rows."""
        numbers = rows * sum(len(arrays[0]) for arrays in self._arrays.values())
        if numbers > SERIES_NUMBERS:
            raise InputError(
                f"The series would hold {numbers:,} numbers, and the limit is "
                f"{SERIES_NUMBERS:,}. Raise measure_every, or play fewer rounds."
            )

    def ending_with(
        self, last: Snapshot, share: tuple[float, float], *, call_users_functions: bool
    ) -> Rows:
        """Return the columns, the series and the sums, with `last` as their last snapshot.

        If `last` has not been added, it is measured for this result only, and is not stored.
        """
        columns, arrays, sums = _as_arrays(self._columns), self._arrays, self._sums
        if self._columns["round"][-1] < last.number:
            own, more, error = self._ask_users_functions(last, call=call_users_functions)
            if error:
                warnings.warn(str(error), stacklevel=1)
            row, sums = _built_in_row(last, share) | own, sums.plus(last)
            columns = {name: np.append(columns[name], row[name]) for name in columns}
            arrays = {name: [*arrays[name], more[name]] for name in arrays}
        if not sums.snapshots:
            sums = sums.plus(last)
        columns[SHARES[0]][-1], columns[SHARES[1]][-1] = share
        for name in ("round", "posts"):  # Only a column of floats can hold an unknown value.
            if np.isfinite(columns[name]).all():
                columns[name] = columns[name].astype(np.int64)
        return Rows(columns, {name: np.array(rows) for name, rows in arrays.items()}, sums)

    def policy_table(self, last: Snapshot, roster: Roster, sums: Sums, within_dags: bool) -> Table:
        """Return the table by round and policy, given the `sums` from `ending_with(last)`.

        Its rows for `last` have each policy's means over the rounds that it played. A policy that
        no agent has any more gets such a row too.
        """
        stints = self._stints.followed_by(roster.index, self._sums)
        means = stints.means_by_policy(last, sums, within_dags=within_dags)
        policies, in_use = np.union1d(list(means), roster.index), rows_by_policy(last, roster.index)
        zeros, unknown = np.zeros(len(policies)), np.full(len(policies), math.nan)
        final = {"round": zeros + last.number, "policy": policies, "agents": zeros, "demand": zeros}
        table, places = _as_arrays(self._by_policy), np.isin(policies, roster.index)
        earlier = table["round"] < last.number
        for name in POLICY_COLUMNS:
            (column := final.get(name, unknown).copy())[places] = in_use[name]
            table[name] = np.append(table[name][earlier], column)
        figures = np.array([means.get(policy, (math.nan,) * 2) for policy in policies.tolist()])
        for name, column in zip(("mean_latency", "regret"), figures.T, strict=True):
            table[name] = np.append(np.full(earlier.sum(), math.nan), column)
        table |= {name: table[name].astype(np.int64) for name in ("round", "policy", "agents")}
        return table | {"policy": np.array(roster.labels, dtype=object)[table["policy"]]}

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores."""
        return {
            "columns": _as_arrays(self._columns),
            "by_policy": _as_arrays(self._by_policy),
            "series": {name: np.array(rows) for name, rows in self._arrays.items()},
            "sums": self._sums._asdict(),
            "stints": self._stints.data(),
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Load the rows of a checkpoint."""
        self._columns = {name: array("d", data["columns"][name]) for name in self._columns}
        self._by_policy = {name: array("d", data["by_policy"][name]) for name in POLICY_COLUMNS}
        self._arrays = {name: list(data["series"][name]) for name in self._series}
        self._sums = Sums(**data["sums"])
        self._stints = Stints.restored(data["stints"])


def _built_in_row(snapshot: Snapshot, share: tuple[float, float]) -> dict[str, float]:
    row = {"round": snapshot.number, "time": snapshot.time, "posts": snapshot.posts}
    row[SHARES[0]], row[SHARES[1]] = share
    return row | {name: measure(snapshot) for name, measure in MEASURES.items()}


def _as_arrays(columns: Mapping[str, "array[float]"]) -> Table:
    return {name: np.array(column) for name, column in columns.items()}
