"""Finding a CSV file's header and separator, and so what kind of table it is."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice

from network.base.errors import InputError
from network.readers.dialects import ENDS
from network.readers.names import COEFFICIENTS, Names, has_capacity, has_latency, normalised
from network.readers.text import Text

_SEPARATORS = ",;\t|"
_TITLE_LINES = 50
_MOST_COLUMNS = 500
_AMOUNT = re.compile(r"NA|NaN|[-+]?[\d.,．'’\s]*(?:e[-+]?\d+)?", re.IGNORECASE)
_TRANSPOSED = re.compile("to|tofrom|d|do|dest.*|sinks?|targets?")
_CORNER = re.compile("|od|o|from|fromto|origins?|origindestination|sources?|zones?|nodes?|taz")


@dataclass(frozen=True)
class Header:
    """The line that names a table's columns.

    Attributes:
        kind: "network", "demand", "matrix", "nodes", "flows" or "units". It is empty for a
            file that is known by its name.
    """

    kind: str
    line: int
    separator: str
    cells: list[str]


def find_header(text: Text, names: Names) -> Header | None:
    """Return the file's first header, or None. If a line is nearly one, raise what it lacks."""
    start, near_miss = _first_lines(text), None
    for index, (line, content) in enumerate(start):
        for separator, cells in _splits(content):
            if len(cells) < 2:
                continue
            rows = [_split(row, separator) for _, row in start[index + 1 : index + 3]]
            above = _split(start[index - 1][1], separator) if index else []
            # A row below a full row of numbers is data, and cannot be the top of a matrix.
            if separator == " " or (
                len(above) == len(cells) and all(above) and _has_amounts(above)
            ):
                rows = []
            try:
                # A matrix has an empty corner, and the same names along its top and down its side.
                if (
                    not cells[0]
                    and len(rows) == 2
                    and cells[1:3] == [row[0] for row in rows if row]
                ):
                    return Header("matrix", line, separator, cells)
                if kind := _kind(cells, names):
                    return Header(kind, line, separator, cells)
                is_prose = separator == " " or content.lstrip().startswith(("#", "<"))
                if not is_prose and not any(row[0] in cells[1:] for row in rows if row):
                    _explain_missing_end(cells, names)
                if top := _matrix_top(cells, rows, names):
                    return Header("matrix", line, separator, top)
                _explain_missing_values(cells, names)
            except InputError as error:
                near_miss = near_miss or text.error(line, error)
    if near_miss:
        raise near_miss
    return None


def header_with(text: Text, words: Collection[str]) -> Header | None:
    """Return the first line that has one of these columns, for a file that is known by its name."""
    for line, content in _first_lines(text):
        for separator, cells in _splits(content):
            if not content.startswith("#") and any(normalised(cell) in words for cell in cells):
                return Header("", line, separator, cells)
    return None


def without_terminator(line: str) -> str:
    """Return a line without the semicolon that ends it in tables that were taken from TNTP."""
    bare = line.rstrip()
    return bare[:-1].rstrip(" ").removesuffix("\t") + "\n" if bare.endswith(";") else line


def _first_lines(text: Text) -> list[tuple[int, str]]:
    """Return the first non-empty lines, with their numbers. A header must be among them."""
    filled = (row for row in enumerate(text.lines(), 1) if row[1].strip(",;| \t\n"))
    return list(islice(filled, _TITLE_LINES))


def _splits(content: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each possible separator of a line, with the cells. A space is the last resort."""
    if content.lstrip().startswith("~"):
        return  # A TNTP comment, which may name the columns wrongly.
    bare = without_terminator(content)
    for separator in [separator for separator in _SEPARATORS if separator in bare] or " ":
        line = bare if separator in " \t" else content
        cells = _split(line.lstrip("# ") if separator == " " else line, separator)
        while cells and not cells[-1]:
            cells.pop()
        yield separator, cells


def _split(content: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([content], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in row]


def _kind(cells: list[str], names: Names) -> str | None:
    """Return the kind of table that has these columns (see `Header`), or None if they fit none."""
    if len(cells) > _MOST_COLUMNS:
        return None
    link, pair = names.link(cells), names.pair(cells)
    is_link = {"from", "to"} <= link.keys() and has_latency(link)
    if (
        is_link
        and len(pair) == 3
        and not has_latency((link.keys() - {"latency"}) | {*names.chosen})
    ):
        # With one column of times and one of amounts, this is more likely a result or demand.
        amounts = cells[pair["demand"]]
        if names.is_fallback("demand", amounts) and normalised(amounts) in ("flow", "volume"):
            return "flows"
        if names.is_fallback("latency", cells[link["latency"]]):
            return "demand"
    if not is_link and has_capacity(link) and any(names.is_fallback("latency", c) for c in cells):
        # Beside a capacity and a time, a volume is a link's flow and no demand.
        pair = {name: k for name, k in pair.items() if not names.is_fallback("demand", cells[k])}
    if is_link or len(pair) == 3:
        return "network" if is_link else "demand"
    words, node = set(map(normalised, cells)), names.node(cells).keys()
    if "node" in node and ({"x", "y"} <= node or "through" in node):
        return "nodes"
    if "nodeid" in words and node & {"zone_id", "is_centroid"}:
        return "nodes"
    return "units" if {"longlength", "speed"} <= words else None


def _matrix_top(cells: list[str], rows: list[list[str]], names: Names) -> list[str] | None:
    """Return the corner cell and the destinations if these rows start a matrix, else None."""
    if not (rows and _has_amounts(rows[0])):
        return None
    corner, labels = normalised(cells[0]), [row[0] for row in rows if row]
    if len(labels) == 2 and labels == cells[:2] and len(rows[0]) == len(cells) + 1:
        return ["", *cells]  # R leaves the corner out.
    # Columns such as origin and destination show a table of pairs. A and B may be a matrix's nodes.
    if any(end == 0 or len(normalised(cells[end])) > 1 for end in _ends(cells, names)):
        return None
    # pandas may write "destination" in the corner, and "origin" in an otherwise empty row below.
    below = "" if any(rows[0][1:]) else normalised(labels[0])
    if _TRANSPOSED.fullmatch(corner):
        if below and _CORNER.fullmatch(below):
            return cells
        raise InputError(
            f"A matrix must have the origins down its side, and {cells[0]!r} in its corner leaves "
            "that open. Transpose it, or if they are there, write origin in the corner."
        )
    if _CORNER.fullmatch(corner):
        if corner and len(below) > 1 and _TRANSPOSED.fullmatch(below) and labels[0] not in cells:
            raise InputError("A matrix must have the origins down its side. Transpose it.")
        return cells
    if len(labels) == 2 and labels == cells[1:3] and any(map(str.isalpha, corner)):
        return cells
    return None


def _has_amounts(row: list[str]) -> bool:
    """Return whether `row` is a label followed by numbers."""
    return len(row) > 1 and bool(row[0]) and all(map(_AMOUNT.fullmatch, row[1:]))


def _ends(cells: list[str], names: Names) -> list[int]:
    """Return the indices of the columns with a link's or a pair's two ends, or else []."""
    if len(cells) <= _MOST_COLUMNS:
        found = names.link(cells) | names.pair(cells)
        for ends in ("from", "to"), ("origin", "destination"):
            if all(end in found for end in ends):
                return [found[end] for end in ends]
    return []


def _explain_missing_end(cells: list[str], names: Names) -> None:
    """Refuse a header that has latencies or demand, but not both of the ends that they need."""
    if len(cells) > _MOST_COLUMNS or not cells[0]:
        return
    link, pair = names.link(cells), names.pair(cells)
    # A1 and A2 may well be the destinations of a matrix.
    if has_latency(name for name in link if name == "a0" or name not in COEFFICIENTS):
        ends, found = ("from", "to"), link
    elif "demand" in pair:
        ends, found = ("origin", "destination"), pair
    else:
        return
    if _ends(cells, names):
        return
    names.require_chosen(cells, *ends)
    words = {word for word in map(normalised, cells) if word not in ("a", "b")}
    missing = [
        end
        for k, end in enumerate(ends)
        if end not in found and words.isdisjoint(usual[k] for usual in ENDS)
    ] or ends
    options = " ".join(f"--attribute {end}=COLUMN" for end in missing)
    raise InputError(
        f"There is no column {' or '.join(map(repr, missing))}, only {', '.join(cells)[:200]}. "
        f"Add what is missing, or give {options}."
    )


def _explain_missing_values(cells: list[str], names: Names) -> None:
    """Refuse a header that has both ends, but neither latencies nor demand."""
    if ends := _ends(cells, names):
        names.require_chosen(cells, "link" if has_latency(names.chosen) else "demand")
        links, pairs = names.no_latency(cells), "Pairs need a demand (--attribute demand=COLUMN)."
        if has_capacity(names.link(cells)):
            raise InputError(links)
        is_origin = normalised(cells[ends[0]]).startswith("o")
        raise InputError(f"{pairs} {links}" if is_origin else f"{links} {pairs}")
