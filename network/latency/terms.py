"""Compiled arithmetic on latency formulas.

A formula is a sum of terms c (x / scale)^power exp(rate x). This one shape holds constants,
polynomials, BPR and exponential functions, and their marginal costs too. The terms of link e are
the rows first[e]:first[e + 1] of a table with the four columns of `Term`.
"""

import math
from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled


class Term(NamedTuple):
    """One term of a formula: coefficient × (x / scale)^power × exp(rate × x)."""

    coefficient: float
    scale: float = 1.0
    power: float = 0.0
    rate: float = 0.0


@compiled
def _raised(base: float, power: float) -> float:
    """Return base^power. Most powers are small whole numbers, for which multiplying is faster."""
    if power > 8 or power != int(power):
        return float(base**power)
    product = 1.0
    for _ in range(int(power)):
        product *= base
    return product


@compiled
def value_and_slope(first: Ints, terms: Floats, link: int, flow: float) -> tuple[float, float]:
    """Return ℓ(x) and ℓ'(x) of one link. A flow that rounding made negative counts as zero."""
    x = max(flow, 0.0)
    value = slope = 0.0
    for row in range(first[link], first[link + 1]):
        c, scale, power, rate = terms[row, 0], terms[row, 1], terms[row, 2], terms[row, 3]
        if rate != 0:
            c *= math.exp(rate * x)
        term = c * _raised(x / scale, power) if power != 0 else c
        value += term
        if rate != 0:
            slope += term * rate
        if power != 0 and x > 0:
            slope += term * power / x
        elif 0 < power <= 1:
            slope += c / scale if power == 1 else math.inf
    return value, slope


def values_and_slopes(first: Ints, terms: Floats, flow: Floats) -> tuple[Floats, Floats]:
    """Return ℓ(x) and ℓ'(x) for every link."""
    value, slope = np.empty(len(flow)), np.empty(len(flow))
    _fill_values(first, terms, flow, value, slope)
    return value, slope


@compiled
def _fill_values(first: Ints, terms: Floats, flow: Floats, value: Floats, slope: Floats) -> None:
    for link in range(len(flow)):
        value[link], slope[link] = value_and_slope(first, terms, link, flow[link])


@compiled
def complete_snapshot(
    first: Ints, terms: Floats, flow: Floats, value: Floats, slope: Floats
) -> int:
    """Add the formulas to `value` and `slope`, and then turn each slope into a sensitivity.

    Returns the first link whose latency is negative or too large to compute with, or -1.
    """
    for link in range(len(flow)):
        more_value, more_slope = value_and_slope(first, terms, link, flow[link])
        value[link] += more_value
        if not (value[link] >= 0 and value[link] * max(flow[link], 1.0) < 1e300):
            return link
        slope[link] = (slope[link] + more_slope) * flow[link] if flow[link] > 0 else 0.0
    return -1


def integrals(first: Ints, terms: Floats, flow: Floats) -> Floats:
    """Return the integral of each link's latency from 0 to its flow."""
    _add_integrals(first, terms, flow, area := np.zeros(len(flow)))
    return area


@compiled
def _add_integrals(first: Ints, terms: Floats, flow: Floats, area: Floats) -> None:
    """Add the integral of each link's latency, from 0 to its flow, to `area`."""
    for link in range(len(flow)):
        x = max(flow[link], 0.0)
        for row in range(first[link], first[link + 1]):
            c, scale, power, rate = terms[row, 0], terms[row, 1], terms[row, 2], terms[row, 3]
            # Integrate the exponential's series term by term. With rate 0 it ends at once.
            series, step, k = 0.0, 1.0, 0
            while step > 1e-17 * series:
                series += step / (power + 1 + k)
                k += 1
                step *= rate * x / k
            area[link] += c * x * _raised(x / scale, power) * series
