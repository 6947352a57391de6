"""A grid of scenarios and seeds, run on many cores or a cluster, as one table."""

from wardrop.experiments.sweeps.sweeping import sweep

__all__ = ["sweep"]
