"""The directions in which cars may travel along each of a file's links, if they may use it."""

import re
from collections.abc import Hashable, Iterable, Mapping

from network.base.errors import InputError
from network.readers import dialects
from network.readers.dialects import BACKWARD, BOTH, FORWARD, Sides
from network.readers.names import dialect_of, normalised
from network.readers.notes import Notes
from network.readers.records import Columns, Edge

_Row = tuple[Hashable, Hashable, str]
"""A link's two ends, and its word in some column."""


class Directions:
    """Reads the columns that give the links' directions and allowed uses.

    Args:
        found: The index of each column that has a standard name.
        use_groups: The list of uses that each group's name stands for.

    Attributes:
        used: The indices of the columns that it reads.
        are_stated: Whether any of them gives directions.
    """

    def __init__(
        self,
        columns: Columns,
        edges: Iterable[Edge],
        found: Mapping[str, int],
        use_groups: Mapping[str, str],
        notes: Notes,
    ) -> None:
        self._columns, self._edges, self._notes = columns, edges, notes
        self._dialect = dialect_of(columns.header)
        known = {**dialects.DIRECTIONS, **self._dialect.directions}
        self._directions = {
            index: known[word]
            for index, word in enumerate(map(normalised, columns.header))
            if word in known
            and index not in found.values()
            and not self._is_only_a_label(index, known[word])
        }
        self.are_stated, self.used = bool(self._directions), {*self._directions}
        self._uses: int | None = None
        if "uses" in found:
            # The column is ignored if all links have the same uses, or if none allows cars. The
            # demand is then taken to be for the uses that the links do allow.
            lists = {self._word(edge, found["uses"]) for edge in edges}
            self._for_cars = {listed: self._admits_cars(listed, use_groups) for listed in lists}
            if len(lists) > 1 and set(self._for_cars.values()) != {False}:
                self._uses = found["uses"]
                self.used.add(self._uses)

    def of(self, edge: Edge) -> Sides:
        """Return the directions open to cars: none for a closed link, at most one for a loop."""
        if edge.directed and not self.used:
            return FORWARD
        header = self._columns.header
        if self._uses is not None and not self._for_cars[listed := self._word(edge, self._uses)]:
            if self._for_cars[listed] is None:
                raise InputError(
                    f"Cannot tell whether the use {listed[:40]!r} includes cars. "
                    "Write auto if it does and none if it does not, or list it in use_group.csv."
                )
            self._notes.add(f"Links without cars among their {header[self._uses]} are left out.")
            return ()
        said: dict[Sides, str] = {} if edge.directed else {BOTH: "its being undirected"}
        for index, meanings in self._directions.items():
            if word := self._word(edge, index):
                if not meanings.get(word):
                    raise InputError(
                        f"The {header[index]} {word[:40]!r} leaves open which way the link runs. "
                        "Write forward, backward or both in every row, "
                        f"or rename {header[index]!r} if it is only a label."
                    )
                said[meanings[word]] = f"its {header[index]} {word!r}"
        if len(said) > 1:
            raise InputError(
                f"Which way the link runs is unclear, as {' contradicts '.join(said.values())}. "
                "Give each direction as a directed link, or remove what is wrong."
            )
        sides = next(iter(said), FORWARD)
        if sides == BOTH:
            self._notes.add("Each undirected edge is a link each way, with a flow of its own.")
        elif sides == BACKWARD:
            self._notes.add("Links that are marked as backward are reversed.")
        return sides[:1] if edge.tail == edge.head else sides

    def _word(self, edge: Edge, index: int) -> str:
        """Return an edge's value in one column as lower-case text, or "" if it has none."""
        value = self._columns.cell(edge.attributes, index, self._dialect.unset)
        word = "" if value is None else str(value)
        return word.strip().lower().replace("−", "-").removesuffix(".0")

    def _rows(self, index: int) -> dict[_Row, None]:
        """Return the ends and the value of each directed edge that has a value in this column."""
        rows = ((e.tail, e.head, self._word(e, index)) for e in self._edges if e.directed)
        return {row: None for row in rows if row[2]}

    def _is_only_a_label(self, index: int, meanings: Mapping[str, Sides]) -> bool:
        """Return whether a column that is named like a direction only describes the links.

        That is so if it holds labels such as "north", or if each direction has its own row already.
        """
        header = self._columns.header
        name = normalised(header[index])
        if name in dialects.MAY_BE_LABELS:
            words = {self._word(edge, index) for edge in self._edges}
            has_bearings = any(re.fullmatch(r"[1-9][0-9]+(\.[0-9]+)?", word) for word in words)
            if has_bearings or words.isdisjoint(meanings):
                return True
        if name == "oneway" and "osmid" in header:
            return True  # OSMnx already has a separate edge for each open direction.
        if name in self._dialect.directions:
            # AequilibraE's graphs and GMNS exports have a row for each way, under one link_id.
            links = self._rows(header.index("link_id")) if "link_id" in header else {}
            return any(u != v and (v, u, link) in links for u, v, link in links)
        # In other tables with a row for each way, every row that is not forward has a partner.
        # `examples` gets a row that has one under True, and a row that has none under False.
        rows = self._rows(index)
        examples = {
            (v, u, dialects.OPPOSITE.get(word, word)) in rows: f"{u}->{v}"
            for u, v, word in rows
            if u != v and word in meanings and meanings[word] != FORWARD
        }
        if len(examples) > 1:
            raise InputError(
                f"{self._columns.source}: The way back from {examples[True]} is listed, but not "
                f"that from {examples[False]}, so {header[index]!r} could be a mere label. List "
                "every way and remove the column, or list each street once, and streets between "
                "the same nodes from the same end."
            )
        return True in examples

    def _admits_cars(self, listed: str, groups: Mapping[str, str]) -> bool | None:
        """Return whether a list of uses includes cars, or None if an unknown use decides it."""
        named = _with_members(listed, groups)
        listed = ",".join(name for name in named if name not in groups) or listed
        uses = set(re.findall(r"[\w+]+", listed))
        if not uses or uses & dialects.CAR_USES:
            return True
        others = uses - dialects.OTHER_USES
        if not others or re.fullmatch(self._dialect.mode_letters, listed):
            return "c" in "".join(others)
        # A group with a name such as "auto" includes cars, even if its members are unknown.
        return True if dialects.CAR_USES.intersection(named) else None


def _with_members(listed: str, groups: Mapping[str, str]) -> set[str]:
    """Return the names in a list of uses, and the members of its groups and their subgroups."""
    named: set[str] = set()
    lists = [listed]
    while lists:
        new = {name.strip() for name in re.split("[,;|]", lists.pop())} - named
        named |= new
        lists += [groups[name] for name in new if name in groups]
    return named
