"""Numbers in tables, where a comma or a point may mark either decimals or thousands."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property

from network.base.errors import InputError
from network.readers.values import not_a_number, number

_NUMERAL = re.compile(r"[0-9]+(?:[.,][0-9]+)*")
_TWO_POINTS = re.compile(r"\.[0-9]+\.")
_AMBIGUOUS = re.compile(r"[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SPACED = re.compile(r"[-+−]?[1-9][0-9]{0,2}(?:[ \u00a0\u2009\u202f'’][0-9]{3})+(?:[.,][0-9]+)?")
_GROUPED = {
    ".": re.compile(r"[-+−]?[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+−]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－", "0123456789.,-")
_OTHER = {".": ",", ",": "."}


class Decimals:
    """Reads the numbers of one table.

    A number such as 1,234 is ambiguous. It is read only if other numbers in the table show whether
    the comma or the point is the decimal mark.

    Args:
        cells: A function that returns all of the table's numeric cells. It is called once at most.
        separator: The table's field separator. Semicolons suggest decimal commas.
        commas: Whether any cell may have a comma in it.
    """

    def __init__(self, cells: Callable[[], Iterable[str]], separator: str, *, commas: bool) -> None:
        self._cells, self._point_is_usual = cells, separator != ";"
        self._point_is_sure = self._point_is_usual and not commas
        self.note = ""

    def numbers(self, what: str, cells: list[str]) -> list[float]:
        """Return a row's numbers, with 0 for an empty cell."""
        if self._point_is_sure and "_" not in "".join(cells):
            with suppress(ValueError):
                return [float(cell or 0) for cell in cells]
        return [self.number(what, cell or "0") for cell in cells]

    def number(self, what: str, text: str) -> float:
        """Return the number in one cell. `what` names it in an error."""
        # This is the fast path, which nearly every cell takes.
        if (self._point_is_sure or text[-4:-3] != ".") and "_" not in text:
            try:
                if math.isfinite(value := float(text)):
                    return value
            except ValueError:
                pass
        standard = self._standard_form(text.translate(_FULL_WIDTH))
        try:
            return number(what, standard)
        except InputError:
            raise not_a_number(what, text) from None

    def formula(self, text: str) -> str:
        """Return a latency's text with decimal points and no thousands marks in its numbers."""
        text = text if text.isascii() else text.translate(_FULL_WIDTH)
        if _SPACED.fullmatch(text):
            return self._standard_form(text)
        if self._point_is_sure and not _TWO_POINTS.search(text):
            return text
        return _NUMERAL.sub(lambda numeral: self._standard_form(numeral[0]), text)

    def _standard_form(self, text: str) -> str:
        """Return a number's text with a decimal point and no thousands marks."""
        if _SPACED.fullmatch(text):
            return re.sub(r"[\s'’]", "", text).replace(",", ".")
        ambiguous = _AMBIGUOUS.fullmatch(text)
        mark = self._resolve_mark(text, ambiguous[1]) if ambiguous else _decimal_mark(text)
        return text.replace(_OTHER[mark], "").replace(mark, ".") if mark else text

    def _resolve_mark(self, text: str, sign: str) -> str:
        """Return the decimal mark for an ambiguous number, which has the comma or point `sign`."""
        if sign == "." and self._point_is_usual and "," not in self._marks:
            return "."
        whole, decimal = text.replace(sign, ""), text.replace(sign, ".")
        if len(self._marks) != 1:
            raise InputError(
                f"The number {text} could be {whole} or {decimal}. Write {whole} or {text}0."
            )
        (mark,) = self._marks
        if not self.note and "," in (sign, mark):
            reading = decimal if mark == sign else whole
            self.note = f"{text} is read as {reading}, as other numbers have '{mark}' for decimals."
        return mark

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the table's unambiguous numbers show."""
        marked = (cell for cell in self._cells() if "," in cell or "." in cell)
        numerals = (numeral for cell in marked for numeral in _NUMERAL.findall(cell))
        return {m for n in numerals if not _AMBIGUOUS.fullmatch(n) and (m := _decimal_mark(n))}


def _decimal_mark(text: str) -> str | None:
    """Return the decimal mark that an unambiguous number implies, or None if it implies none."""
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(text):
            return mark
    marks = [character for character in text if character in _OTHER]
    return marks[0] if len(marks) == 1 else None
