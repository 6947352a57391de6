"""Matching a user's columns or attributes to the standard names, such as capacity."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

from network.base.errors import InputError, require_choice, require_number, suggestion
from network.readers.dialects import DIALECTS, ENDS, FALLBACKS, SPELLINGS, Dialect
from network.readers.values import YES

BPR = ("free_flow_time", "capacity", "b", "power")
CLOSES_NODE = ("through", "is_centroid", "node_type")
"""The columns that can close a node to through traffic."""
COEFFICIENTS = {f"a{power}": power for power in range(100)}
_LINK = ("latency", *BPR, "lane_capacity", "lanes", "toll", "length")
_NODE = ("x", "y", *CLOSES_NODE, "zone_id")
_ALL = ("from", "to", *_LINK, "origin", "destination", "demand", "node", *_NODE)
# If several columns match one of these names, the first spelling is used. Otherwise it is an error.
_FIRST_MATCH_WINS = (*BPR, "node", "zone_id", "lanes", "lane_capacity", "uses")
_SIDE = re.compile(r"^(ab|ba)[_ ]|[_ ](ab|ba)$", re.IGNORECASE)

LATENCY_FUNCTION = "latency_function"
"""The attribute for a link's latency function, if `latency` holds only its value at some flow."""


class Names:
    """Finds columns by the user's choice, or else by their usual spellings.

    The methods return {standard name: index in `header`}, without the names that are not found.
    Further columns for a BPR parameter, such as b, are found as "b#1", "b#2" and so on.

    Attributes:
        chosen: The column that the user chose for each standard name.
        fixed: The b, power or lanes of all links, if the user gave a number in place of a column.
        all_through: Whether the user gave through=true, which opens the nodes that are in doubt.
        dtalite_decides: Whether the user gave through=dtalite, which opens all but its centroids.
        zones_are_nodes: Whether the user gave zone_id=node, so that the demand names nodes.
        ends_are_zones: Whether the user gave ends=zones, so that the demand names zones.
        are_exact: Whether the user gave names=exact, so that no node's name is taken for a slip.
    """

    def __init__(self, attributes: Mapping[str, str] | None = None) -> None:
        self.chosen = dict(attributes or {})
        self.all_through = self._take_word("through", YES[:1])
        self.dtalite_decides = self._take_word("through", ("dtalite",))
        self.zones_are_nodes = self._take_word("zone_id", ("node", "nodeid"))
        self.ends_are_zones = self._take_word("ends", ("zones",))
        self.are_exact = self._take_word("names", ("exact",))
        for name in self.chosen:
            if name not in COEFFICIENTS:
                require_choice("attribute", name, _ALL)
        self.fixed: dict[str, float] = {}
        for name in self.chosen.keys() & {"b", "power", "lanes"}:
            with suppress(ValueError):
                self.fixed[name] = float(str(self.chosen[name]))
                del self.chosen[name]
        for name, value in self.fixed.items():
            require_number(f"The attribute {name}", value)

    def given(self, name: str) -> bool:
        """Return whether the user gave a column or a number for `name`."""
        return name in self.chosen or name in self.fixed

    def link(self, header: Sequence[str], *, ends: bool = True, side: str = "ab") -> dict[str, int]:
        """Find the columns of a table of links. Without `ends`, from and to are not looked for.

        `side` is "ab" or "ba". It selects between two columns such as capacity_ab and capacity_ba.
        """
        spellings = {**SPELLINGS, **dialect_of(header).spellings}
        header = self._one_side(header, side)
        found = self._ends(header, "from", "to") if ends else {}
        powers = COEFFICIENTS.keys() & {*map(normalised, header), *self.chosen}
        names = [*_LINK, "uses", *sorted(powers)]
        self._add(found, header, names, spellings)
        if "capacity" in self.chosen:
            found.pop("lane_capacity", None)
        elif "capacity" in found and "lane" in header[found["capacity"]].lower():
            found["lane_capacity"] = found.pop("capacity")  # As in "capacity (veh/h/lane)".
        self._resolve_b(found, header)
        found = {n: k for n, k in found.items() if n.partition("#")[0] not in self.fixed}
        if self.chosen.keys() & powers and "free_flow_time" not in self.chosen:
            found.pop("free_flow_time", None)
        if "latency" not in self.chosen:
            if self.chosen.keys() & {"free_flow_time", *powers}:
                found.pop("latency", None)
            elif indices := _matching_columns(header, [normalised(LATENCY_FUNCTION)], found):
                found["latency"] = indices[0]
            elif not has_latency(found) and not has_capacity(found):
                # Beside a capacity, "time" might as well be the free-flow time.
                self._add(found, header, ["latency"], FALLBACKS)
        if "length" in found and not has_latency(found.keys() - {"free_flow_time"}):
            self._add(found, header, ["speed"], spellings)
        return found

    def pair(self, header: Sequence[str]) -> dict[str, int]:
        """Find the columns of a table of demand: origin, destination and demand."""
        found = self._ends(header, "origin", "destination")
        self._add(found, header, ["demand"])
        self._add(found, header, ["demand"], FALLBACKS)
        # In a table of links, or at the edge of a matrix, a "total" is something else.
        if len(found) == 2 and "demand" not in found and not has_latency(self.link(header)):
            self._add(found, header, ["demand"], {"demand": "total"})
        return found

    def node(self, header: Sequence[str], *, named: bool = True) -> dict[str, int]:
        """Find the columns of a table of nodes. If it is `named`, one has the node's name."""
        found: dict[str, int] = {}
        self._add(found, header, ["node"] * named + [*_NODE])
        # These two choices may be meant for a GraphML file alone.
        if named and "node" not in found and self.chosen.get("node") in ("id", "label"):
            usual = _matching_columns(header, SPELLINGS["node"].split(), found)
            found |= {"node": usual[0]} if usual else {}
        return found

    def chosen_for_links(self) -> set[str]:
        """Return the standard names of link values for which the user chose a column."""
        return {name for name in self.chosen if name in _LINK or name in COEFFICIENTS}

    def is_fallback(self, name: str, column: str) -> bool:
        """Return whether `column` is a vague word for `name`, like "time", and was not chosen."""
        return (
            name not in self.chosen and normalised(_SIDE.sub("", column)) in FALLBACKS[name].split()
        )

    def require_chosen(self, header: Sequence[str], *groups: str) -> None:
        """Raise an error if the header lacks a column that the user chose for one of `groups`."""
        wanted = {*groups, *(self.chosen_for_links() if "link" in groups else ())}
        for name, column in self.chosen.items():
            if name in wanted and not self._chosen([*header, *self._one_side(header, "ab")], name):
                raise InputError(
                    f"Nothing is called {column!r}, which was given for {name}."
                    + suggestion(column, header)
                )

    def no_latency(self, header: Sequence[str]) -> str:
        """Return the message for links without a latency. It names the option that supplies one."""
        there = ", ".join(cell for cell in header if cell)[:200] or "no attributes"
        name, column, what = "latency", "COLUMN", "latency"
        if has_capacity(self.link(header, ends=False)):
            times = [cell for cell in self._one_side(header, "ab") if self.is_fallback(name, cell)]
            name, column = "free_flow_time", times[0] if len(times) == 1 else column
            what = "time on an empty link"
        return (
            "Links need a latency, or a0, a1, …, or a free_flow_time and a capacity; "
            f"these have {there}. Name the {what} with {option(name, column)}, "
            "or with attributes= in Python."
        )

    def _take_word(self, name: str, words: Collection[str]) -> bool:
        """Remove the choice for `name` if it is one of `words`, and return whether it was."""
        if is_word := normalised(str(self.chosen.get(name))) in words:
            del self.chosen[name]
        return is_word

    def _chosen(self, header: Sequence[str], name: str) -> list[int]:
        """Return the indices of the columns that match the user's choice for `name`."""
        column = str(self.chosen[name])
        exact = [k for k, cell in enumerate(header) if cell == column]
        exact = exact or _matching_columns(header, [normalised(column)], {})
        return exact or _matching_columns(header, [normalised(_SIDE.sub("", column))], {})

    def _one_side(self, header: Sequence[str], side: str) -> list[str]:
        """Return the header for one direction: for "ab", capacity_ab becomes capacity.

        The columns for the other direction get an empty name.
        """
        cells, words = list(header), set(map(normalised, header))
        for k, cell in enumerate(header):
            if (mark := _SIDE.search(cell)) and normalised(
                stem := _SIDE.sub("", cell)
            ) not in words:
                own = (mark[1] or mark[2]).lower()
                if own == "ab" or cell not in self.chosen.values():
                    cells[k] = stem if own == side else ""
        return cells

    def _resolve_b(self, found: dict[str, int], header: Sequence[str]) -> None:
        """Decide whether a column called b is the BPR function's factor or its power.

        It is the factor if there is a column for the power. It is the power if there is none, and
        another column, such as a or alpha, is the factor. `found` is changed in place.
        """
        if "b" not in found:
            return
        if "power" in found:
            if "b#1" in found and normalised(header[found["b#1"]]) == "a":
                del found["b#1"]
        elif "b" in self.chosen:
            if indices := _matching_columns(header, ["b", "bprb"], found):
                found["power"] = indices[0]
        elif "b#1" in found and normalised(header[found["b"]]) in ("b", "bprb"):
            found["power"], found["b"] = found["b"], found.pop("b#1")

    def _ends(self, header: Sequence[str], *ends: str) -> dict[str, int]:
        """Find the two columns with the ends, and return them under the two names in `ends`."""
        found: dict[str, int] = {}
        self._add(found, header, [end for end in ends if end in self.chosen])
        words = [normalised(cell) for cell in header]
        missing = [k for k, end in enumerate(ends) if end not in self.chosen]
        spelled = set(words)
        for pair in ENDS:
            if spelled.issuperset(usual := {pair[k]: ends[k] for k in missing}):
                # A header may have both A, B for the ends and b for the BPR function.
                if any(words.count(word) > 1 + (word == "b") for word in usual):
                    raise InputError(f"The columns {' and '.join(pair)} must be there only once.")
                found |= {end: words.index(word) for word, end in usual.items()}
                if usual.keys() == {"a", "b"} and words[found[ends[0]] + 1 :][:1] == ["b"]:
                    found[ends[1]] = found[ends[0]] + 1
                break
        return found

    def _add(
        self,
        found: dict[str, int],
        header: Sequence[str],
        names: Iterable[str],
        spellings: Mapping[str, str] = SPELLINGS,
    ) -> None:
        """Add the column for each of `names` to `found`, if there is one that is not taken yet."""
        taken = {f"chosen {name}": k for name in self.chosen for k in self._chosen(header, name)}
        for name in [name for name in names if name not in found]:
            if name in self.chosen:
                indices = self._chosen(header, name)
            else:
                indices = _matching_columns(
                    header, spellings.get(name, name).split(), found | taken
                )
                if name in BPR:
                    found |= {f"{name}#{n}": index for n, index in enumerate(indices) if n}
                if name in _FIRST_MATCH_WINS:
                    indices = indices[:1]
                indices = [
                    k for k in indices if normalised(header[k]) == normalised(name)
                ] or indices
            if len(indices) > 1:
                raise both_could_be(name, header[indices[0]], header[indices[1]])
            if indices:
                found[name] = indices[0]


def option(name: str, column: str) -> str:
    """Return the command-line option that chooses `column` for `name`."""
    return (
        f"--attribute {name}={column}"
        if re.fullmatch(r"[\w.]+", column)
        else f'--attribute "{name}={column}"'
    )


def both_could_be(name: str, first: str, second: str) -> InputError:
    """Return the error for two columns that could both hold `name`."""
    return InputError(
        f"Both {first!r} and {second!r} could be the {name}. "
        f"Rename one, or choose with --attribute {name}=COLUMN."
    )


def dialect_of(header: Sequence[str]) -> Dialect:
    """Return the dialect of the program that writes these columns, or the general one."""
    words = set(map(normalised, header))
    return next(dialect for dialect in DIALECTS if words.issuperset(dialect.marks.split()))


def has_latency(found: Iterable[str]) -> bool:
    """Return whether a latency can be made from columns with these standard names."""
    return any(n in ("latency", "free_flow_time", "speed") or n in COEFFICIENTS for n in found)


def has_capacity(found: Collection[str]) -> bool:
    return "capacity" in found or "lane_capacity" in found


@lru_cache(maxsize=4096)
def normalised(cell: str) -> str:
    """Return a column's name without case, punctuation and a unit in brackets."""
    bare = re.sub(r"(?<=.)[(\[].*", "", unicodedata.normalize("NFKC", cell[:200]))
    return re.sub(r"[\W_]", "", bare).casefold()


def _matching_columns(
    header: Sequence[str], words: Sequence[str], taken: Mapping[str, int]
) -> list[int]:
    """Return the columns that are not `taken` and match one of `words`, in the order of `words`."""
    free = (
        k for k, cell in enumerate(header) if normalised(cell) in words and k not in taken.values()
    )
    return sorted(free, key=lambda k: words.index(normalised(header[k])))
