"""The values that `plan.show` gives some agents in place of a snapshot's true ones.

One set of such values is called a picture, and the agents that see it are a group.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, frozen
from network.base.compiled import compiled
from network.base.errors import InputError, require_count, require_number
from network.dag import Subset
from network.measures.state import latencies_at

Bounds = tuple[float, float]
"""The pair (`view.elasticity`, `view.max_slope`), from which policies choose a safe step."""


class Picture(NamedTuple):
    """The billboard as one group sees it: three arrays by link, and its bounds if they differ.

    Attributes:
        age: By how many rounds the oldest flow in it is older than the snapshot.
    """

    latency: Floats
    load: Floats
    sensitivity: Floats
    bounds: Bounds | None = None
    age: int = 0


@dataclass(eq=False)
class Shown:
    """Who is shown which picture of one snapshot. It does not change once the round has begun.

    Attributes:
        group: By agent, the number of its picture.
        pictures: The different pictures. Number 0 has the snapshot's true values.
    """

    group: Ints
    pictures: list[Picture]

    @classmethod
    def truth(cls, snapshot: Snapshot) -> Self:
        """Return a `Shown` in which all agents see the snapshot's true values."""
        true = Picture(snapshot.latency, snapshot.flow, snapshot.sensitivity)
        return cls(np.zeros(len(snapshot.dags), dtype=np.int32), [true])

    def show(
        self,
        snapshot: Snapshot,
        agents: Ints,
        load: ArrayLike | None,
        latency: ArrayLike | None,
        bounds: Bounds | None,
        age: int,
    ) -> None:
        """Give these agents a new picture. A `latency` alone keeps the loads that they had."""
        age = min(require_count("The shown age", age), snapshot.number)
        changes: dict[str, Any] = {}
        if load is not None:
            load = _by_link("load", load, snapshot)
            follows, sensitivity = latencies_at(snapshot.instance, load)
            changes = {"load": load, "latency": follows, "sensitivity": sensitivity}
        if latency is not None:
            changes["latency"] = _by_link("latency", latency, snapshot)
        if bounds is not None and not (isinstance(bounds, tuple | list) and len(bounds) == 2):
            raise InputError(f"the shown bounds are (elasticity, max_slope), not {bounds!r:.60}")
        if bounds is not None and tuple(bounds) != snapshot.bounds():
            changes["bounds"] = _checked(bounds)
        if load is not None:
            self._add(agents, Picture(**changes, age=age))
            return
        before = self.group[agents]
        for number in np.unique(before).tolist():
            old = self.pictures[number]
            self._add(agents[before == number], old._replace(**changes, age=max(age, old.age)))

    def _add(self, agents: Ints, picture: Picture) -> None:
        if len(agents):
            if not self.group.flags.writeable:  # A round that has failed is being planned further.
                self.group = self.group.copy()
            self.group[agents] = len(self.pictures)
            self.pictures.append(picture)

    def on_edges(self, name: str, readers: Subset) -> Floats:
        """Return the "latency", "load" or "sensitivity" that each reader sees on its edges."""
        table = frozen(np.array([getattr(picture, name) for picture in self.pictures]))
        dags, values = readers.dags, np.empty(len(readers.dags.link))
        _gather(dags.start, dags.link, self.group[readers.agents], table, values)
        return frozen(values)

    def picture_of(self, agent: int) -> Picture:
        return self.pictures[self.group.item(agent)]

    def ages(self, agents: Ints) -> Ints:
        """Return the age of each of these agents' pictures."""
        return np.take([picture.age for picture in self.pictures], self.group[agents])

    def by_bounds(self, agents: Ints) -> Ints:
        """Return a label for each of these agents. Those with equal bounds get equal labels."""
        numbers: dict[Bounds | None, int] = {}
        by_picture = [numbers.setdefault(picture.bounds, len(numbers)) for picture in self.pictures]
        return np.take(by_picture, self.group[agents])

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores of it."""
        return {"group": self.group, "pictures": [picture._asdict() for picture in self.pictures]}

    @classmethod
    def restored(cls, data: dict[str, Any]) -> Self:
        """Return what `data` describes."""
        pictures = [Picture(**picture) for picture in data["pictures"]]
        for picture in pictures:
            for values in (picture.latency, picture.load, picture.sensitivity):
                frozen(values)
        return cls(data["group"], pictures)


def _by_link(what: str, given: ArrayLike, snapshot: Snapshot) -> Floats:
    """Return a read-only copy of a part's values, or refuse them with the reason."""
    values, links = np.asarray(given), len(snapshot.flow)
    if values.dtype.kind not in "fiu" or values.shape != (links,):
        raise InputError(
            f"a shown {what} has a number for each of the {links:,} links, not {given!r:.60}"
        )
    values = values.astype(np.float64)
    if not (values.item(values.argmin()) >= 0 and values.item(values.argmax()) < 1e300):
        link = int(np.argmin((values >= 0) & (values < 1e300)))
        raise InputError(
            f"it showed the {what} {values[link]:g} on link "
            f"{snapshot.instance.network.link_names[link]}. That must be finite and not negative"
        )
    return frozen(values)


def _checked(bounds: Bounds) -> Bounds:
    """Return the bounds as floats, or raise an InputError if one is out of range."""
    elasticity, slope = bounds
    steepest = slope if slope == np.inf else require_number("The shown max_slope", slope)
    return require_number("The shown elasticity", elasticity, 1), float(steepest)


@compiled
def _gather(start: Ints, link: Ints, group: Ints, table: Floats, values: Floats) -> None:
    """Fill `values` with each reader's edges, taken from its group's row of `table`."""
    for reader in range(len(group)):
        for edge in range(start[reader], start[reader + 1]):
            values[edge] = table[group[reader], link[edge]]
