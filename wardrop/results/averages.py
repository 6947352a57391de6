"""Means over a run: the flow, each agent's latency, and its regret."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from billboard.snapshot import Snapshot
from network.base.arrays import Floats, frozen


class Sums(NamedTuple):
    """The totals from which a run's means are computed.

    Attributes:
        snapshots: How many snapshots have been added up.
        flow, latency: The totals by link. The latency is infinite if the link was ever closed.
        agent_latency: The total of each agent's average latency.
    """

    snapshots: int
    flow: Floats
    latency: Floats
    agent_latency: Floats

    @classmethod
    def empty(cls, first: Snapshot) -> Self:
        """Return totals of zero, for the links and agents of the snapshot `first`."""
        return cls(
            0, np.zeros(len(first.flow)), np.zeros(len(first.flow)), np.zeros(len(first.dags))
        )

    def plus(self, snapshots: Sequence[Snapshot], agent_latency: Iterable[Floats]) -> "Sums":
        """Return new totals that include these snapshots, given the `agent_latency` of each."""
        flow = _in_order(self.flow, [snapshot.flow for snapshot in snapshots])
        latency = _in_order(self.latency, [snapshot.true_latency for snapshot in snapshots])
        for closed in {snapshot.instance.network.closed for snapshot in snapshots}:
            latency[list(closed)] = np.inf
        by_agent = _in_order(self.agent_latency, agent_latency)
        return Sums(self.snapshots + len(snapshots), flow, latency, by_agent)

    def means(self, last: Snapshot, *, within_dags: bool) -> dict[str, Floats]:
        """Return the mean flow by link, and the mean latency and the regret by agent.

        An agent's regret is its mean latency, minus that of the path with the least mean latency.
        It is NaN if each of the agent's paths was closed at some time.
        """
        flow, latency, by_agent = (total / self.snapshots for total in self[1:])
        best = last.least_under(frozen(latency), within_dags=within_dags)
        regret = np.where(np.isfinite(best), by_agent - best, np.nan)
        return {"mean_flow": flow, "mean_latency": by_agent, "regret": regret}


def _in_order(total: Floats, rows: Iterable[Floats]) -> Floats:
    """Return `total` plus the rows.

    They are added one by one, so that the rounding does not depend on how many come at a time.
    """
    total = total.copy()
    for row in rows:
        total += row
    return total
