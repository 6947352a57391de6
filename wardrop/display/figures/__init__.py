"""Matplotlib figures of a result. Each draws on the `ax` that it is given, or on a new one."""

from wardrop.display.figures.activity import timeline
from wardrop.display.figures.links import network
from wardrop.display.figures.notebook import notebook_view
from wardrop.display.figures.progress import convergence

__all__ = ["convergence", "network", "notebook_view", "timeline"]
