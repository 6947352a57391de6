"""Everyone's flow in pages, so that a few agents can change theirs without a copy of it all."""

import math
from typing import NamedTuple, Self

import numpy as np

from network.base.arrays import Floats, Ints, frozen
from network.dag import add_by_link

_LEAST_PAGE, _LEAST_PAGES = 2048, 8


class Pages(NamedTuple):
    """A flat flow, cut up. A changed one shares all pages but the changed with the original.

    Attributes:
        link: The link of each entry.
        totals: By page and link, the flow. Summing these keeps a tiny flow exact, which adding
            and subtracting changes to a running total would not.
    """

    link: Ints
    size: int
    pages: list[Floats]
    totals: Floats

    @classmethod
    def of(cls, link: Ints, flow: Floats, links: int) -> Self:
        size = _page_size(len(flow), links)
        pages = [flow[first : first + size] for first in range(0, len(flow), size)]
        whole = cls(link, size, pages, np.empty((len(pages), links)))
        for number in range(len(pages)):
            whole._add_up(number)
        return whole

    def at(self, entries: Ints) -> Floats:
        values = np.empty(len(entries))
        for number, here, places in self._by_page(entries):
            values[here] = self.pages[number][places]
        return values

    def changed(self, entries: Ints, values: Floats) -> "Pages":
        new = Pages(self.link, self.size, self.pages.copy(), self.totals.copy())
        for number, here, places in self._by_page(entries):
            new.pages[number] = self.pages[number].copy()
            new.pages[number][places] = values[here]
            new._add_up(number)
        return new

    def _by_page(self, entries: Ints) -> list[tuple[int, np.ndarray, Ints]]:
        numbers, places = np.divmod(entries, self.size)
        return [(k, here := numbers == k, places[here]) for k in set(numbers.tolist())]

    def _add_up(self, number: int) -> None:
        link = self.link[number * self.size : (number + 1) * self.size]
        self.totals[number] = 0
        add_by_link(link, frozen(self.pages[number]), self.totals[number])


def flat(flow: Floats | Pages) -> Floats:
    """Return the flow as one array, whether or not it is in pages."""
    return frozen(np.concatenate(flow.pages)) if isinstance(flow, Pages) else flow


def worth_pages(agents: int, entries: int, links: int) -> bool:
    """Whether it pays to change the flows of so many agents page by page."""
    room = entries // (_LEAST_PAGES * (agents or 1))
    return room >= _LEAST_PAGE and room >= _page_size(entries, links)


def _page_size(entries: int, links: int) -> int:
    """Adding up one page, and then all pages' totals, is least work where both take as long."""
    return max(_LEAST_PAGE, math.isqrt(entries * links // 4))
