"""A feasible flow of all commodities, with all that can be measured of it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from network.base.arrays import Floats, Ints, frozen
from network.base.compiled import compiled
from network.base.errors import InputError, require_choice, require_number
from network.base.lazy import lazy
from network.dag import Dags
from network.flows.pages import Pages, worth_pages
from network.instance import Instance
from network.measures import NOTIONS
from network.measures.expensive import expensive_volume
from network.shortest import LastSearch, shortest_latencies


@dataclass(frozen=True, eq=False, repr=False)
class FlowState:
    """Nothing in it ever changes, so each measure is taken once, when first asked for.

    Attributes:
        stored: f_{e,i}, flat like `dags` or in pages. `entry_flow` always has it flat.
        flow, latency: x_e and ℓ_e(x_e), by link.
        sensitivity: s_e = x_e ℓ'_e(x_e), by link.
    """

    instance: Instance
    dags: Dags
    stored: Floats | Pages
    flow: Floats
    latency: Floats
    sensitivity: Floats

    @classmethod
    def of(
        cls,
        instance: Instance,
        dags: Dags,
        stored: Floats | Pages,
        totals: Floats | None = None,
        **more: Any,
    ) -> Self:
        """Sum the flows in a fixed order, unless `totals` has that, and evaluate the latencies."""
        network = instance.network
        if isinstance(stored, Pages):
            flow = frozen(stored.totals.sum(axis=0))
        else:
            frozen(stored)
            flow = frozen(dags.link_totals(stored, len(network.tail)) if totals is None else totals)
        latency, slope = network.table.evaluate(flow)
        if (link := _settle(flow, latency, slope)) >= 0:
            raise InputError(
                f"The latency of link {network.link_names[link]} is {latency[link]:g} at flow "
                f"{flow[link]:g}: negative, or too large to compute with."
            )
        return cls(instance, dags, stored, flow, frozen(latency), frozen(slope), **more)

    @lazy
    def entry_flow(self) -> Floats:
        return self.stored.joined() if isinstance(self.stored, Pages) else self.stored

    def flow_at(self, entries: Ints) -> Floats:
        if isinstance(self.stored, Pages) and len(entries) < self.stored.size:
            return frozen(self.stored.at(entries))
        return frozen(self.entry_flow[entries])

    def flow_with(self, agents: int, entries: Ints, values: Floats) -> Floats | Pages:
        """A copy of the flow in which so many agents have changed theirs."""
        if not worth_pages(agents, len(self.dags.link), len(self.flow)):
            flow = self.entry_flow.copy()
            flow[entries] = values
            return flow
        if isinstance(self.stored, Pages):
            return self.stored.changed(entries, values)
        return Pages.of(self.dags.link, self.stored, len(self.flow)).changed(entries, values)

    @lazy
    def potential(self) -> float:
        """Φ."""
        return self.instance.network.table.potential(self.flow)

    @lazy
    def true_latency(self) -> Floats:
        """`latency`, but not the marginal cost where agents are shown that."""
        network = self.instance.network
        return (
            frozen(network.true_table.evaluate(self.flow)[0]) if network.marginal else self.latency
        )

    @lazy
    def average_latency(self) -> float:
        """L, under the true latencies."""
        return _dot(self.flow, self.true_latency) / self.instance.total_demand

    @lazy
    def agent_latency(self) -> Floats:
        """L_i, under the true latencies."""
        if not self.instance.network.marginal:
            return self._by_agent[0]
        return self._survey(self.true_latency)[0]

    @property
    def agent_cost(self) -> Floats:
        """L_i, under the latencies that agents are shown."""
        return self._by_agent[0]

    @lazy
    def least_cost(self) -> Floats:
        """Each agent's shortest path in the network, which is its DAG if the user gave that."""
        return self._least_anywhere(self.latency, self._by_agent[1])

    @lazy
    def last_search(self) -> LastSearch:
        """Once this has been asked for, measuring the gap leaves its trees here."""
        return LastSearch()

    def least_under(self, cost: Floats, *, within_dags: bool) -> Floats:
        """Each agent's shortest path, by a cost for each link."""
        within = self._survey(cost)[1]
        return within if within_dags else self._least_anywhere(cost, within)

    def _least_anywhere(self, cost: Floats, within: Floats) -> Floats:
        instance = self.instance
        if len(instance.given) == len(instance):
            return within
        graph, wanted = instance.network.topology, vars(self).get("last_search")
        least = shortest_latencies(graph, cost, instance.origins, instance.sink, wanted)
        if given := list(instance.given):
            least[given] = within[given]
        return frozen(least)

    @lazy
    def gap(self) -> float:
        """The share of all latency that would be saved if every agent had its shortest path."""
        return _gap(self.instance.demand, self._by_agent[0], self.least_cost)

    @lazy
    def dag_gap(self) -> float:
        """The same, for the shortest path within each agent's DAG."""
        return _gap(self.instance.demand, *self._by_agent)

    def expensive_share(
        self, delta: float, notion: str = "average", *, within_dags: bool = True
    ) -> tuple[float, float]:
        """Proven bounds on the share of the demand that is on δ-expensive paths.

        `within_dags` says where the notion "shortest" looks for the least latency.
        """
        require_number("delta", delta)
        require_choice("notion", notion, NOTIONS)
        margin = delta * _dot(self.instance.demand, self.agent_cost) / self.instance.total_demand
        if notion == "shortest":
            threshold = (self._by_agent[1] if within_dags else self.least_cost) + margin
        else:
            threshold = self.agent_cost + (delta * self.agent_cost if notion == "own" else margin)
        volume = expensive_volume(self.dags, self.entry_flow, self.latency, threshold)
        low, high = (min(1.0, float((share * self._weight).sum())) for share in volume)
        return low, high

    @lazy
    def _weight(self) -> Floats:
        return self.instance.demand / self.instance.total_demand

    @lazy
    def _by_agent(self) -> tuple[Floats, Floats]:
        return self._survey(self.latency)

    def _survey(self, cost: Floats) -> tuple[Floats, Floats]:
        d, demand = self.dags, self.instance.demand
        mean, least = _survey(d.start, d.link, d.tail, d.head, self.entry_flow, cost, demand)
        return frozen(mean), frozen(least)


def max_slope(instance: Instance, dags: Dags) -> float:
    """ℓ'max: a bound on the slope of any admissible path, per unit of the total demand."""
    everything = frozen(dags.per_entry(instance.demand))
    most = dags.link_totals(everything, len(instance.network.tail))
    steepest = instance.network.table.steepest(most)
    flat = dags.start, dags.link, dags.tail, dags.head, everything
    _, least = _survey(*flat, frozen(-steepest), instance.demand)
    return abs(float(least.min())) * instance.total_demand


@compiled
def _dot(weight: Floats, value: Floats) -> float:
    total = 0.0
    for k in range(len(weight)):
        total += weight[k] * value[k]
    return total


@compiled
def _gap(demand: Floats, cost: Floats, least: Floats) -> float:
    total = excess = 0.0
    for agent in range(len(demand)):
        total += demand[agent] * cost[agent]
        excess += demand[agent] * (cost[agent] - least[agent])
    # Flows are checked, so an agent is below its shortest path by rounding alone.
    return max(excess, 0.0) / total if total else 0.0


@compiled
def _settle(flow: Floats, latency: Floats, slope: Floats) -> int:
    """Turn `slope` into sensitivity. Returns the first link with an unusable latency, or -1."""
    for link in range(len(flow)):
        if not (latency[link] >= 0 and latency[link] * max(flow[link], 1.0) < 1e300):
            return link
        slope[link] = slope[link] * flow[link] if flow[link] > 0 else 0.0
    return -1


@compiled
def _survey(
    start: Ints, link: Ints, tail: Ints, head: Ints, flow: Floats, cost: Floats, demand: Floats
) -> tuple[Floats, Floats]:
    """Each agent's mean and least path cost, from one cost per link."""
    mean, least = np.empty(len(demand)), np.empty(len(demand))
    to_sink = np.empty(len(cost) + 1)  # No DAG has more nodes than this.
    for agent in range(len(demand)):
        a, b, total, best = start[agent], start[agent + 1], 0.0, np.inf
        to_sink[head[b - 1]] = 0.0
        for e in range(b - 1, a - 1, -1):  # Back from the sink, but the total is summed forward.
            total += flow[a + b - 1 - e] * cost[link[a + b - 1 - e]]
            best = np.inf if e == b - 1 or tail[e] != tail[e + 1] else best
            to_sink[tail[e]] = best = min(best, cost[link[e]] + to_sink[head[e]])
        mean[agent], least[agent] = total / demand[agent], to_sink[0]
    return mean, least
