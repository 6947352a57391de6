"""Numbers and node names, as people and spreadsheets write them."""

import math
import re
import unicodedata
from contextlib import suppress
from numbers import Real

from network.base.errors import InputError

Node = int | str

YES, NO = ("true", "t", "yes", "y", "1"), ("false", "f", "no", "n", "0")

_WHOLE = re.compile(r"(0|-?[1-9][0-9]{0,19})(?:\.0+)?")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_FROM_R = re.compile(r"[1-9]e\+[01][0-9]")
_ROUNDED_BY_SPREADSHEET = re.compile(r"[1-9](?:[.,][0-9]+)?E\+[0-9]{2}")


def number(what: str, text: str) -> float:
    """Parse a finite number with a decimal point. `what` names it in an error."""
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in text:
        raise not_a_number(what, text)
    return value


def finite(what: str, value: object) -> float:
    """Return a value as a finite float. It may be text, as programs such as OSMnx store it."""
    if isinstance(value, str):
        return number(what, value)
    with suppress(OverflowError):
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    raise not_a_number(what, str(value))


def not_a_number(what: str, text: str) -> InputError:
    if not text.strip():
        return InputError(f"The {what} is empty.")
    return InputError(f"The {what} must be a finite number, not {text[:40]!r}.")


def node_name(text: str) -> Node:
    """Return the name of a node: an int if the text is a whole number, and otherwise cleaned text.

    So 7 and 7.0 are the same node, and so are 100000 and R's 1e+05. A name such as 007 stays text.
    """
    if text.isascii() and text.isdigit() and text[0] != "0" and len(text) < 20:
        return int(text)
    text = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    if _FROM_R.fullmatch(text):
        return int(text[0] + "0" * int(text[-2:]))
    if _ROUNDED_BY_SPREADSHEET.fullmatch(text):
        raise InputError(f"The node {text} looks like a long id that a spreadsheet has rounded.")
    if not text:
        raise InputError("A node's name is empty. If this is a row of totals, remove it.")
    if _CONTROL.search(text):
        raise InputError(f"The node {text[:40]!r} has control characters in its name.")
    return text


def truth(what: str, value: object) -> bool:
    """Return the bool that a value such as "yes", "F" or 1 stands for."""
    word = str(value).strip().lower().removesuffix(".0")
    if word not in YES + NO:
        raise InputError(f"The value of {what} must be true or false, not {word[:40]!r}.")
    return word in YES
