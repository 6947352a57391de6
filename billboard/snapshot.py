"""What the billboard shows between two rounds."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from network.base.arrays import Floats
from network.base.errors import InputError, RunError
from network.base.lazy import lazy
from network.dag import Dags
from network.flows.pages import Pages
from network.instance import Instance
from network.measures.state import FlowState, max_slope


class LinkValues(NamedTuple):
    """The part of a snapshot that is kept for agents with stale information.

    `max_slope` needs the DAGs, which are not kept. It is None if they went before it was found.
    """

    latency: Floats
    load: Floats
    sensitivity: Floats
    time: float
    posts: int
    elasticity: float
    max_slope: Callable[[], float] | None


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
        """The snapshot after this one. If a demand has changed, its flow goes with it."""
        if instance is not self.instance:
            flow = flow.joined() if isinstance(flow, Pages) else flow
            flow = flow * dags.per_entry(instance.demand / self.instance.demand)
        counts = {"number": self.number + 1, "time": time, "posts": self.posts + landed}
        try:
            after = Snapshot.of(instance, dags, flow, None, **counts)
        except InputError as error:
            raise RunError(f"Round {self.number} failed. {error}", self.number) from error
        if instance is self.instance and dags is self.dags:
            vars(after)["max_slope"] = self.max_slope
        if "last_search" in vars(self):
            vars(after)["last_search"] = self.last_search
        return after

    @lazy
    def max_slope(self) -> Callable[[], float]:
        """It is dear, so it is found when first asked for, and handed on while it still holds."""
        return functools.cache(functools.partial(max_slope, self.instance, self.dags))

    @lazy
    def link_values(self) -> LinkValues:
        bounds = self.instance.elasticity, self.max_slope
        return LinkValues(self.latency, self.flow, self.sensitivity, self.time, self.posts, *bounds)

    def flow_of(self, agent: int | str) -> Floats:
        """An agent's flow on the edges of its DAG."""
        return self.entry_flow[self.dags.span(self.instance.agent(agent))]

    def data(self) -> dict[str, Any]:
        dags = dict(zip(("start", "link", "tail", "head"), self.dags.arrays, strict=True))
        counts = {"number": self.number, "time": self.time, "posts": self.posts}
        flows = {"stored": self.entry_flow, "totals": self.flow}
        return {"instance": self.instance, "dags": dags} | flows | counts

    @classmethod
    def restored(cls, data: dict[str, Any]) -> Self:
        fields: dict[str, Any] = data | {"dags": Dags(**data["dags"])}
        return cls.of(**fields)

    def __deepcopy__(self, _: object) -> Self:
        return self  # It never changes.

    def __repr__(self) -> str:
        return f"<Snapshot {self.number} of {self.instance.name!r}>"
