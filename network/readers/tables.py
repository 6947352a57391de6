"""CSV files: links, demand as rows or as a matrix, and nodes."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import compress, islice

from network.base import limits
from network.base.errors import InputError
from network.base.words import listed
from network.graph import Network
from network.readers import doubts, nodes
from network.readers.costs import Costs
from network.readers.decimals import Decimals
from network.readers.header import Header, without_terminator
from network.readers.links import Links, count_links
from network.readers.names import Names, normalised
from network.readers.notes import Notes
from network.readers.records import Columns, Edge
from network.readers.text import Text
from network.readers.trips import Trips
from network.readers.values import node_name

_COMMENT_MARKS = ("#", "```")
_GMNS_ORIGINS = ("ozoneid", "onodeid")


class Table:
    """The rows below a header. Each must be long enough for the columns in use.

    `named` has the indices of those that hold text, and `numeric` of those that hold numbers.
    """

    def __init__(self, text: Text, header: Header, named: list[int], numeric: Sequence[int] = ()):
        self.text, self.header, self.named, self.numeric = text, header, named, numeric
        self.decimals = decimals = Decimals(
            lambda: (row[k] for _, row in self for k in self.numeric),
            header.separator,
            commas=(b'"' if header.separator == "," else b",") in text.data,
        )
        self.columns = Columns(text.name, header.cells, True, decimals.number, decimals.formula)

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and cells. Empty rows and comments are skipped."""
        width, last = len(self.header.cells), max([*self.named, *self.numeric])
        indent = self._indent
        # A tab before a row that is too long can be no empty cell, if that cell must have a name.
        may_be_indented = self.header.separator == "\t" and 0 in self.named
        for line, cells in self._rows():
            del cells[:indent]
            while may_be_indented and not cells[0] and any(cells[width:]):
                del cells[0]
            if len(cells) <= last or any(cells[width:]):
                raise self.text.error(line, self._wrong_width(cells))
            yield line, cells

    @cached_property
    def _indent(self) -> int:
        """How many tabs stand before every row, and push its cells beyond the header's."""
        header = self.header
        if header.separator != "\t" or header.kind == "matrix":
            return 0
        if not header.cells[0]:
            self._refuse_indented_header()
        line = next(islice(self.text.lines(), header.line - 1, None))
        width = without_terminator(line).count("\t") + 1  # With the empty cells at its end.
        indent, widest = limits.LINE_BYTES, 0
        for _, cells in self._rows():
            if not (indent := min(indent, _leading_gaps(cells))):
                return 0
            widest = max(widest, len(cells))
        # The header may be indented too, by fewer tabs.
        return max(indent - _leading_gaps(header.cells), 0) if widest > width else 0

    def _refuse_indented_header(self) -> None:
        """Refuse a header that begins with a tab if all rows are shorter and begin without one."""
        short = None
        for _, cells in self._rows():
            if not cells[0] or len(cells) >= len(self.header.cells):
                return
            short = cells
        if short:
            raise self.text.error(
                self.header.line,
                "The header begins with a tab, and has more fields than any row. "
                "Remove that tab, or name the first column.",
            )

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the cells of each row that has data, whatever its width."""
        header = self.header
        line, last = header.line + 1, max([*self.named, *self.numeric])
        lines: Iterator[str] = islice(self.text.lines(), header.line, None)
        if header.separator in " \t" and self._has_terminators:
            lines = map(without_terminator, lines)
        if header.separator == " ":
            lines = map(str.strip, lines)
        rows = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
        try:
            for row in rows:
                cells = list(map(str.strip, row))
                if rows.line_num + header.line > line and self._has_open_quote(row, last):
                    raise self.text.error(line, "A quotation mark is not closed.")
                if any(cells[last:]) or (any(cells) and not cells[0].startswith(_COMMENT_MARKS)):
                    yield line, cells
                line = header.line + rows.line_num + 1
        except csv.Error:
            raise self.text.error(line, "A field is too long. Is a quotation left open?") from None

    @cached_property
    def _has_terminators(self) -> bool:
        """Whether a semicolon at the end of a row is TNTP's, and cannot be part of a name."""
        if len(self.header.cells) - 1 not in self.named:
            return True
        top, *rows = (
            line.rstrip().endswith(";")
            for line in islice(self.text.lines(), self.header.line - 1, None)
            if line.strip()
        )
        return top or all(rows)

    def _has_open_quote(self, row: list[str], last: int) -> bool:
        """Return whether a field of several lines seems to hold rows, as after an open quote."""
        later = (part for cell in row for part in cell.split("\n")[1:])
        return any(part.count(self.header.separator) >= last for part in later)

    def _wrong_width(self, cells: list[str]) -> str:
        width = len(self.header.cells)
        cause = f"The header has {width} fields, but this row has {len(cells)}."
        if len(cells) > width and not cells[0] and self.header.cells[0]:
            cause += " It begins with a separator, and the header does not."
        elif len(cells) > width and self.header.separator == ",":
            cause += " A number or name with a comma in it needs quotation marks."
        return cause

    def note_decimals(self, notes: Notes) -> None:
        if self.decimals.note:
            notes.add(f"{self.text.name}: {self.decimals.note}")


def _leading_gaps(cells: list[str]) -> int:
    return next(k for k, cell in enumerate(cells) if cell)


class _Edges:
    """A table's rows as edges. They are read again for each pass, which saves memory."""

    def __init__(self, table: Table, tail: int, head: int) -> None:
        self._table, self._tail, self._head, self._node = table, tail, head, cache(node_name)

    def __iter__(self) -> Iterator[Edge]:
        for line, row in self._table:
            try:
                ends = self._node(row[self._tail]), self._node(row[self._head])
            except InputError as error:
                raise self._table.text.error(line, error) from None
            yield Edge(*ends, None, dict(enumerate(row)), True, line)


def read_network(
    text: Text, header: Header, names: Names, costs: Costs, use_groups: Mapping[str, str]
) -> Network:
    """Read a table with a row for each link. `use_groups` comes from GMNS's use_group.csv."""
    found = names.link(header.cells)
    tail, head = found["from"], found["to"]
    table = Table(text, header, [tail, head])
    try:
        links = Links(table.columns, names, costs)
    except InputError as error:
        raise text.error(header.line, error) from None
    table.numeric = links.numeric
    if text.data.count(b"\n") >= min(limits.LINKS, limits.NODES // 2):
        count_links(text.name, ((row[tail], row[head]) for _, row in table))
    network = links.network(_Edges(table, tail, head), use_groups=use_groups)
    table.note_decimals(costs.notes)
    return network


def read_pairs(text: Text, header: Header, names: Names) -> Trips:
    """Read demand from a table with a row for each origin and destination."""
    columns = names.pair(header.cells)
    origin, destination, demand = (columns[name] for name in ("origin", "destination", "demand"))
    table = Table(text, header, [origin, destination], [demand])
    trips, number = Trips(text, normalised(header.cells[origin])), table.decimals.number
    for line, row in table:
        try:
            trips.add_one(line, row[origin], row[destination], number("demand", row[demand]))
        except InputError as error:
            raise text.error(line, error) from None
    column = header.cells[demand]
    # In GMNS, the volume is the demand by definition.
    is_gmns = normalised(header.cells[origin]) in _GMNS_ORIGINS and normalised(column) == "volume"
    if not is_gmns and (names.is_fallback("demand", column) or _is_total(column, names)):
        rows = (dict(enumerate(row)) for _, row in table)
        unknown = doubts.unknown_quantities(table.columns, rows, columns.values())
        doubts.refuse_vague_column(text.name, "demand", column, unknown)
    if "demand" not in names.chosen:
        trips.column = column
    if others := [repr(header.cells[k]) for k in table.columns.unused(columns.values())]:
        trips.why_not_repeated = (
            f"They may be alternatives, told apart by {listed(others, ' or ')}."
        )
    table.note_decimals(trips.notes)
    table.columns.note_unused(trips.notes, columns.values())
    return trips


def _is_total(column: str, names: Names) -> bool:
    return "demand" not in names.chosen and normalised(column) == "total"


def read_matrix(text: Text, header: Header) -> Trips:
    """Read demand from a matrix. An empty cell means no trips, and so does NA on the diagonal."""
    width, sinks = len(header.cells), header.cells[1:]
    trips = Trips(text, normalised(header.cells[0]))
    table = Table(text, header, [0], range(1, width))
    diagonal = {sink: k for k, sink in enumerate(sinks, 1)}
    for line, row in table:
        if (k := diagonal.get(row[0])) and row[k] in ("NA", "NaN"):
            row[k] = ""
        try:
            amounts = table.decimals.numbers("demand", row[1:])
            trips.add(line, row[0], list(compress(sinks, amounts)), list(filter(None, amounts)))
        except InputError as error:
            raise text.error(line, error) from None
    table.note_decimals(trips.notes)
    return trips


def read_nodes(text: Text, header: Header, names: Names, notes: Notes) -> Iterator[nodes.NodeData]:
    """Read a table with a row for each node."""
    try:
        names.require_chosen(header.cells, "x", "y", "through", "is_centroid", "zone_id")
    except InputError as error:
        raise text.error(header.line, error) from None
    found = names.node(header.cells)
    named = [found[name] for name in ("node", "through") if name in found]
    table = Table(text, header, named, [found[name] for name in "xy" if name in found])
    rows = ((f"{text.name}, line {line}", None, dict(enumerate(row))) for line, row in table)
    return nodes.read_nodes(table.columns, rows, names, notes, named=True)
