"""Matplotlib figures of a result. Each draws on the `ax` that it is given, or on a new one."""

from wardrop.figures.activity import timeline
from wardrop.figures.links import network
from wardrop.figures.notebook import notebook_view
from wardrop.figures.progress import convergence

__all__ = ["convergence", "network", "notebook_view", "timeline"]
