"""The keys of a grid and their values, and how those appear in the table."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from network.base.errors import InputError, require_choice
from wardrop.results.columns import FIGURES
from wardrop.results.rows import MOST_RUNS
from wardrop.spec.options import STOP, scenario_key
from wardrop.spec.scenario.sections import TopSection

Grid = Mapping[str, Iterable[Any]]

# The short keys that a grid may use, each with the dotted key that it stands for.
_SHORT = {"delay": "model.delay.rounds"} | {name: scenario_key(name) for name in STOP}


class Axis(NamedTuple):
    """One key of a grid.

    Attributes:
        key: The dotted key in full, such as "stop.rounds" for "rounds".
        column: Its name in the table.
        cells: For each of its `values`, what the table shows.
    """

    key: str
    column: str
    values: list[Any]
    cells: list[Any]


def axes_of(grid: Grid) -> list[Axis]:
    """Return the checked axes of a grid."""
    if not isinstance(grid, Mapping) or not all(isinstance(key, str) for key in grid):
        raise InputError(f"A grid is {{key: values}}, as in {{'delay': [0, 2]}}, not {grid!r:.60}.")
    axes: dict[str, Axis] = {}
    for key, given in grid.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"The values of {key} must be a list, not {given!r:.60}.")
        if "." not in key:
            require_choice("key", key, [*_SHORT, *TopSection.model_fields, "shuffle"])
        full = _SHORT.get(key, key)
        if same := [other for other, axis in axes.items() if axis.key == full]:
            raise InputError(f"{same[0]} and {key} are the same key.")
        values = list(islice(given, MOST_RUNS + 1))
        if not 0 < len(values) <= MOST_RUNS:
            raise InputError(f"{key} must have from 1 to {MOST_RUNS:,} values.")
        # The column "gap" has the gap that was reached, so the setting `gap` is called "stop.gap".
        axes[key] = Axis(full, full if key in FIGURES else key, values, _cells(values))
    return list(axes.values())


def _cells(values: list[Any]) -> list[Any]:
    """Return a cell for each value. Objects with the same name are numbered, as in "step#2"."""
    cells, seen = [], Counter[str]()
    for value in values:
        value = value.item() if isinstance(value, np.generic) else value
        is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
        if not (is_number or isinstance(value, str | None)):
            seen[name := _name(value)] += 1
            value = name if seen[name] == 1 else f"{name}#{seen[name]}"
        cells.append(value)
    return cells


def _name(value: Any) -> str:
    """Return a value as text, with the name of each function in it and not its address."""
    text = getattr(value, "__name__", None) or str(value).removeprefix("functools.")
    return re.sub(r"<(?:function )?(?:\S*\.)?(\S+?)(?: object)? at 0x\w+>", r"\1", text)
