"""One column of a study's table against another, summarised over the seeds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from network.base.arrays import Floats
from wardrop.results.rows import Row


def where(rows: Sequence[Row], **wanted: object) -> list[Row]:
    """Return the rows that have the given value in each of the named columns."""
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


@dataclass(frozen=True, eq=False)
class Series:
    """The least, median and greatest value of a column at each x.

    Attributes:
        capped: The share of the runs at each x that hit their cap. Such a run counts as if it had
            converged at the cap. So `high` is then only a lower bound, and if the share is a half
            or more, so is `median`.
    """

    x: Floats
    low: Floats
    median: Floats
    high: Floats
    capped: Floats

    @classmethod
    def of(cls, rows: Sequence[Row], x: str, y: str = "rounds") -> Self:
        """Return the series of the column `y` against the column `x`."""
        points = []
        for place in sorted({row[x] for row in rows}):
            runs = where(rows, **{x: place})
            capped = np.mean([run.get("capped", False) for run in runs])
            points.append((place, *np.quantile([run[y] for run in runs], (0, 0.5, 1)), capped))
        return cls(*np.array(points, dtype=np.float64).T)

    def count(self, index: int) -> str:
        """Return the median at this index as text, with "over" if it is only a lower bound."""
        return f"{'over ' * bool(self.capped[index] >= 0.5)}{self.median[index]:,.0f}"

    def power(self, symbol: str) -> str:
        """Return the power of x that best fits the medians, as in "m^1.9 (1.6 to 2.1)".

        In brackets are the least and the greatest power between two neighbouring points. If they
        are far apart, this is no power law. Medians that are 0, or only lower bounds, are left out.
        """
        usable = (self.capped < 0.5) & (self.median > 0)
        if usable.sum() < 2:
            return f"{symbol}^?"
        x, y = np.log(self.x[usable]), np.log(self.median[usable])
        local = np.diff(y) / np.diff(x)
        fit, low, high = np.round([np.polyfit(x, y, 1)[0], local.min(), local.max()], 1) + 0.0
        return f"{symbol}^{fit:.1f} ({low:.1f} to {high:.1f})"
