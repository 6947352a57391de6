"""Drawing helpers for the studies. Each line has its own marker, so that colour is not needed."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wardrop.display.replay.style import SERIES
from wardrop.experiments.studies.series import Series

BLUE, RED, GREEN, PURPLE, ORANGE = SERIES[:5]
STYLES = {
    "balancing": (BLUE, "o"),
    "randomised": (BLUE, "o"),
    "replication": (ORANGE, "s"),
    "implicit": (ORANGE, "s"),
    "greedy": (GREEN, "D"),
    "mincost": (PURPLE, "v"),
    "barrier": (BLUE, "o"),
    "quorum of half": (ORANGE, "s"),
    "bounded staleness 2": (GREEN, "D"),
    "asynchronous": (PURPLE, "v"),
}


def panels(figure: Figure, count: int, *, sharey: bool = False) -> list[Axes]:
    """Add `count` panels to the figure, side by side, and return them."""
    axes: list[Axes] = list(figure.subplots(1, count, sharey=sharey, squeeze=False)[0])
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
    return axes


def plot(ax: Axes, series: Series, style: str) -> None:
    """Draw a series' medians with bars over its range, and mark where a run hit its cap.

    `style` is a key of STYLES, and is also the label of the line.
    """
    (colour, marker), s = STYLES[style], series
    bars = s.median - s.low, s.high - s.median
    # Greedy's points often lie on mincost's. A larger, hollow marker lets both be seen.
    size, face = (9, "none") if style == "greedy" else (5, colour)
    ax.errorbar(s.x, s.median, bars, c=colour, marker=marker, ms=size, mfc=face, label=style)
    if (hit := s.capped > 0).any():
        ax.plot(s.x[hit], s.high[hit], "k^", ms=9, mfc="none", label="a run hit its cap")


def legend(ax: Axes, *more: Axes, **placing: Any) -> None:
    """Draw a legend on `ax`, with one entry for each label on it or on the panels in `more`."""
    entries: dict[str, Artist] = {}
    for panel in (ax, *more):
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    ax.legend(entries.values(), entries.keys(), frameon=False, fontsize="small", **placing)


def log_x(ax: Axes, label: str, ticks: Sequence[float]) -> None:
    """Make the x axis logarithmic, with this label and only these ticks."""
    ax.set(xscale="log", xlabel=label)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks([], minor=True)
