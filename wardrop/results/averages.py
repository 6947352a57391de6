"""Means over a run: the flow, each agent's latency, and its regret."""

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

    def plus(self, snapshot: Snapshot) -> "Sums":
        """Return new totals that include a snapshot."""
        latency = self.latency + snapshot.true_latency
        if closed := snapshot.instance.network.closed:
            latency[list(closed)] = np.inf
        by_agent = self.agent_latency + snapshot.agent_latency
        return Sums(self.snapshots + 1, self.flow + snapshot.flow, latency, by_agent)

    def means(self, last: Snapshot, *, within_dags: bool) -> dict[str, Floats]:
        """Return the mean flow by link, and the mean latency and the regret by agent.

        An agent's regret is its mean latency, minus that of the path with the least mean latency.
        It is NaN if each of the agent's paths was closed at some time.
        """
        flow, latency, by_agent = (total / self.snapshots for total in self[1:])
        best = last.least_under(frozen(latency), within_dags=within_dags)
        regret = np.where(np.isfinite(best), by_agent - best, np.nan)
        return {"mean_flow": flow, "mean_latency": by_agent, "regret": regret}
