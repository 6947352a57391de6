"""Means over several seeds, with their confidence intervals."""

import math
from collections.abc import Iterable

import numpy as np


def mean_and_margin(values: Iterable[float | None]) -> tuple[float, float]:
    """Return the mean of the known values, and half the width of Student's 95% interval for it.

    The mean of no value is NaN, and so is the margin of fewer than two.
    """
    from scipy.special import stdtrit

    known = np.array(list(values), dtype=float)
    known = known[np.isfinite(known)]
    if len(known) < 2:
        return float(known[0]) if len(known) else math.nan, math.nan
    # Subtracting the first value avoids rounding, so equal values have a spread of exactly 0.
    standard_error = (known - known[0]).std(ddof=1) / math.sqrt(len(known))
    return float(known.mean()), float(stdtrit(len(known) - 1, 0.975) * standard_error)


def with_margin(mean: float, margin: float, style: str, margin_style: str) -> str:
    """Return text such as "12.5 ± 0.8", with a dash for a mean that is not known."""
    if not math.isfinite(mean):
        return "–"
    return f"{mean:{style}}" + (f" ± {margin:{margin_style}}" if math.isfinite(margin) else "")
