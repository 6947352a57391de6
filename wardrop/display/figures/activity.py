"""The timeline figure, of agents that read, think and wait at the barrier."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wardrop.display.figures.axes import given_or_new, literal
from wardrop.display.replay import style
from wardrop.display.replay.recording import Frame, Recording
from wardrop.results.outcome import Outcome

_ROUNDS, _AGENTS = 20, 16
_MARKERS = {"lost": "X", "late": ">", "swap": "D", "crash": "v", "recovery": "^"}


def timeline(result: Outcome, ax: Axes | None = None) -> Axes:
    """Draw the first 20 rounds of up to 16 watched agents, and return the axes.

    The x-axis is simulated time, or rounds if those took no time.
    """
    recording = Recording.of(result.recording)
    frames = [frame for k, frame in enumerate(recording.frames[:_ROUNDS]) if frame.round == k]
    agents = sorted(recording.in_order()[:_AGENTS], key=recording.watched.__getitem__)
    ax = given_or_new(ax, (9, 1.8 + 0.3 * len(agents)))
    timed = bool(frames) and frames[-1].end > 0
    starts = [frame.start if timed else frame.round for frame in frames]
    ends = [frame.end if timed else frame.round + 1 for frame in frames]

    drawn = defaultdict(list)
    for frame, start, end in zip(frames, starts, ends, strict=True):
        ax.axvline(end, color="black", linewidth=0.6)
        events = [event for event in recording.events if event.round == frame.round]
        for row, agent in enumerate(agents):
            if agent < len(frame.sizes):
                done = start + (frame.busy[agent] if timed else 0.5)
                for what, left, right in _turn(frame, agent, start, done, end):
                    drawn[what].append((row, left, right - left))
            for event in events:
                drawn[event.kind] += [(row, start, 0)] * (agent in event.watched)

    handles: list[Any] = []
    for what in (*style.ACTIVITY, *_MARKERS):
        if not drawn[what] or (what == "late" and result.relaxed):
            continue
        rows, lefts, widths = zip(*drawn[what], strict=True)
        if what in _MARKERS:
            colour = style.SERIES[1] if what == "lost" else "black"
            look: dict[str, Any] = {
                "marker": _MARKERS[what],
                "mfc": colour,
                "mec": "white",
                "ms": 9,
                "ls": "",
            }
            handles += ax.plot(lefts, rows, **look, label=what, zorder=4)
        elif what == "reading":  # It takes no simulated time.
            tops, bottoms = ([row + side for row in rows] for side in (-0.35, 0.35))
            colour = style.ACTIVITY[what]
            handles.append(ax.vlines(lefts, tops, bottoms, colour, lw=3, label=what, zorder=3))
        else:
            handles.append(
                ax.barh(rows, widths, 0.7, lefts, color=style.ACTIVITY[what], label=what)
            )
    if handles:
        below: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "borderaxespad": 4,
        }
        ax.legend(handles=handles, **below, ncols=6, frameon=False, fontsize="small")

    names = result.instance.names
    ax.set_yticks(range(len(agents)), [literal(names[recording.watched[a]], 24) for a in agents])
    ax.set(ylim=(len(agents) - 0.5, -0.5), xlim=(0, 1.01 * max(ends, default=1)))
    ax.set_xlabel("simulated seconds" if timed else "round (no think times: not to scale)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=not timed, steps=[1, 2, 5, 10]))
    ax.set_title(
        f"{literal(result.instance.name)}: {len(agents)} of {len(names):,} agents, "
        f"{len(frames)} of {result.rounds:,} rounds"
    )
    return ax


def _turn(
    frame: Frame, agent: int, start: float, done: float, end: float
) -> Iterator[tuple[str, float, float]]:
    """Yield each activity of an agent in a round, with its start and end.

    `done` is when the agent finished thinking.
    """
    read, landed, lost, late, down, blocked = frame.states[:, agent]
    if down and not read:
        yield "down", start, end
    elif blocked:
        yield "waiting at the barrier", start, end
    elif late:
        yield "thinking", start, end
        yield "late", end, end
    elif landed or lost or read:
        yield "thinking", start, done
        yield "waiting at the barrier", done, end
    if read:
        yield "reading", start, start
    if lost:
        yield "lost", done, done
