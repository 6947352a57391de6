"""What the billboard shows between two rounds."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from billboard import limits
from network.base.arrays import Floats, Ints, frozen
from network.base.compiled import compiled
from network.base.errors import InputError, RunError
from network.dag import Dags
from network.flows.pages import Pages, flat
from network.instance import Instance
from network.measures.state import FlowState, latencies_at, max_slope, total_flow
from network.shortest import LastSearch


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot(FlowState):
    """The flow after `number` rounds. Round t reads snapshot t, and its posts make snapshot t + 1.

    Its arrays are read-only and never reused, so one that is kept holds its values for ever.

    Attributes:
        time: The simulated second at which it was published.
        posts: How many posts have landed until then.
    """

    number: int
    time: float = 0.0
    posts: int = 0

    def next(
        self, instance: Instance, dags: Dags, flow: Floats | Pages, time: float, landed: int
    ) -> "Snapshot":
        """Return the snapshot after this one. If a demand has changed, its flow is scaled too."""
        if instance is not self.instance:
            flow = flat(flow) * dags.per_entry(instance.demand / self.instance.demand)
        load = total_flow(instance, dags, flow)
        try:
            latency, sensitivity = latencies_at(instance, load)
        except InputError as error:
            raise RunError(f"Round {self.number} failed. {error}", self.number) from error
        return Snapshot(
            instance, dags, flow, load, latency, sensitivity,
            self.number + 1, time, self.posts + landed, last_search=self.last_search,
        )  # fmt: skip

    def max_slope(self) -> float:
        """Return the paper's ℓ'max, a bound on the slope of any path."""
        return max_slope(self.instance, self.dags)

    def bounds(self) -> tuple[float, float]:
        """Return the `elasticity` and the `max_slope` that a view of this snapshot has."""
        return self.instance.elasticity, self.max_slope()

    def flow_by_group(self, group: ArrayLike) -> Floats:
        """Return a row of flows by link for each group, given each agent's group from 0 up."""
        numbers, links = np.asarray(group), len(self.flow)
        if (
            numbers.dtype.kind not in "iu"
            or numbers.shape != (len(self.dags),)
            or numbers.min() < 0
        ):
            raise InputError(f"Give each agent the number of its group, not {group!r:.60}.")
        groups = int(numbers.max()) + 1
        limits.check_shown(groups, links, 1)
        flows = np.zeros((groups, links))
        _add_by_group(
            self.dags.start, self.dags.link, numbers.astype(np.int64), self.entry_flow, flows
        )
        return flows

    def flow_of(self, agent: int | str) -> Floats:
        """Return an agent's flow on the edges of its DAG."""
        return self.entry_flow[self.dags.span(self.instance.agent(agent))]

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores of it."""
        dags = dict(zip(("start", "link", "tail", "head"), self.dags.arrays, strict=True))
        counts = {"number": self.number, "time": self.time, "posts": self.posts}
        flows = {"stored": self.entry_flow, "totals": self.flow}
        return {"instance": self.instance, "dags": dags} | flows | counts

    @classmethod
    def restored(cls, data: dict[str, Any], last_search: LastSearch | None = None) -> Self:
        """Return the snapshot that `data` describes.

        The link totals are stored too, because a new sum could be rounded differently.
        """
        instance, dags, flow = data["instance"], Dags(**data["dags"]), frozen(data["stored"])
        load = frozen(data["totals"])
        latency, sensitivity = latencies_at(instance, load)
        counts = data["number"], data["time"], data["posts"]
        return cls(
            instance, dags, flow, load, latency, sensitivity, *counts, last_search=last_search
        )

    def __deepcopy__(self, _: object) -> Self:
        return self  # It never changes.

    def __repr__(self) -> str:
        return f"<Snapshot {self.number} of {self.instance.name!r}>"


@compiled
def _add_by_group(start: Ints, link: Ints, group: Ints, flow: Floats, flows: Floats) -> None:
    """Add each agent's flow on each link to its group's row of `flows`."""
    for agent in range(len(group)):
        for edge in range(start[agent], start[agent + 1]):
            flows[group[agent], link[edge]] += flow[edge]
