"""The colours, words and sizes that the page and the figures share."""

from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats
from wardrop.display.replay.recording import GROUP_EVENTS, Event
from wardrop.results.outcome import Outcome

# Okabe and Ito's colours, which stay apart under every common form of colour blindness.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
ACTIVITY = {
    "reading": "#e69f00",
    "thinking": "#0072b2",
    "waiting at the barrier": "#c3e2f5",
    "down": "#8b929b",
}

LATENCY = ("#fdb92e", "#f38748", "#d9586a", "#b42e8d", "#7e03a8", "#38049a", "#10064f")
"""The colours from low to high latency. Each is darker than the last, so grey print works too."""

GROUPS = ("#882255", "#117733", "#332288", "#77771f", "#aa4499", "#1f7a70")
"""The groups' colours, which repeat. They are dark, so that a white number can stand on each."""

MARKS = {
    "swap": "◆",
    "crash": "▼",
    "recovery": "▲",
    "change": "●",
    "closure": "■",
    "reopening": "□",
    "split": "≠",
    "heal": "=",
    "lost": "✕",
    "late": "»",
}

# Nodes and links get labels in networks that have at most so many of them.
LABELLED_NODES = 64
LABELLED_LINKS = 8


class LatencyScale(NamedTuple):
    """The range of latencies that the colours cover.

    It leaves out the highest 2%, so that a few jammed links do not make all others look alike.
    `clipped` says whether any latency is above `high`.
    """

    low: float
    high: float
    clipped: bool
    logarithmic: bool

    @classmethod
    def of(cls, latency: Floats) -> "LatencyScale":
        high = float(np.quantile(latency, 0.98, method="higher"))
        clipped, positive = bool(latency.max() > high), latency[latency > 0]
        if high > 0 and high > 6 * np.median(positive):
            return cls(float(np.quantile(positive, 0.02, method="lower")), high, clipped, True)
        # From 0, so that latencies that are all but equal do not look far apart.
        return cls(0.0, high or 1.0, clipped, False)


def describe(event: Event) -> str:
    """Return an event in words."""
    if event.kind == "change":
        return "the demand or a latency changes"
    if event.kind in ("closure", "reopening"):
        return f"{event.policy} {'closes' if event.kind == 'closure' else 'reopens'}"
    if event.kind in GROUP_EVENTS:
        return _describe_groups(event)
    verb = {"swap": "swap", "crash": "crash", "recovery": "recover"}[event.kind]
    who = f"{event.agents:,} agents {verb}"
    if event.agents == 1:
        who = f"1 agent {verb}{'es' if verb == 'crash' else 's'}"
    return f"{who} to {event.policy}" if event.policy else who


def _describe_groups(event: Event) -> str:
    """Return in words who does not see the true billboard after a split or a heal."""
    if not event.groups:
        return "all see the true billboard again"
    if event.groups == 1:
        who = "1 agent is" if event.agents == 1 else f"{event.agents:,} agents are"
        return f"{who} shown another billboard"
    verb = "split into" if event.kind == "split" else "remain in"
    return f"{event.agents:,} agents {verb} {event.groups:,} groups"


def cost_name(run: Outcome) -> str:
    """Return the name of the cost that agents read on the billboard."""
    return "marginal cost" if run.instance.network.marginal else "latency"
