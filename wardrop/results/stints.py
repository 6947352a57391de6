"""Means by policy, in which each round counts for the policy that played it.

A stint is a stretch of measured rounds in which no agent changes its policy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, frozen
from network.measures.state import mean_and_least
from network.shortest import shortest_tree
from wardrop.results.averages import Sums


class _Stint(NamedTuple):
    """A stint that is over: each agent's policy, its snapshots, and their total latency by link."""

    policy_of: Ints
    snapshots: int
    latency: Floats


@dataclass(frozen=True)
class Stints:
    """Who has had which policy for which part of a run.

    Attributes:
        policy_of: The number of each agent's policy in the present stint.
        before: The run's sums when that stint began.
        over: The earlier stints.
        paid: For each policy of those, each agent's total latency under it.
    """

    policy_of: Ints
    before: Sums
    over: tuple[_Stint, ...] = ()
    paid: Mapping[int, Floats] = field(default_factory=dict)

    def followed_by(self, policy_of: Ints, sums: Sums) -> "Stints":
        """Return the stints if the agents have these policies once the run's sums are `sums`."""
        if np.array_equal(policy_of, self.policy_of):
            return Stints(policy_of, self.before, self.over, self.paid)
        return Stints(policy_of, sums, *self._ended(sums))

    def _ended(self, sums: Sums) -> tuple[tuple[_Stint, ...], Mapping[int, Floats]]:
        """Return `over` and `paid` with the present stint in them, which ends at `sums`."""
        if not (snapshots := sums.snapshots - self.before.snapshots):
            return self.over, self.paid
        # A link that has been closed has an infinite total, and keeps it.
        latency = sums.latency - np.where(np.isinf(sums.latency), 0, self.before.latency)
        paid, now = dict(self.paid), sums.agent_latency - self.before.agent_latency
        for policy in np.unique(self.policy_of).tolist():
            paid[policy] = paid.get(policy, 0) + np.where(self.policy_of == policy, now, 0)
        compact = self.policy_of.astype(np.min_scalar_type(self.policy_of.max()))
        return (*self.over, _Stint(compact, snapshots, latency)), paid

    def means_by_policy(
        self, last: Snapshot, sums: Sums, *, within_dags: bool
    ) -> dict[int, tuple[float, float]]:
        """Return the mean latency and the regret of each policy that has played a measured round.

        Both are means over its agents and their rounds with it, weighted by demand. An agent is
        compared with the single path that would have been best in just those rounds.
        """
        stints, paid = self._ended(sums)
        demand, lengths = last.instance.demand, np.array([stint.snapshots for stint in stints])
        latencies = np.array([stint.latency for stint in stints])
        policy_of = np.array([stint.policy_of for stint in stints]).T
        means = {}
        for policy, latency in paid.items():
            has_it, best = policy_of == policy, 0.0
            for agents in _with_equal_rows(has_it):
                cost = frozen(latencies[has_it[agents[0]]].sum(axis=0))
                best += float(demand[agents] @ _least(last, cost, agents, within_dags))
            weight, total = float(demand @ (has_it @ lengths)), float(demand @ latency)
            means[policy] = total / weight, (total - best) / weight if best < np.inf else np.nan
        return means

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores."""
        over = [stint._asdict() for stint in self.over]
        return vars(self) | {"before": self.before._asdict(), "over": over}

    @classmethod
    def restored(cls, data: Mapping[str, Any]) -> Self:
        over = tuple(_Stint(**stint) for stint in data["over"])
        return cls(data["policy_of"], Sums(**data["before"]), over, data["paid"])

    def __deepcopy__(self, _: object) -> Self:
        return self  # It never changes.


def _with_equal_rows(rows: np.ndarray[Any, Any]) -> list[Ints]:
    """Return the numbers of the rows that are not all False, in groups of equal rows."""
    numbers = np.flatnonzero(rows.any(axis=1))
    if rows.shape[1] == 1:
        return [numbers]
    group = np.unique(rows[numbers], axis=0, return_inverse=True)[1].ravel()
    return np.split(numbers[group.argsort(kind="stable")], np.bincount(group).cumsum()[:-1])


def _least(last: Snapshot, cost: Floats, agents: Ints, within_dags: bool) -> Floats:
    """Return the cost of these agents' shortest paths, searching only from their sources."""
    instance, subset = last.instance, last.dags.of(agents)
    flow, demand = last.flow_of_subset(subset), frozen(instance.demand[agents])
    least = mean_and_least(subset.dags, flow, cost, demand)[1].copy()
    is_free = ~np.isin(agents, list(instance.given)) & (not within_dags)
    sources, sinks = instance.source[agents], instance.sink[agents]
    for source in np.unique(sources[is_free]).tolist():
        starts_here = is_free & (sources == source)
        distance = shortest_tree(instance.network.topology, cost, source)[0]
        least[starts_here] = distance[sinks[starts_here]]
    return least
