"""Latencies as text, such as `1 + 2x^2` or `2*exp(3x)`. The text is parsed, never evaluated."""

import math
import re
from collections.abc import Iterable
from functools import reduce
from itertools import product

from network.base.errors import InputError
from network.latency.terms import Term

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_ATOM = re.compile(
    rf"(?P<number>{_NUMBER})"
    rf"|(?:exp|e\^)\((?P<sign>-?)(?:(?P<rate>{_NUMBER})\*?)?x(?:/(?P<per>{_NUMBER}))?\)"
    rf"|(?P<e>e\^x)|(?P<x>x|\(x/(?P<scale>{_NUMBER})\))|(?P<root>sqrt)?\(",
    re.ASCII,
)
_POWER = re.compile(rf"\^(?:(-?{_NUMBER})|\((-?{_NUMBER})(?:/({_NUMBER}))?\))", re.ASCII)
_SPELLINGS = str.maketrans(
    {"²": "^2", "³": "^3", "⁴": "^4", "−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*"}
)
_MOST_TERMS = 256
_DEEPEST = 20

_Parsed = tuple[list[Term], int]
"""The terms of a part of the text, and where that part ends."""


def parse_terms(text: str) -> list[Term]:
    """Return the terms of a formula, with its brackets multiplied out.

    A formula has sums and products of numbers, powers of x and exp(kx). It is read by recursive
    descent: `_sum`, `_product` and `_factor` each parse from the index `at`, within `depth`
    brackets.
    """
    if len(text) > 10_000 or re.search(r"[\d.]\s+[\d.]|[²³⁴]\s*[\d.²³⁴]", text):
        raise _unreadable(text)
    compact = "".join(text.lower().translate(_SPELLINGS).split()).replace("**", "^")
    try:
        terms, end = _sum(compact, 0, 0)
    except (ArithmeticError, ValueError):
        raise _unreadable(text) from None
    if end < len(compact):
        raise _unreadable(text)
    return terms


def _sum(text: str, at: int, depth: int) -> _Parsed:
    terms: list[Term] = []
    while text.startswith(("+", "-"), at) or not terms:
        sign = Term(-1.0 if text.startswith("-", at) else 1.0)
        summand, at = _product(text, at + text.startswith(("+", "-"), at), depth)
        terms += _times([sign], summand)
    return terms, at


def _product(text: str, at: int, depth: int) -> _Parsed:
    terms, at = _factor(text, at, depth)
    while at < len(text) and text[at] not in "+-)":
        join = text[at]
        if join in "0123456789.":
            raise ValueError("x2 might be x^2 or 2x")
        factor, at = _factor(text, at + (join in "*/"), depth)
        terms = _divided(terms, factor) if join == "/" else _times(terms, factor)
    return terms, at


def _factor(text: str, at: int, depth: int) -> _Parsed:
    """Parse a number, x, an exponential, a root or a bracket, with any power that follows it."""
    if depth > _DEEPEST or not (atom := _ATOM.match(text, at)):
        raise ValueError("no factor")
    at = atom.end()
    if atom["number"]:
        terms = [Term(float(atom["number"]))]
    elif atom["x"]:
        terms = [Term(1.0, float(atom["scale"] or 1), 1.0)]
    elif not atom[0].endswith("("):
        if text.startswith("^", at):
            raise ValueError("e^x^2 is not (e^x)^2")
        rate = float((atom["sign"] or "") + (atom["rate"] or "1")) / float(atom["per"] or 1)
        terms = [Term(1.0, rate=rate)]
    else:
        terms, at = _sum(text, at, depth + 1)
        if not text.startswith(")", at):
            raise ValueError("open bracket")
        terms, at = _raised(terms, 0.5) if atom["root"] else terms, at + 1
    if power := _POWER.match(text, at):
        return _raised(terms, float(power[1] or power[2]) / float(power[3] or 1)), power.end()
    return terms, at


def _times(left: list[Term], right: list[Term]) -> list[Term]:
    """Return the product of two sums of terms, with like terms combined."""
    if len(left) * len(right) > _MOST_TERMS:
        raise ValueError("too many terms")
    gathered: dict[tuple[float, float, float], float] = {}
    for a, b in product(left, right):
        scale = a.scale if a.power else b.scale
        shape = scale, a.power + b.power, a.rate + b.rate
        coefficient = a.coefficient * b.coefficient * math.pow(scale / b.scale, b.power)
        gathered[shape] = gathered.get(shape, 0.0) + coefficient
    return [Term(coefficient, *shape) for shape, coefficient in gathered.items()]


def _divided(terms: list[Term], divisor: list[Term]) -> list[Term]:
    """Return the terms divided by a single term. A divisor of several terms raises a ValueError."""
    ((coefficient, scale, power, rate),) = divisor
    quotient = _times(terms, [Term(1.0, scale, -power, -rate)])
    return [term._replace(coefficient=term.coefficient / coefficient) for term in quotient]


def _raised(terms: list[Term], exponent: float) -> list[Term]:
    """Return a power of a sum. For several terms, the exponent must be one of 1, 2, …, 16."""
    if len(terms) == 1:
        coefficient, scale, power, rate = terms[0]
        return [Term(math.pow(coefficient, exponent), scale, power * exponent, rate * exponent)]
    if exponent not in range(1, 17):
        raise ValueError("this power of a sum is no sum of terms")
    return reduce(_times, [terms] * int(exponent))


def _unreadable(text: str) -> InputError:
    return InputError(
        f"Cannot read the latency {text[:80]!r}. Write a sum of terms in x, "
        "such as 1 + 2x^2, 6(1 + 0.15(x/2500)^4) or 2exp(3x)."
    )


def format_terms(terms: Iterable[Term]) -> str:
    """Return text that `parse_terms` reads back to exactly the same numbers."""
    return " + ".join(map(_format_term, terms)) or "0"


def _format_term(term: Term) -> str:
    coefficient, scale, power, rate = (repr(float(number)).removesuffix(".0") for number in term)
    factors = ""
    if term.power:
        factors += "x" if term.scale == 1 else f"(x/{scale})"
        factors += "" if term.power == 1 else f"^{power}"
    if term.rate:
        factors += f"exp({rate}x)"
    return factors if factors and term.coefficient == 1 else coefficient + factors
