"""Random think times. The named distributions all have mean 1."""

import math
from collections.abc import Callable
from typing import Any, Literal, Protocol, get_args

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.base.errors import InputError, require_choice, require_number

DistributionName = Literal["fixed", "uniform", "exponential", "lognormal", "pareto"]
_NAMES = get_args(DistributionName)
_UNIFORM, _EXPONENTIAL = _NAMES.index("uniform"), _NAMES.index("exponential")


class _HasQuantiles(Protocol):
    def ppf(self, shares: Any, /) -> Any: ...


Distribution = DistributionName | _HasQuantiles | Callable[[np.random.Generator, int], Any]
"""A name, a SciPy distribution, or a function that draws so many samples."""


def check_distribution(distribution: Any, shape: float | None) -> None:
    """Raise an InputError unless this is a usable distribution with a valid shape."""
    if not (callable(distribution) or hasattr(distribution, "ppf")):
        require_choice("distribution", distribution, _NAMES)
    if shape is None:
        return
    if distribution == "pareto":
        require_number("Pareto's shape, for a finite mean,", shape, low=1, above=True)
    elif distribution == "lognormal":
        require_number("The lognormal's shape", shape, high=10)
    else:
        raise InputError("Only the distributions lognormal and pareto have a shape.")


def add_think_times(
    think: Floats,
    agents: Ints,
    seconds: float,
    dice: Floats,
    distribution: Any,
    shape: float | None,
) -> None:
    """Add `seconds` times a random sample of the distribution to these agents' think times.

    `dice` has a number for each agent that is uniform in [0, 1). The inverse of the cumulative
    distribution function turns that into a sample.
    """
    if distribution == "lognormal":
        from scipy.special import ndtri

        sigma = 1.0 if shape is None else shape
        think[agents] += seconds * np.exp(sigma * ndtri(np.maximum(dice, 1e-17)) - sigma**2 / 2)
    elif isinstance(distribution, str):
        alpha = 1.5 if shape is None else float(shape)
        _add_by_formula(think, agents, seconds, dice, _NAMES.index(distribution), alpha)
    else:
        think[agents] += seconds * distribution.ppf(dice)


@compiled
def _add_by_formula(
    think: Floats, agents: Ints, seconds: float, dice: Floats, kind: int, alpha: float
) -> None:
    """Do what `add_think_times` does for the uniform, exponential and Pareto distributions."""
    for k, agent in enumerate(agents):
        if kind == _UNIFORM:
            think[agent] += seconds * (2 * dice[k])
        elif kind == _EXPONENTIAL:
            think[agent] += seconds * -math.log1p(-dice[k])
        else:  # Pareto.
            think[agent] += seconds * (
                (alpha - 1) / alpha * math.exp(-math.log1p(-dice[k]) / alpha)
            )


def draw_samples(distribution: Callable[..., Any], rng: np.random.Generator, count: int) -> Floats:
    """Return `count` samples from a user's function, or raise an InputError if it gives others."""
    values = np.asarray(given := distribution(rng, count))
    if values.shape != (count,) or values.dtype.kind not in "fiu":
        raise InputError(f"its distribution gave {given!r:.60}, and not {count:,} numbers")
    return values
