"""One column of a study's table against another, summed up over the seeds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from network.base.arrays import Floats
from wardrop.results.rows import Row


def where(rows: Sequence[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


@dataclass(frozen=True, eq=False)
class Series:
    """The least, median and greatest value at each x.

    Attributes:
        capped: The share of the runs at each x that hit their cap. They count with the cap, so
            `high` is then a lower bound, and from a half on so is the median.
    """

    x: Floats
    low: Floats
    median: Floats
    high: Floats
    capped: Floats

    @classmethod
    def of(cls, rows: Sequence[Row], x: str, y: str = "rounds") -> Self:
        points = []
        for place in sorted({row[x] for row in rows}):
            runs = where(rows, **{x: place})
            capped = np.mean([run.get("capped", False) for run in runs])
            points.append((place, *np.quantile([run[y] for run in runs], (0, 0.5, 1)), capped))
        return cls(*np.array(points, dtype=np.float64).T)

    def count(self, index: int) -> str:
        """A median number of rounds, as text."""
        return f"{'over ' * bool(self.capped[index] >= 0.5)}{self.median[index]:,.0f}"

    def power(self, symbol: str) -> str:
        """The power of x that fits all medians, as in "m^1.9 (1.6 to 2.1)".

        In brackets are the least and the greatest power between two neighbouring points. If they
        are far apart, this is no power law. Medians that are 0 or rest on a cap are left out.
        """
        sound = (self.capped < 0.5) & (self.median > 0)
        if sound.sum() < 2:
            return f"{symbol}^?"
        x, y = np.log(self.x[sound]), np.log(self.median[sound])
        local = np.diff(y) / np.diff(x)
        fit, low, high = np.round([np.polyfit(x, y, 1)[0], local.min(), local.max()], 1) + 0.0
        return f"{symbol}^{fit:.1f} ({low:.1f} to {high:.1f})"
