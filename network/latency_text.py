"""Latencies as text, such as `1 + 2x^2` or `2*exp(3x)`. The text is parsed, never evaluated."""

import math
import re
from collections.abc import Iterable

from network.errors import InputError
from network.terms import Term

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_POWER = rf"(?:\^(?P<power>-?{_NUMBER}))?"
_FACTOR = re.compile(
    rf"(?P<join>[*/]?)(?:(?P<number>{_NUMBER})"
    rf"|(?:exp|e\^)\((?P<sign>-?)(?:(?P<rate>{_NUMBER})\*?)?x(?:/(?P<per>{_NUMBER}))?\)"
    rf"|(?:x|\(x(?:/(?P<scale>{_NUMBER}))?\)){_POWER})",
    re.ASCII,
)
_SPELLINGS = str.maketrans({"²": "^2", "³": "^3", "⁴": "^4", "−": "-", "·": "*", "×": "*"})


def parse_terms(text: str) -> list[Term]:
    """Read a sum of products of numbers, x^p, (x/c)^p and exp(kx)."""
    if len(text) > 10_000 or re.search(r"[\d.]\s+[\d.]", text):
        raise _unreadable(text)
    compact = "".join(text.lower().translate(_SPELLINGS).split()).replace("**", "^")
    terms: list[Term] = []
    at = 0
    try:
        while at < len(compact) or not terms:
            sign = compact[at : at + 1]
            if terms and sign not in "+-":
                raise _unreadable(text)
            term, at = _product(compact, at + (sign in ("+", "-")), -1.0 if sign == "-" else 1.0)
            terms.append(term)
    except (ArithmeticError, ValueError):
        raise _unreadable(text) from None
    return terms


def _product(text: str, start: int, coefficient: float) -> tuple[Term, int]:
    scale, power, rate, at = 1.0, 0.0, 0.0, start
    while factor := _FACTOR.match(text, at):
        join = factor["join"]
        if (at == start and join) or (at > start and factor["number"] and not join):
            raise ValueError("misplaced operator")
        direction = -1 if join == "/" else 1
        if factor["number"]:
            number = float(factor["number"])
            coefficient = coefficient / number if join == "/" else coefficient * number
        elif factor["sign"] is not None:
            steepness = float(factor["sign"] + (factor["rate"] or "1"))
            rate += direction * steepness / float(factor["per"] or 1)
        else:
            own_scale, own_power = float(factor["scale"] or 1), float(factor["power"] or 1)
            if power == 0:
                scale = own_scale
            coefficient *= math.pow(scale / own_scale, direction * own_power)
            power += direction * own_power
        at = factor.end()
    if at == start:
        raise ValueError("empty term")
    return Term(coefficient, scale, power, rate), at


def _unreadable(text: str) -> InputError:
    return InputError(
        f"Cannot read the latency {text[:80]!r}. Write a sum of terms in x, "
        "such as 1 + 2x^2, 6 + 0.9(x/2500)^4 or 2exp(3x)."
    )


def format_terms(terms: Iterable[Term]) -> str:
    """Text that `parse_terms` reads back to the very same numbers."""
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
