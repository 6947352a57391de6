"""The small tables of a GMNS folder: its units and its groups of uses.

GMNS is the General Modeling Network Specification. A use is a kind of traffic, such as "bike".
"""

import re

from network.base.errors import InputError
from network.readers.header import Header
from network.readers.names import normalised
from network.readers.tables import Table
from network.readers.text import Text

_METRES = {
    "m meter meters metre metres": 1,
    "km kilometer kilometers kilometre kilometres": 1000,
    "ft foot feet": 0.3048,
    "mi mile miles": 1609.344,
}
_METRES_AN_HOUR = {"kph km/h kmh kmph km/hr": 1000, "mph mi/h mi/hr": 1609.344, "m/s mps": 3600}
_SPECIAL_EVENT = re.compile(rb"(?im)^[ \t]*enable: *(true|yes|on)\b")


def read_minutes(text: Text, header: Header) -> float | None:
    """Return the minutes for one unit of length at one unit of speed, from config.csv."""
    length, speed = _column_numbers(text, header, "long_length", "speed")
    for line, row in Table(text, header, [length, speed]):
        try:
            metres = _size("length", row[length], _METRES)
            return 60 * metres / _size("speed", row[speed], _METRES_AN_HOUR)
        except InputError as error:
            raise text.error(line, error) from None
    return None


def read_use_groups(text: Text, header: Header) -> dict[str, str]:
    """Return each group in use_group.csv with its list of uses, in lower case."""
    group, uses = _column_numbers(text, header, "use_group", "uses")
    return {row[group].lower(): row[uses].lower() for _, row in Table(text, header, [group, uses])}


def refuse_special_event(settings: Text) -> None:
    """Raise an error if Path4GMNS's settings.yml enables an event, which would lower capacities."""
    if _SPECIAL_EVENT.search(settings.data):
        raise InputError(
            f"{settings.name} enables a special event, which is not read. "
            "Put its capacities into the links, and set enable to false."
        )


def _column_numbers(text: Text, header: Header, *columns: str) -> list[int]:
    """Return the index of each of these columns. Raise an error if one is missing."""
    words = [normalised(cell) for cell in header.cells]
    for column in columns:
        if normalised(column) not in words:
            raise text.error(header.line, f"There is no column {column!r}.")
    return [words.index(normalised(column)) for column in columns]


def _size(what: str, unit: str, sizes: dict[str, float]) -> float:
    """Return the size of a unit, from a table whose keys list the spellings of each unit."""
    for spellings, size in sizes.items():
        if unit.lower() in spellings.split():
            return size
    known = ", ".join(spellings.split()[0] for spellings in sizes)
    raise InputError(f"The unit of {what} must be one of {known}, not {unit[:40]!r}.")
