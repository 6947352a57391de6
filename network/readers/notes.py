"""What a reader assumed or left out."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterable

_MOST_SIMILAR_NAMES = 5
# Accents, leading zeros of a whole number, and marks between words. 1-12 and 11-2 stay apart.
_SLIGHT = re.compile(r"[\u0300-\u036f]|^0+(?=\d+$)|(?<=\D)[ _.-]|(?<=\d)[ _.-](?!\d)")


class Notes(dict[str, bool]):
    """Sentences for the user. Each is kept once, in the order of their first mention.

    A note's value says whether it could explain why no path joins a pair.
    """

    def add(self, note: str, *, may_cut_paths: bool = False) -> None:
        self[note] = may_cut_paths

    def not_used(self, source: str, what: str, names: Iterable[str]) -> None:
        if listed := ", ".join(names):
            self.add(f"{source}: These {what} are not used: {listed}.")

    def similar_names(self, nodes: Collection[Hashable]) -> None:
        """Note nodes whose names differ only in case, accents, width, spacing or leading zeros."""
        if not any(isinstance(node, str) for node in nodes):
            return
        first: dict[str, Hashable] = {}
        pairs = []
        for node in nodes:
            key = _SLIGHT.sub("", unicodedata.normalize("NFKD", str(node).casefold()))
            if (other := first.setdefault(key, node)) != node:
                pairs.append(f"{other!r} and {node!r}")
        if pairs:
            self.add(
                "These names are taken for different nodes: "
                f"{shortened(pairs, _MOST_SIMILAR_NAMES, '; ')}. "
                "If they mean the same node, spell them alike.",
                may_cut_paths=True,
            )


def shortened(items: list[str], most: int, separator: str = ", ") -> str:
    """The first items as one text, with a count of the others."""
    more = [f"and {len(items) - most:,} more"] if len(items) > most else []
    return separator.join(items[:most] + more)
