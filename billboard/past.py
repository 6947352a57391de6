"""The link values of the latest snapshots, which agents with stale information read."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from billboard.snapshot import Snapshot
from network.base.arrays import Floats, frozen
from network.measures.state import max_slope


@dataclass(slots=True)
class LinkValues:
    """The part of a snapshot that is kept. It has nothing by agent, and so is small.

    Attributes:
        max_slope: Returns the steepest slope of any path. That is slow to compute, so snapshots
            share one cached function until the instance or the DAGs change. It is None if the DAGs
            were replaced before it was needed.
    """

    latency: Floats
    load: Floats
    sensitivity: Floats
    time: float
    posts: int
    elasticity: float
    max_slope: Callable[[], float] | None

    @classmethod
    def of(cls, snapshot: Snapshot, slope: Callable[[], float] | None = None) -> Self:
        """Return a snapshot's values. `slope` is the last one's `max_slope`, if it still holds."""
        instance = snapshot.instance
        slope = slope or functools.cache(functools.partial(max_slope, instance, snapshot.dags))
        return cls(
            snapshot.latency, snapshot.flow, snapshot.sensitivity,
            snapshot.time, snapshot.posts, instance.elasticity, slope,
        )  # fmt: skip


class Past:
    """The link values of the latest snapshots. In `values`, the oldest come first."""

    def __init__(self, values: list[LinkValues]) -> None:
        self.values = values

    def back_to(self, lag: int) -> list[LinkValues]:
        """Return the latest values and those of up to `lag` earlier snapshots, the latest first."""
        return self.values[: -lag - 2 : -1]

    def add(self, before: Snapshot, after: Snapshot, keep: int) -> None:
        """Add the snapshot that follows `before`, and keep `keep` earlier ones."""
        same = after.dags is before.dags and after.instance is before.instance
        self.values.append(LinkValues.of(after, self.values[-1].max_slope if same else None))
        del self.values[: -keep - 1]

    def let_go_of_dags(self, *, keep_slope: bool) -> None:
        """Replace each `max_slope` that holds the latest DAGs, which are about to change.

        Old DAGs would fill the memory. With `keep_slope`, the value is computed while it can be.
        """
        values, holder = self.values, self.values[-1].max_slope
        slope = _constant(holder()) if holder and keep_slope else None
        for k in reversed(range(len(values))):
            if values[k].max_slope is not holder:
                break
            values[k] = replace(values[k], max_slope=slope)

    def data(self, lag: int) -> dict[str, Any]:
        """Return the latest snapshot's values and those of `lag` earlier ones, as columns."""
        kept = self.values[-lag - 1 :]
        names = (column.name for column in fields(LinkValues) if column.name != "max_slope")
        columns = {name: np.array([getattr(values, name) for values in kept]) for name in names}
        # The latest slope is left out, because it can be computed from the snapshot.
        slopes = [values.max_slope() if values.max_slope else math.nan for values in kept[:-1]]
        return columns | {"max_slope": np.array([*slopes, math.nan])}

    @classmethod
    def restored(cls, data: dict[str, Any], latest: Snapshot) -> Self:
        """Return the past that `data` describes."""
        columns = {name: frozen(a) if a.ndim > 1 else a.tolist() for name, a in data.items()}
        slopes = columns["max_slope"]
        columns["max_slope"] = [None if math.isnan(slope) else _constant(slope) for slope in slopes]
        values = list(map(LinkValues, *(columns[column.name] for column in fields(LinkValues))))
        return cls([*values[:-1], LinkValues.of(latest)])


def _constant(value: float) -> Callable[[], float]:
    return lambda: value
