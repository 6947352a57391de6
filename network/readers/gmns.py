"""The small tables of a GMNS folder: its units and its groups of uses."""

import re

from network.base.errors import InputError
from network.readers.files import File
from network.readers.header import Header
from network.readers.names import plain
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
    """The time for a unit of length at a unit of speed, from the one row of config.csv."""
    length, speed = _column_numbers(text, header, "long_length", "speed")
    for line, row in Table(text, header, [length, speed]):
        try:
            metres = _size("length", row[length], _METRES)
            return 60 * metres / _size("speed", row[speed], _METRES_AN_HOUR)
        except InputError as error:
            raise text.error(line, error) from None
    return None


def read_use_groups(text: Text, header: Header) -> dict[str, str]:
    """Each group in use_group.csv with its list of uses, in lower case."""
    group, uses = _column_numbers(text, header, "use_group", "uses")
    return {row[group].lower(): row[uses].lower() for _, row in Table(text, header, [group, uses])}


def refuse_special_event(settings: File) -> None:
    """Path4GMNS's settings.yml can enable an event that lowers some links' capacities."""
    if _SPECIAL_EVENT.search(settings.whole()):
        raise InputError(
            f"{settings.name} enables a special event, which is not read. "
            "Put its capacities into the links, and set enable to false."
        )


def _column_numbers(text: Text, header: Header, *columns: str) -> list[int]:
    words = [plain(cell) for cell in header.cells]
    for column in columns:
        if plain(column) not in words:
            raise text.error(header.line, f"There is no column {column!r}.")
    return [words.index(plain(column)) for column in columns]


def _size(what: str, unit: str, sizes: dict[str, float]) -> float:
    for spellings, size in sizes.items():
        if unit.lower() in spellings.split():
            return size
    known = ", ".join(spellings.split()[0] for spellings in sizes)
    raise InputError(f"The unit of {what} must be one of {known}, not {unit[:40]!r}.")
