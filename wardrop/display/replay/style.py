"""The colours, words and sizes that the page and the figures share."""

from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats
from wardrop.display.replay.recording import Event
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
"""From low to high. It darkens all the way, so it reads without hue too."""

MARKS = {
    "swap": "◆",
    "crash": "▼",
    "recovery": "▲",
    "change": "●",
    "closure": "■",
    "reopening": "□",
    "lost": "✕",
    "late": "»",
}

LABELLED_NODES = 64
LABELLED_LINKS = 8


class LatencyScale(NamedTuple):
    """The range of the colours. A few jammed links must not use them all up."""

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
    if event.kind == "change":
        return "the demand or a latency changes"
    if event.kind in ("closure", "reopening"):
        return f"{event.policy} {'closes' if event.kind == 'closure' else 'reopens'}"
    verb = {"swap": "swap", "crash": "crash", "recovery": "recover"}[event.kind]
    who = f"{event.agents:,} agents {verb}"
    if event.agents == 1:
        who = f"1 agent {verb}{'es' if verb == 'crash' else 's'}"
    return f"{who} to {event.policy}" if event.policy else who


def cost_name(run: Outcome) -> str:
    """What the billboard shows."""
    return "marginal cost" if run.instance.network.marginal else "latency"
