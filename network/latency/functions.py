"""Latency functions ℓ_e: non-negative and non-decreasing in the flow on their link."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain
from numbers import Real

import numpy as np

from network.base.arrays import Floats, Ints, frozen
from network.base.errors import InputError, require_number
from network.latency.terms import Term, integrals, values_and_slopes
from network.latency.text import format_terms, parse_terms


class Latency(ABC):
    """A link's latency as a function of its flow x."""

    @abstractmethod
    def __call__(self, x: float) -> float:
        """Return the latency ℓ(x) at flow x."""

    @abstractmethod
    def slope(self, x: float) -> float:
        """Return the derivative ℓ'(x)."""

    @abstractmethod
    def integral(self, x: float) -> float:
        """Return the integral of ℓ from 0 to x."""

    @abstractmethod
    def elasticity(self, up_to: float) -> float:
        """Return an upper bound on the elasticity x ℓ'(x) / ℓ(x), for flows from 0 to `up_to`."""

    @abstractmethod
    def marginal(self) -> "Latency":
        """Return the marginal cost, which is the function ℓ(x) + x ℓ'(x)."""

    @abstractmethod
    def plus(self, toll: float) -> "Latency":
        """Return this latency with a constant added."""


LatencyLike = Latency | float | str | Callable[[float], float]


@dataclass(frozen=True, slots=True)
class Formula(Latency):
    """A latency in closed form. Build one with `formula`, which checks the terms."""

    terms: tuple[Term, ...]

    def __call__(self, x: float) -> float:
        return float(values_and_slopes(*tabulate([self]), _as_array(x))[0][0])

    def slope(self, x: float) -> float:
        return float(values_and_slopes(*tabulate([self]), _as_array(x))[1][0])

    def integral(self, x: float) -> float:
        return float(integrals(*tabulate([self]), _as_array(x))[0])

    def elasticity(self, up_to: float) -> float:
        # A sum's elasticity is a weighted mean of its terms' elasticities.
        return max((term.power + term.rate * up_to for term in self.terms), default=0.0)

    def marginal(self) -> "Formula":
        return formula(
            term
            for c, scale, power, rate in self.terms
            for term in (
                Term(c * (1 + power), scale, power, rate),
                Term(c * rate * scale, scale, power + 1, rate),
            )
        )

    def plus(self, toll: float) -> "Formula":
        return formula([*self.terms, Term(toll)])

    def __str__(self) -> str:
        return format_terms(self.terms)

    def __repr__(self) -> str:
        return f"<Latency {self}>"


def formula(terms: Iterable[Term]) -> Formula:
    """Return the sum of `terms` as a latency. Constants may be negative if their sum is not."""
    constant, varying = 0.0, []
    for term in terms:
        c, scale, power, rate = term
        if not all(-np.inf < number < np.inf for number in term):
            raise InputError(f"The latency term {format_terms([term])} is not finite.")
        if power == rate == 0:
            constant += c
        elif c != 0:
            if c < 0 or power < 0 or rate < 0 or scale <= 0:
                raise InputError(
                    f"The latency term {format_terms([term])} is decreasing or negative; "
                    "a latency must not fall as its flow grows."
                )
            varying.append(Term(float(c), float(scale), float(power), float(rate)))
    if not 0 <= constant < np.inf:
        raise InputError(
            f"A latency must be finite and not negative; its constant is {constant:g}."
        )
    return Formula((Term(constant), *varying) if constant else tuple(varying))


def polynomial(*coefficients: float) -> Latency:
    """Return the latency a0 + a1 x + a2 x² + …, for the coefficients a0, a1, a2, …"""
    return formula(Term(a, power=power) for power, a in enumerate(coefficients))


def bpr(free_flow_time: float, capacity: float, b: float = 0.15, power: float = 4) -> Latency:
    """Return the Bureau of Public Roads latency, free_flow_time (1 + b (x / capacity)^power)."""
    time = require_number("The free-flow time", free_flow_time)
    rise = time * require_number("B", b)
    capacity = require_number("The capacity", capacity, above=True)
    return formula([Term(time), Term(rise, capacity, require_number("The power", power))])


class CustomLatency(Latency):
    """A latency from a user's own function.

    Its slope, its integral and its elasticity are computed numerically, unless they are given.
    """

    def __init__(
        self,
        function: Callable[[float], float],
        *,
        slope: Callable[[float], float] | None = None,
        integral: Callable[[float], float] | None = None,
        elasticity: float | None = None,
    ) -> None:
        if elasticity is not None:
            require_number("The elasticity", elasticity)
        self._function, self._slope, self._integral = function, slope, integral
        self._elasticity = elasticity

    def __call__(self, x: float) -> float:
        return _call_users(self._function, x)

    def slope(self, x: float) -> float:
        if self._slope:
            return _call_users(self._slope, x)
        if x <= 0:
            return max(0.0, (self(1e-8) - self(0)) / 1e-8)
        # Use only smaller flows, because the function need not be defined above the total demand.
        step = 1e-5 * x
        return max(0.0, (3 * self(x) - 4 * self(x - step) + self(x - 2 * step)) / (2 * step))

    def integral(self, x: float) -> float:
        if self._integral:
            return _call_users(self._integral, x)
        from scipy.integrate import quad

        return float(quad(self, 0, max(x, 0.0), epsabs=0, epsrel=1e-11, full_output=1)[0])

    def elasticity(self, up_to: float) -> float:
        """Return the bound that was given, or else the largest elasticity at the sample flows."""
        if self._elasticity is not None:
            return self._elasticity
        return max((x * self.slope(x) / y for x in samples(up_to) if (y := self(x))), default=0.0)

    def marginal(self) -> "CustomLatency":
        return CustomLatency(lambda x: self(x) + x * self.slope(x), integral=lambda x: x * self(x))

    def plus(self, toll: float) -> "CustomLatency":
        return CustomLatency(
            lambda x: self(x) + toll,
            slope=self.slope,
            integral=lambda x: self.integral(x) + toll * x,
            elasticity=self._elasticity if toll >= 0 else None,
        )

    def __repr__(self) -> str:
        return f"<Latency {getattr(self._function, '__name__', 'function')}>"


def samples(up_to: float) -> list[float]:
    """Return the flows from 0 to `up_to` at which a user's own function is examined."""
    shares = np.union1d(np.linspace(0, 1, 65), np.geomspace(1e-6, 1, 25))
    return [float(share * up_to) for share in shares]


def as_latency(given: object) -> Latency:
    """Convert a number, text such as "1 + 2x^2", or a function of the flow to a latency."""
    if isinstance(given, Latency):
        return given
    if isinstance(given, str):
        return formula(parse_terms(given))
    if isinstance(given, Real) and not isinstance(given, bool):
        return polynomial(require_number("A constant latency", given))
    if callable(given):
        return CustomLatency(given)
    raise InputError(
        f"A latency is a number, text such as '1 + 2x^2' or a function, not {given!r}."
    )


def tabulate(latencies: Iterable[Latency]) -> tuple[Ints, Floats]:
    """Return the arrays `first` and `terms` that the functions in `network.latency.terms` take.

    A latency that is not a formula has no rows in `terms`.
    """
    rows = [latency.terms if isinstance(latency, Formula) else () for latency in latencies]
    first = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    terms = np.fromiter(chain.from_iterable(chain.from_iterable(rows)), np.float64).reshape(-1, 4)
    return frozen(first), frozen(terms)


def _as_array(x: float) -> Floats:
    return frozen(np.array([x], dtype=np.float64))


def _call_users(function: Callable[[float], float], x: float) -> float:
    """Return a user's function at flow x, or at 0 if x is negative. A failure is an InputError."""
    try:
        return float(function(max(float(x), 0.0)))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"A latency function failed at flow {x:g}: {error!r}.") from error
