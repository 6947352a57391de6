"""A feasible flow of all commodities, with all that can be measured of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np

from network.base.arrays import Floats, Ints, frozen
from network.base.compiled import compiled
from network.base.errors import InputError, require_choice, require_number
from network.dag import Dags, Subset
from network.flows.pages import Pages, flat, worth_pages
from network.instance import Instance
from network.measures import NOTIONS, Notion
from network.measures.expensive import expensive_volume
from network.shortest import LastSearch, shortest_latencies

_max_slopes = WeakKeyDictionary[Dags, tuple[Instance, float]]()


@dataclass(frozen=True, eq=False, repr=False)
class FlowState:
    """A flow of all agents, with its measures. It never changes, so each is computed at most once.

    Attributes:
        stored: Each agent's flow on each edge of its DAG, as one array laid out like `dags` or as
            `Pages`. `entry_flow` always gives it as one array.
        flow, latency: The total flow on each link, and the link's latency at that flow.
        sensitivity: Each link's flow times the slope of its latency.
        last_search: If DAGs grow, measuring the gap leaves its shortest paths here for reuse.
    """

    instance: Instance
    dags: Dags
    stored: Floats | Pages
    flow: Floats
    latency: Floats
    sensitivity: Floats
    last_search: LastSearch | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, instance: Instance, dags: Dags, stored: Floats | Pages, **more: Any) -> Self:
        """Return the state with this flow. `more` has the fields of a subclass."""
        flow = total_flow(instance, dags, stored)
        return cls(instance, dags, stored, flow, *latencies_at(instance, flow), **more)

    @property
    def entry_flow(self) -> Floats:
        """All agents' flows in one array, laid out like `dags`."""
        return self._joined if isinstance(self.stored, Pages) else self.stored

    @cached_property
    def _joined(self) -> Floats:
        return flat(self.stored)

    def flow_of_subset(self, subset: Subset) -> Floats:
        """Return some agents' flows, laid out like their DAGs."""
        stored, entries = self.stored, subset.entries
        if isinstance(entries, slice):
            return self.entry_flow
        if isinstance(stored, Pages) and len(entries) < stored.size:
            return frozen(stored.at(entries))
        return frozen(self.entry_flow[entries])

    def flow_with(self, subset: Subset, new: Floats) -> Floats | Pages:
        """Return a copy of the flow, in which some agents have their part of the flat `new`."""
        stored, entries, links = self.stored, subset.entries, len(self.flow)
        if isinstance(entries, slice) or not worth_pages(len(subset.agents), len(new), links):
            flow = self.entry_flow.copy()
            flow[entries] = new[entries]
            return flow
        pages = stored if isinstance(stored, Pages) else Pages.of(self.dags.link, stored, links)
        return pages.changed(entries, new[entries])

    @cached_property
    def potential(self) -> float:
        """The potential Φ: the sum over the links of the integral of the latency up to the flow."""
        return self.instance.network.table.potential(self.flow)

    @cached_property
    def true_latency(self) -> Floats:
        """Each link's real latency. It differs from `latency` if agents see marginal costs."""
        network = self.instance.network
        return (
            frozen(network.true_table.evaluate(self.flow)[0]) if network.marginal else self.latency
        )

    @cached_property
    def average_latency(self) -> float:
        """The average real latency of all traffic, which the paper calls L."""
        return dot(self.flow, self.true_latency) / self.instance.total_demand

    @cached_property
    def agent_latency(self) -> Floats:
        """Each agent's average real latency, which the paper calls L_i."""
        if not self.instance.network.marginal:
            return self._by_agent[0]
        return self._mean_and_least(self.true_latency)[0]

    @property
    def agent_cost(self) -> Floats:
        """Each agent's average of the latencies that it is shown, which may be marginal costs."""
        return self._by_agent[0]

    @cached_property
    def least_cost(self) -> Floats:
        """The cost of each agent's shortest path in the network, or in a DAG from the user."""
        return self._least_anywhere(self.latency, self._by_agent[1])

    def least_under(self, cost: Floats, *, within_dags: bool) -> Floats:
        """Return the cost of each agent's shortest path, given a cost for each link."""
        within = self._mean_and_least(cost)[1]
        return within if within_dags else self._least_anywhere(cost, within)

    def _least_anywhere(self, cost: Floats, within: Floats) -> Floats:
        """Return each agent's least cost in the network, or `within` for a user's DAG."""
        instance = self.instance
        if len(instance.given) == len(instance):
            return within
        graph = instance.network.topology
        least = shortest_latencies(graph, cost, instance.origins, instance.sink, self.last_search)
        if given := list(instance.given):
            least[given] = within[given]
        return frozen(least)

    @cached_property
    def gap(self) -> float:
        """The share of all latency that would be saved if every agent had its shortest path."""
        return _relative_gap(self.instance.demand, self._by_agent[0], self.least_cost)

    @cached_property
    def dag_gap(self) -> float:
        """The gap, counting only the paths within each agent's DAG."""
        return _relative_gap(self.instance.demand, *self._by_agent)

    def expensive_share(
        self, delta: float, notion: Notion = "average", *, within_dags: bool = True
    ) -> tuple[float, float]:
        """Return a lower and an upper bound on the share of the demand on δ-expensive paths.

        `notion` is one of `NOTIONS`. `within_dags` says whether the notion "shortest" looks for the
        least latency in the agent's DAG or in the whole network.
        """
        require_number("delta", delta)
        require_choice("notion", notion, NOTIONS)
        margin = delta * dot(self.instance.demand, self.agent_cost) / self.instance.total_demand
        if notion == "shortest":
            threshold = (self._by_agent[1] if within_dags else self.least_cost) + margin
        else:
            threshold = self.agent_cost + (delta * self.agent_cost if notion == "own" else margin)
        volume = expensive_volume(self.dags, self.entry_flow, self.latency, threshold)
        low, high = (min(1.0, float((share * self._weight).sum())) for share in volume)
        return low, high

    @cached_property
    def _weight(self) -> Floats:
        return self.instance.demand / self.instance.total_demand

    @cached_property
    def _by_agent(self) -> tuple[Floats, Floats]:
        """Each agent's mean cost, and the least cost within its DAG."""
        return self._mean_and_least(self.latency)

    def _mean_and_least(self, cost: Floats) -> tuple[Floats, Floats]:
        return mean_and_least(self.dags, self.entry_flow, cost, self.instance.demand)


def total_flow(instance: Instance, dags: Dags, stored: Floats | Pages) -> Floats:
    """Return the flow on each link, summed in a fixed order. `stored` becomes read-only."""
    if isinstance(stored, Pages):
        totals: Floats = stored.totals.sum(axis=0)
        return frozen(totals)
    return frozen(dags.link_totals(frozen(stored), len(instance.network.tail)))


def latencies_at(instance: Instance, flow: Floats) -> tuple[Floats, Floats]:
    """Return the latency and the sensitivity of each link, or refuse a latency that is unusable."""
    latency, sensitivity, link = instance.network.table.for_snapshot(flow)
    if link >= 0:
        raise InputError(
            f"The latency of link {instance.network.link_names[link]} is {latency[link]:g} at flow "
            f"{flow[link]:g}: negative, or too large to compute with."
        )
    return frozen(latency), frozen(sensitivity)


def max_slope(instance: Instance, dags: Dags) -> float:
    """Return ℓ'max: a bound on the slope of any path in the DAGs, times the total demand.

    It is slow to compute, so it is cached until the instance or the DAGs change.
    """
    if (known := _max_slopes.get(dags)) and known[0] is instance:
        return known[1]
    everything = frozen(dags.per_entry(instance.demand))
    most = dags.link_totals(everything, len(instance.network.tail))
    steepest = instance.network.table.steepest(most)
    _, least = mean_and_least(dags, everything, frozen(-steepest), instance.demand)
    _max_slopes[dags] = known = instance, abs(float(least.min())) * instance.total_demand
    return known[1]


@compiled
def dot(weight: Floats, value: Floats) -> float:
    """Return the weighted sum, added up in order."""
    total = 0.0
    for k in range(len(weight)):
        total += weight[k] * value[k]
    return total


@compiled
def _relative_gap(demand: Floats, cost: Floats, least: Floats) -> float:
    """Return the share of the total cost that the agents would save at their least costs."""
    total = excess = 0.0
    for agent in range(len(demand)):
        total += demand[agent] * cost[agent]
        excess += demand[agent] * (cost[agent] - least[agent])
    # Flows are feasible, so only rounding can make the excess negative.
    return max(excess, 0.0) / total if total else 0.0


def mean_and_least(dags: Dags, flow: Floats, cost: Floats, demand: Floats) -> tuple[Floats, Floats]:
    """Return each agent's mean and least path cost, from one cost per link."""
    mean, least = np.empty(len(demand)), np.empty(len(demand))
    _fill_mean_and_least(
        dags.start, dags.link, dags.tail, dags.head, flow, cost, demand, mean, least
    )
    return frozen(mean), frozen(least)


@compiled
def _fill_mean_and_least(
    start: Ints,
    link: Ints,
    tail: Ints,
    head: Ints,
    flow: Floats,
    cost: Floats,
    demand: Floats,
    mean: Floats,
    least: Floats,
) -> None:
    """Fill in each agent's flow-weighted mean path cost, and the least path cost in its DAG."""
    to_sink = np.empty(len(cost) + 1)  # No DAG has more nodes than this.
    for agent in range(len(demand)):
        a, b, total, best = start[agent], start[agent + 1], 0.0, np.inf
        to_sink[head[b - 1]] = 0.0
        for e in range(b - 1, a - 1, -1):  # `to_sink` is filled backward, and `total` forward.
            total += flow[a + b - 1 - e] * cost[link[a + b - 1 - e]]
            best = np.inf if e == b - 1 or tail[e] != tail[e + 1] else best
            to_sink[tail[e]] = best = min(best, cost[link[e]] + to_sink[head[e]])
        mean[agent], least[agent] = total / demand[agent], to_sink[0]
