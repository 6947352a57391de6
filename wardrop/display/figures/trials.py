"""Pictures of many runs: a sweep's table, and the gain from switching policies."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from network.base.arrays import Floats
from network.base.errors import InputError, require_choice
from wardrop.display.figures.axes import given_or_new, literal
from wardrop.display.replay.style import SERIES
from wardrop.results.intervals import mean_and_margin
from wardrop.results.rows import for_ranking
from wardrop.store.writing import replacing

_MARKERS = "osDv^P"
_MISSED = ("capped", "stalled")

SWEEP_SIZE = (6.4, 4)


def plot_sweep(
    table: Any,
    y: str = "rounds",
    x: str | None = None,
    ax: Axes | None = None,
    *,
    intervals: bool = False,
) -> Axes:
    """Plot a column of a sweep's table against one setting, and return the axes.

    Each combination of the other settings gets a line. Points are medians over the seeds, and bars
    their whole range. With `intervals`, they are means with Student's 95% intervals. By default
    `x` is the first setting whose values are numbers.
    """
    columns = {str(name): [_or_none(cell) for cell in table[name]] for name in table}
    if not {"seed", "status"} <= columns.keys():
        raise InputError("Give the table of a sweep or of a comparison.")
    keys = list(columns)[: list(columns).index("seed")]
    varied = [name for name in keys if len(set(columns[name])) > 1]
    scales = [name for name in (*keys, "seed") if all(map(_is_number, columns[name]))]
    x = x or next(iter([name for name in varied if name in scales] or varied), "seed")
    require_choice("setting", x, [*keys, "seed"])
    numeric = [k for k in columns if all(cell is None or _is_number(cell) for cell in columns[k])]
    require_choice("column of numbers", y, numeric)

    rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
    columns[y] = [for_ranking(row, y) for row in rows]

    # If the values of the setting x are not all numbers, they are spaced evenly along the axis.
    names = list(dict.fromkeys(columns[x]))
    lines: dict[str, dict[float, list[int]]] = {}
    for row, value in enumerate(columns[x]):
        label = ", ".join(f"{key} = {_in_words(columns[key][row])}" for key in varied if key != x)
        place = value if x in scales else names.index(value)
        if columns["status"][row] != "failed":
            lines.setdefault(label, {}).setdefault(place, []).append(row)
    ax, lowest = given_or_new(ax, SWEEP_SIZE), np.inf
    for k, (label, points) in enumerate(lines.items()):
        places = np.array(sorted(points), dtype=float)
        spreads = [_spread([columns[y][row] for row in points[p]], intervals) for p in places]
        missed = [any(columns["status"][row] in _MISSED for row in points[p]) for p in places]
        low, middle, high = np.array(spreads).T
        look: dict[str, Any] = {"c": SERIES[k % len(SERIES)], "marker": _MARKERS[k % len(_MARKERS)]}
        if x not in scales:  # Names have no order, so the points go side by side, with no line.
            look["ls"], places = "", places + 0.4 * ((k + 0.5) / len(lines) - 0.5)
        ax.errorbar(places, middle, (middle - low, high - middle), label=literal(label, 80), **look)
        _mark_missed(ax, places[missed], high[missed], look["c"])
        lowest = np.nanmin([lowest, *low])

    if x not in scales:
        ax.set_xticks(range(len(names)), [literal(_in_words(n), 24) for n in names], rotation=20)
    elif len(names) <= 10:
        ax.set_xticks(names)
    values = np.array(columns[y], dtype=float)
    if lowest > 0 and (values > 0).all() and values.max() > 30 * values.min():
        ax.set_yscale("log")
    ax.set(xlabel=literal(x), ylabel=literal(y) + " (mean and 95% interval)" * intervals)
    ax.grid(alpha=0.3)
    if entries := dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True)):
        ax.legend(entries.values(), entries.keys(), fontsize="small")
    return ax


def _mark_missed(ax: Axes, places: Floats, heights: Floats, colour: str) -> None:
    """Mark the points with a run that missed its target, at the top edge if they have no value."""
    style: dict[str, Any] = {"ms": 11, "mfc": "none", "label": "missed its target"}
    if (known := np.isfinite(heights)).any():
        ax.plot(places[known], heights[known], "k^", **style)
    if len(lacking := places[~known]):
        style |= {"c": colour, "transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(lacking, np.ones(len(lacking)), "^", **style)


def _spread(cells: list[Any], intervals: bool) -> tuple[float, float, float]:
    """Return the low end of a point's bar, the point, and the high end. NaN is not drawn.

    If some runs have no value, there is no mean, because the mean of the rest would look too good.
    """
    known = [float(cell) for cell in cells if cell is not None]
    if intervals:
        mean, margin = mean_and_margin(known if len(known) == len(cells) else [])
        margin = 0 if np.isnan(margin) else margin
        return mean - margin, mean, mean + margin
    low, median, high = np.quantile(known or [np.nan], (0, 0.5, 1))
    return low, median, high


def switching_figure(
    name: str, first: str, second: str, curves: Mapping[str, tuple[Floats, Floats, Floats]]
) -> Figure:
    """Return the three plots of an experiment in which agents switch from `second` to `first`.

    For each quantity, `curves` has three arrays: the shares of the agents that use `first`, the
    means, and the half widths of their intervals.
    """
    figure = Figure(figsize=(12, 4), layout="constrained")
    figure.suptitle(literal(f"{name}: from {second} to {first}", 110), fontweight="bold")
    gain, change, regret = figure.subplots(1, 3)
    gain.errorbar(*curves["gain"], c="black", marker="o")
    gain.set(title="Who switched last", ylabel="own latency saved by switching")
    change.set(title="Against all on the other policy", ylabel="change of the same agents' latency")
    regret.set(title="Regret", ylabel="latency over the best path")
    for ax, what in ((change, "change"), (regret, "regret")):
        for k, (side, label) in enumerate((("first", first), ("second", second))):
            ax.errorbar(
                *curves[f"{side}_{what}"], c=SERIES[k], marker=_MARKERS[k], label=literal(label)
            )
    regret.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    for ax in (gain, change, regret):
        ax.axhline(0, c="grey", lw=0.8)
        ax.set(xlabel=f"share of {literal(first)}", xlim=(-0.05, 1.05))
        ax.grid(alpha=0.3)
        for axis in (ax.xaxis, ax.yaxis)[: 1 if ax is regret else 2]:
            axis.set_major_formatter(PercentFormatter(1))
    figure.supxlabel("Means over the seeds, with 95% intervals.", fontsize="small", color="0.35")
    return figure


def save_plot(figure: Any, file: Path) -> None:
    """Save a figure as a PNG file. It is marked as Wardrop's, so a later plot may replace it."""
    with replacing(file) as stream:
        figure.savefig(stream, format="png", dpi=110, metadata={"Software": "Wardrop plot"})


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float | np.number)


def _or_none(cell: Any) -> Any:
    """Return a cell, with None in place of a DataFrame's NaN, which cannot be compared."""
    return None if isinstance(cell, float) and np.isnan(cell) else cell


def _in_words(cell: object) -> str:
    """Return a cell as text. A DataFrame turns 2 into 2.0 if the column has a None: undo that."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
