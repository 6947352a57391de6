"""The flow of all agents, cut into pages so that a small change needs no copy of the whole.

The flat flow has one entry for each edge of each agent's DAG. A page is a block of consecutive
entries. When a few agents change their flows, only their pages are copied (copy on write).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from network.base.arrays import Floats, Ints, frozen
from network.dag import add_by_link

_LEAST_PAGE, _LEAST_PAGES = 2048, 8


class Pages(NamedTuple):
    """A flat flow in pages. A changed copy shares all unchanged pages with the original.

    Attributes:
        link: The link of each entry.
        size: The number of entries in a page.
        totals: The flow that each page puts on each link. Summing these keeps a tiny flow exact.
            A running total, with each change added or subtracted, would lose it to rounding.
    """

    link: Ints
    size: int
    pages: list[Floats]
    totals: Floats

    @classmethod
    def of(cls, link: Ints, flow: Floats, links: int) -> Self:
        """Cut a flat flow into pages. `links` is the number of links in the network."""
        size = _page_size(len(flow), links)
        pages = [flow[first : first + size] for first in range(0, len(flow), size)]
        whole = cls(link, size, pages, np.empty((len(pages), links)))
        for number in range(len(pages)):
            whole._add_up(number)
        return whole

    def at(self, entries: Ints) -> Floats:
        """Return the flow at these entries."""
        values = np.empty(len(entries))
        for number, here, offsets in self._by_page(entries):
            values[here] = self.pages[number][offsets]
        return values

    def changed(self, entries: Ints, values: Floats) -> "Pages":
        """Return a copy in which these entries have these values."""
        new = Pages(self.link, self.size, self.pages.copy(), self.totals.copy())
        for number, here, offsets in self._by_page(entries):
            new.pages[number] = self.pages[number].copy()
            new.pages[number][offsets] = values[here]
            new._add_up(number)
        return new

    def _by_page(self, entries: Ints) -> list[tuple[int, np.ndarray, Ints]]:
        """Return (page number, mask of its entries, their offsets) for the entries' pages."""
        numbers, offsets = np.divmod(entries, self.size)
        return [(k, here := numbers == k, offsets[here]) for k in set(numbers.tolist())]

    def _add_up(self, number: int) -> None:
        """Compute one page's row of `totals`."""
        link = self.link[number * self.size : (number + 1) * self.size]
        self.totals[number] = 0
        add_by_link(link, frozen(self.pages[number]), self.totals[number])


def flat(flow: Floats | Pages) -> Floats:
    """Return the flow as one array, whether or not it is in pages."""
    return frozen(np.concatenate(flow.pages)) if isinstance(flow, Pages) else flow


def worth_pages(agents: int, entries: int, links: int) -> bool:
    """Return whether changing this many agents' flows is faster in pages than in a full copy."""
    room = entries // (_LEAST_PAGES * (agents or 1))
    return room >= _LEAST_PAGE and room >= _page_size(entries, links)


def _page_size(entries: int, links: int) -> int:
    """Return the page size for which a change is least work.

    A change sums one page, and then the totals of all pages. The two should take equally long.
    """
    return max(_LEAST_PAGE, math.isqrt(entries * links // 4))
