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
from wardrop.store.writing import replacing

_MARKERS = "osDv^P"


def plot_sweep(table: Any, y: str = "rounds", x: str | None = None, ax: Axes | None = None) -> Axes:
    """A column of a sweep's table against one setting, with a line for each value of the others.

    Points are medians over the seeds, and bars their whole range. By default `x` is the first
    setting whose values are numbers.
    """
    columns = {str(name): list(table[name]) for name in table}
    if not {"seed", "status"} <= columns.keys():
        raise InputError("Give the table of a sweep or of a comparison.")
    keys = list(columns)[: list(columns).index("seed")]
    settings = [name for name in keys if len(set(columns[name])) > 1]
    numeric = [name for name in columns if all(_is_number(value) for value in columns[name])]
    x = x or next(iter([name for name in settings if name in numeric] or settings), "seed")
    require_choice("setting", x, [*keys, "seed"])
    require_choice("column of numbers", y, numeric)
    ax, others = given_or_new(ax, (6.4, 4)), [name for name in settings if name != x]
    names = list(dict.fromkeys(columns[x]))
    lines: dict[str, dict[float, list[int]]] = {}
    for row, value in enumerate(columns[x]):
        label = ", ".join(f"{name} = {columns[name][row]}" for name in others)
        place = value if x in numeric else names.index(value)
        if columns["status"][row] != "failed" and columns[y][row] is not None:
            lines.setdefault(label, {}).setdefault(place, []).append(row)
    for k, (label, points) in enumerate(lines.items()):
        places = np.array(sorted(points))
        spreads = [
            np.quantile([float(columns[y][row]) for row in points[p]], (0, 0.5, 1)) for p in places
        ]
        shift = 0.0
        low, median, high = np.array(spreads).T
        look: dict[str, Any] = {"c": SERIES[k % len(SERIES)], "marker": _MARKERS[k % len(_MARKERS)]}
        if x not in numeric:  # Names have no order to draw a line along, so points stand abreast.
            look["ls"], shift = "", 0.4 * ((k + 0.5) / len(lines) - 0.5)
        ax.errorbar(
            places + shift, median, (median - low, high - median), label=literal(label, 80), **look
        )
        short = [
            any(columns["status"][row] in ("capped", "stalled") for row in points[p])
            for p in places
        ]
        if any(short):
            ax.plot(
                places[short] + shift,
                high[short],
                "k^",
                ms=11,
                mfc="none",
                label="missed its target",
            )
    if x not in numeric:
        ax.set_xticks(range(len(names)), [literal(str(name), 24) for name in names], rotation=20)
    elif len(names) <= 10:
        ax.set_xticks(names)
    values = np.array(columns[y], dtype=float)
    if (values > 0).all() and values.max() > 30 * values.min():
        ax.set_yscale("log")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.grid(alpha=0.3)
    if entries := dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True)):
        ax.legend(entries.values(), entries.keys(), fontsize="small")
    return ax


def switching_figure(
    name: str, first: str, second: str, curves: Mapping[str, tuple[Floats, Floats, Floats]]
) -> Figure:
    """`curves` has, by figure, the shares, the means and the half widths of their intervals."""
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
    """As a PNG that is marked as Wardrop's, so that a later plot may replace it."""
    with replacing(file) as stream:
        figure.savefig(stream, format="png", dpi=110, metadata={"Software": "Wardrop plot"})


def _is_number(value: object) -> bool:
    return value is None or isinstance(value, int | float | np.number)
