"""Finding a CSV file's header and separator, and so what kind of table it is."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from network.errors import InputError
from network.readers.names import Names, has_latency, no_latency, plain
from network.readers.text import Text

_SEPARATORS = ",;\t| "
_TITLE_LINES = 50
_AMOUNT = re.compile(r"[-+]?[\d.,'’\s]*(?:e[-+]?\d+)?", re.IGNORECASE)
_CORNER = re.compile("|od|o|from|fromto|origins?|origindestination|sources?|zones?|nodes?|taz")


@dataclass(frozen=True)
class Header:
    """The line that names a table's columns.

    Attributes:
        kind: "network", "demand", "matrix", "nodes" or "flows".
    """

    kind: str
    line: int
    separator: str
    cells: list[str]


def find_header(text: Text, names: Names) -> Header | None:
    """The first header in the file. An error says what a near miss lacks."""
    filled = (row for row in enumerate(text.lines(), 1) if row[1].strip(",;| \t\n"))
    start = list(islice(filled, _TITLE_LINES))
    near_miss = None
    for index, (line, content) in enumerate(start):
        below = start[index + 1 : index + 3]
        for separator, cells in _splits(content):
            try:
                kind = _kind(cells, names)
                if not kind and separator != " ":
                    rows = [_split(row, separator) for _, row in below]
                    kind = _matrix_kind(cells, rows, names)
            except InputError as error:
                near_miss = near_miss or text.error(line, error)
                continue
            if kind:
                return Header(kind, line, separator, cells)
    if near_miss:
        raise near_miss
    return None


def _splits(content: str) -> Iterator[tuple[str, list[str]]]:
    """The ways to split a line that may be a header. Above all, a TNTP comment is none."""
    if not content.lstrip().startswith("~"):
        separators = [separator for separator in _SEPARATORS if separator in content]
        for separator in separators[:-1] if separators[1:] and " " in separators else separators:
            if len(cells := _split(content, separator)) > 1:
                yield separator, cells


def _split(content: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([content], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _kind(cells: list[str], names: Names) -> str | None:
    if len(cells) > 500 or not any(map(str.isalpha, "".join(cells))):
        return None
    link, pair = names.link(cells), names.pair(cells)
    is_link = {"from", "to"} <= link.keys() and has_latency(link)
    is_pair = len(pair) == 3
    if is_link and is_pair:
        flow = names.is_loose("demand", cells[pair["demand"]])
        only_latency = not has_latency(link.keys() - {"latency"}) and "latency" not in names.chosen
        if only_latency and plain(cells[pair["demand"]]) in ("flow", "volume") and flow:
            return "flows"
        if only_latency and names.is_loose("latency", cells[link["latency"]]):
            return "demand"
    if is_link or is_pair:
        return "network" if is_link else "demand"
    node = names.node(cells).keys()
    return "nodes" if "node" in node and ({"x", "y"} <= node or "through" in node) else None


def _matrix_kind(cells: list[str], rows: list[list[str]], names: Names) -> str | None:
    """A matrix has destinations along the top and origins down the side."""
    link, pair = names.link(cells), names.pair(cells)
    ends = [link.get(end, pair.get(other)) for end, other in _ENDS]
    named_ends = all(end is not None for end in ends)
    corner, labels = plain(cells[0]), [row[0] for row in rows if row]
    amounts = [cell for row in rows[:1] for cell in row[1:]]
    if labels and labels[0] and amounts and all(map(_AMOUNT.fullmatch, amounts)):
        # Nodes may well be called A and B, or u and v.
        columns = named_ends and (0 in ends or any(len(cells[end or 0]) > 1 for end in ends))
        if not columns and _CORNER.fullmatch(corner):
            return "matrix"
        if len(labels) == 2 and labels in (cells[1:3], cells[:2]) and not columns:
            if labels == cells[:2] and len(rows[0]) == len(cells) + 1:
                cells.insert(0, "")  # R leaves the corner out.
                return "matrix"
            if re.match("to$|tofrom|dest|d$|do$|sink|target", corner):
                raise InputError("A matrix must have the origins down its side. Transpose it.")
            if labels == cells[1:3] and any(map(str.isalpha, corner)):
                return "matrix"
    if named_ends:
        names.require_chosen(cells, *(["link"] if has_latency(names.chosen) else ["demand"]))
        raise InputError(f"{no_latency(cells)} Pairs need a demand (--attribute demand=COLUMN).")
    return None


_ENDS = (("from", "origin"), ("to", "destination"))
