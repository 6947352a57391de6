"""What a reader assumed or left out."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable

from network.base.words import listed

_MOST_SIMILAR_NAMES = 5
# What is ignored when names are compared: accents, leading zeros of a whole number, and spaces or
# punctuation. Punctuation between two digits counts, so that 1-12 and 11-2 are not similar.
_IGNORED = re.compile(r"[\u0300-\u036f]|^0+(?=\d+$)|(?<=\D)[ _.-]|(?<=\d)[ _.-](?!\d)")


class Notes(dict[str, bool]):
    """Sentences for the user, as the keys of a dict. Each is kept once, in the order of adding.

    A note's value is true if the note could explain why a pair has no path. Such notes are added to
    the error about that pair.
    """

    def add(self, note: str, *, may_cut_paths: bool = False) -> None:
        self[note] = may_cut_paths

    def not_used(self, source: str, what: str, names: Iterable[str]) -> None:
        """Note that these columns, attributes or tags of `source` are not used, if any."""
        if unused := ", ".join(names):
            self.add(f"{source}: These {what} are not used: {unused}.")

    def different_nodes(self, pairs: Collection[tuple[Hashable, Hashable]]) -> None:
        """Note that these pairs of similar names, if any, are different nodes."""
        if pairs:
            self.add(
                f"These names are taken for different nodes: {listed_pairs(pairs)}. "
                "If they mean the same node, spell them alike.",
                may_cut_paths=True,
            )


def similar_names(nodes: Collection[Hashable]) -> list[tuple[Hashable, Hashable]]:
    """Return pairs of nodes that differ only in case, accents, width, spacing or leading zeros."""
    if not any(isinstance(node, str) for node in nodes):
        return []
    first: dict[str, Hashable] = {}
    pairs = []
    for node in nodes:
        key = _IGNORED.sub("", unicodedata.normalize("NFKD", str(node).casefold()))
        if (other := first.setdefault(key, node)) != node:
            pairs.append((other, node))
    return pairs


def listed_pairs(pairs: Iterable[tuple[Hashable, Hashable]]) -> str:
    return listed((f"{a!r} and {b!r}" for a, b in pairs), ", and ", most=_MOST_SIMILAR_NAMES)
