"""The link values of the latest snapshots, which agents with stale information read."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, Self

import numpy as np

from billboard.shown import Picture, Shown
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, frozen
from network.dag import Subset
from network.measures.state import max_slope

_PLAIN = ("latency", "load", "sensitivity", "time", "posts", "elasticity")


@dataclass(slots=True)
class LinkValues:
    """What is kept of an old snapshot. It holds no agent's flow, and so is small.

    Attributes:
        max_slope: Returns the steepest slope of any path. That is slow to compute, so snapshots
            share one cached function until the instance or the DAGs change. It is None if the DAGs
            were replaced before it was needed.
        shown: What some agents were shown in its place, if any were.
    """

    latency: Floats
    load: Floats
    sensitivity: Floats
    time: float
    posts: int
    elasticity: float
    max_slope: Callable[[], float] | None
    shown: Shown | None = None

    @classmethod
    def of(cls, snapshot: Snapshot, slope: Callable[[], float] | None = None) -> Self:
        """Return a snapshot's values. `slope` is the last one's `max_slope`, if it still holds."""
        instance = snapshot.instance
        slope = slope or functools.cache(functools.partial(max_slope, instance, snapshot.dags))
        return cls(
            snapshot.latency, snapshot.flow, snapshot.sensitivity,
            snapshot.time, snapshot.posts, instance.elasticity, slope,
        )  # fmt: skip

    def on_edges(self, name: str, readers: Subset) -> Floats:
        """Return the "latency", "load" or "sensitivity" that each reader sees on its edges."""
        if self.shown:
            return self.shown.on_edges(name, readers)
        return readers.dags.gather(getattr(self, name))

    def seen_by(self, agent: int) -> Picture:
        """Return the values by link as one agent sees them."""
        if self.shown:
            return self.shown.picture_of(agent)
        return Picture(self.latency, self.load, self.sensitivity)


class Past:
    """The link values of the latest snapshots, and of the earlier ones that are still needed.

    Attributes:
        values: Those of the latest snapshots, with no gap. The oldest come first.
        older: Those of earlier snapshots, by number, which stragglers may have read.
    """

    def __init__(self, values: list[LinkValues], older: dict[int, LinkValues]) -> None:
        self.values, self.older = values, older
        self._needed = 0  # How many of `older` were left when it was last thinned.

    def copy(self) -> "Past":
        return Past(self.values.copy(), self.older.copy())

    def back_to(self, lag: int, now: int) -> list[LinkValues]:
        """Return the values of snapshot `now` and of up to `lag` earlier ones, the latest first.

        Other values fill the places of those that nobody needs.
        """
        found = self.values[: -lag - 2 : -1]
        if lag >= len(found) and self.older:
            numbers = range(now - len(found), max(now - lag, next(iter(self.older))) - 1, -1)
            found += map(self.older.get, numbers, repeat(found[-1]))
        return found

    def show(self, shown: Shown | None) -> None:
        """Note what agents are shown of the latest snapshot. Delayed readers will see that too."""
        # Groups seldom change, so snapshots share the array of group numbers to save memory.
        earlier = self.values[-2].shown if len(self.values) > 1 else None
        if shown and earlier and np.array_equal(shown.group, earlier.group):
            shown.group = frozen(earlier.group)
        self.values[-1] = replace(self.values[-1], shown=shown)

    def add(self, before: Snapshot, after: Snapshot) -> None:
        """Add the snapshot that follows `before`."""
        same = after.dags is before.dags and after.instance is before.instance
        self.values.append(LinkValues.of(after, self.values[-1].max_slope if same else None))

    def set_aside(self, keep: int, now: int) -> None:
        """Move all but snapshot `now` and `keep` earlier ones to `older`."""
        for number, values in enumerate(self.values[: -keep - 1], now + 1 - len(self.values)):
            self.older[number] = replace(values, max_slope=None)
        del self.values[: -keep - 1]

    @property
    def is_due_for_thinning(self) -> bool:
        """Whether `older` has doubled. Thinning it only then costs little per round."""
        return len(self.older) > 2 * self._needed + 8

    def thin(self, read: Ints, reach: int) -> None:
        """Keep of `older` only the snapshots `read`, in order, and `reach` more before each."""
        numbers = np.fromiter(self.older, np.int64)
        is_needed = read.searchsorted(numbers) < read.searchsorted(numbers + reach, "right")
        self.older = {number: self.older[number] for number in numbers[is_needed].tolist()}
        self._needed = len(self.older)

    def drop_old_dags(self, *, keep_slope: bool) -> None:
        """Drop all references to the latest DAGs, which are about to be replaced.

        The cached `max_slope` functions refer to the DAGs, and old DAGs would fill the memory. With
        `keep_slope`, the slope is computed now and kept as a number. Otherwise it is lost.
        """
        values, holder = self.values, self.values[-1].max_slope
        slope = _constant(holder()) if holder and keep_slope else None
        for k in reversed(range(len(values))):
            if values[k].max_slope is not holder:
                break
            values[k] = replace(values[k], max_slope=slope)

    def data(self) -> dict[str, Any]:
        """Return all values as columns. Those of `older` come first."""
        kept = [*self.older.values(), *self.values]
        columns = {name: np.array([getattr(values, name) for values in kept]) for name in _PLAIN}
        # The latest slope is left out, because it can be computed from the snapshot.
        slopes = [values.max_slope() if values.max_slope else math.nan for values in kept[:-1]]
        shown = {k: values.shown.data() for k, values in enumerate(kept) if values.shown}
        rest = {"max_slope": np.array([*slopes, math.nan]), "shown": shown}
        return columns | rest | {"older": list(self.older)}

    @classmethod
    def restored(cls, data: dict[str, Any], latest: Snapshot) -> Self:
        """Return the past that `data` describes."""
        columns = [frozen(a) if a.ndim > 1 else a.tolist() for a in map(data.__getitem__, _PLAIN)]
        slopes = [None if math.isnan(s) else _constant(s) for s in data["max_slope"].tolist()]
        values = list(map(LinkValues, *columns, slopes))
        for k, shown in data["shown"].items():
            values[k].shown = Shown.restored(shown)
        older = dict(zip(data["older"], values, strict=False))
        return cls([*values[len(older) : -1], LinkValues.of(latest)], older)


def _constant(value: float) -> Callable[[], float]:
    return lambda: value
