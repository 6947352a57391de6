"""The gap by round, by simulated time or by posts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from network.base.errors import require_choice
from wardrop.display.figures.axes import given_or_new, literal
from wardrop.display.replay import style
from wardrop.display.replay.curves import AXES, MEASURES, Curve, by_policy, policy_label
from wardrop.display.replay.recording import Recording
from wardrop.results.columns import Progress
from wardrop.results.outcome import Outcome

_DASHES = ("-", "--", ":", "-.")
_CURVE = "wardrop-curve"


def convergence(result: Outcome, ax: Axes | None = None, against: Progress = "round") -> Axes:
    """Draw the DAG gap, or the gap if paths grow, and return the axes.

    With mixed policies, it draws the gap of each. Results that are drawn on one `ax` each get their
    own colour and line style.
    """
    require_choice("axis", against, AXES)
    ax = given_or_new(ax, (6.4, 4))
    parts = by_policy(result, "gap")
    measure = "gap" if parts else result.stop.gap_name
    label = "all agents" if parts else policy_label(result)
    label += f" with {', '.join(dict.fromkeys(result.model))}" if result.model else ""
    whole = Curve(label, result.history["round"], result.history[measure])
    drawn = sum(line.get_gid() == _CURVE for line in ax.lines)
    name = MEASURES[measure]
    if not drawn:
        ax.set(xlabel=AXES[against], ylabel=name, title=literal(result.instance.name))
    for k, curve in enumerate((whole, *parts), drawn):
        ax.plot(
            curve.against(result, against),
            curve.values,
            color=style.SERIES[k % len(style.SERIES)],
            linestyle=_DASHES[k % len(_DASHES)],
            marker="o" if len(curve.rounds) == 1 else "",
            label=literal(curve.label) + f" ({name})" * (ax.get_ylabel() != name),
            gid=_CURVE,
        )
    for event in Recording.of(result.recording).events:
        place = np.interp(event.round, result.history["round"], result.history[against])
        ax.axvline(float(place), color="grey", linestyle=":", linewidth=0.8)
        mark, top = style.MARKS[event.kind], ax.get_xaxis_transform()
        ax.text(float(place), 0.99, mark, transform=top, ha="center", va="top")
    positive = whole.values[whole.values > 0]
    if len(positive) and positive.max() > 10 * positive.min():
        ax.set_yscale("log")
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(
            MaxNLocator("auto", integer=against != "time", steps=[1, 2, 5, 10])
        )
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
