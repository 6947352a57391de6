"""Refusals of a table of links whose columns leave open what the latencies are."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from network.base.errors import DoubtError
from network.base.words import listed
from network.readers import doubts
from network.readers.costs import FORMS, Costs
from network.readers.names import COEFFICIENTS, Names, dialect_of, has_capacity, normalised, option
from network.readers.records import Columns, Edge


class LinkDoubts:
    """Checks the meaning that was given to the links' columns against the other columns.

    Args:
        found: The index of each column that has a standard name.
    """

    def __init__(
        self, columns: Columns, names: Names, costs: Costs, found: Mapping[str, int]
    ) -> None:
        self._columns, self._names, self._costs, self._found = columns, names, costs, found
        self._dialect = dialect_of(columns.header)
        self._column = {name: columns.header[index] for name, index in found.items()}

    def refuse(self, edges: Iterable[Edge], needed: Mapping[str, int], known: set[int]) -> None:
        """Raise an error for the first doubt, if there is one.

        `needed` has the columns that latencies are made from, and `known` all that have a meaning.
        """
        self._refuse_unknown_columns(edges, known)
        self._refuse_two_latencies(edges)
        self._refuse_unclear_capacity(edges, needed)

    def _cells(self, edges: Iterable[Edge], name: str) -> Iterator[Any]:
        """Yield each edge's value for a standard name, or None where it has none."""
        index, unset = self._found[name], self._dialect.unset
        return (self._columns.cell(edge.attributes, index, unset) for edge in edges)

    def _refuse_unknown_columns(self, edges: Iterable[Edge], known: set[int]) -> None:
        """Refuse a vague name or a default where an unknown column may hold the true values."""
        columns, column, names = self._columns, self._column, self._names
        is_vague = "latency" in column and names.is_fallback("latency", column["latency"])
        missing = set()
        # GMNS has many further columns, and fixed names for these.
        if (
            "free_flow_time" in column
            and "latency" not in names.chosen
            and not self._dialect.is_gmns
        ):
            wanted = {"b", "power", *(["lanes"] if "lane_capacity" in column else [])}
            missing = wanted - column.keys() - names.fixed.keys()
        lacks_tolls = (
            bool(self._costs.toll_weight) and "toll" not in column and not self._dialect.is_gmns
        )
        if not (is_vague or missing or lacks_tolls):
            return
        unknown = doubts.unknown_quantities(columns, (edge.attributes for edge in edges), known)
        if is_vague and not any(map(doubts.depends_on_flow, self._cells(edges, "latency"))):
            # A time was most likely computed from the speed beside it.
            is_time = "time" in normalised(column["latency"])
            rivals = [c for c in unknown if not (is_time and "speed" in normalised(c))]
            doubts.refuse_vague_column(columns.source, "latency", column["latency"], rivals)
        doubts.refuse_defaults(columns, missing, unknown)
        if lacks_tolls and unknown:
            raise DoubtError(
                f"{columns.source}: There is a toll weight, but no column is called toll. "
                f"If the tolls are in {listed(map(repr, unknown), ' or ', most=8)}, give "
                "--attribute toll=COLUMN. If there are none, give --toll-weight 0.",
                {"attributes": {"toll": next(iter(unknown))}},
                usual={"toll_weight": 0},
            )

    def _refuse_two_latencies(self, edges: Iterable[Edge]) -> None:
        """Refuse a link that has its latency in two forms, unless something says which counts."""
        forms = sorted(FORMS.keys() & self._found, key=FORMS.__getitem__)
        if len(forms) < 2 or forms[0] in COEFFICIENTS or forms[0] in self._names.chosen:
            return
        # A column of formulas is no measured result, as one of mere numbers may be.
        if forms[0] == "latency" and (
            normalised(self._column["latency"]) != "latency"
            or any(map(doubts.depends_on_flow, self._cells(edges, "latency")))
        ):
            return
        for edge, *cells in zip(edges, *(self._cells(edges, f) for f in forms), strict=True):
            filled = [form for form, cell in zip(forms, cells, strict=True) if cell is not None]
            if len(filled) > 1 and filled[0] not in COEFFICIENTS:
                (first, one), (second, other) = ((form, self._column[form]) for form in filled[:2])
                cause = (
                    f"Both {one!r} and {other!r} could give the link's latency. "
                    f"Choose with {option(first, one)} or with {option(second, other)}."
                )
                raise self._columns.error(edge, doubts.doubt(cause, {first: one}, **{first: one}))

    def _refuse_unclear_capacity(self, edges: Iterable[Edge], indices: Mapping[str, int]) -> None:
        """Refuse a capacity that could be for one lane or for all, if any link has several."""
        names = self._names
        name = "capacity" if "capacity" in indices else "lane_capacity"
        if name not in indices or "lanes" not in self._found:
            return
        column, hint = self._column[name], ""
        if has_capacity(names.chosen) or re.search("lane|^vdf", column.lower()):
            return
        if name == "capacity" and "lane_capacity" in indices:
            return
        if "osmwayid" in (words := set(map(normalised, self._columns.header))):
            hint = " GMNS means one lane, but version 1 of osm2gmns writes that of the whole link."
            # Version 1 has a facility_type. VDF columns show that it was later converted.
            if "facilitytype" in words and not any(word.startswith("vdf") for word in words):
                name = "capacity"
        elif self._dialect.defines_capacity:
            return
        lanes = (str(cell).strip() for cell in self._cells(edges, "lanes") if cell is not None)
        if not all(re.fullmatch("1([.,]0+)?", cell) for cell in lanes):
            raise doubts.doubt(
                f"{self._columns.source}: Beside {self._column['lanes']!r}, {column!r} could be "
                f"for the whole link or for one lane.{hint} For the whole link, give "
                f"{option('capacity', column)}. For one lane, give "
                f"{option('lane_capacity', column)}.",
                {name: column},
                capacity=column,
            )
