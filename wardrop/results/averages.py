"""Means over a run: the flow, each agent's latency, and its regret."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from billboard.snapshot import Snapshot
from network.base.arrays import Floats, frozen


class Sums(NamedTuple):
    """Totals over so many snapshots. A link's latency is infinite if it was ever closed."""

    snapshots: int
    flow: Floats
    latency: Floats
    agent_latency: Floats

    @classmethod
    def empty(cls, first: Snapshot) -> Self:
        return cls(
            0, np.zeros(len(first.flow)), np.zeros(len(first.flow)), np.zeros(len(first.dags))
        )

    def plus(self, snapshots: Sequence[Snapshot], agent_latency: Iterable[Floats]) -> "Sums":
        """Return the totals with these snapshots, given the `agent_latency` of each."""
        flow = _in_order(self.flow, [snapshot.flow for snapshot in snapshots])
        latency = _in_order(self.latency, [snapshot.true_latency for snapshot in snapshots])
        for closed in {snapshot.instance.network.closed for snapshot in snapshots}:
            latency[list(closed)] = np.inf
        own = _in_order(self.agent_latency, agent_latency)
        return Sums(self.snapshots + len(snapshots), flow, latency, own)

    def means(self, last: Snapshot, *, within_dags: bool) -> dict[str, Floats]:
        """Regret is the mean latency less that of the best single path in hindsight."""
        flow, latency, own = (total / self.snapshots for total in self[1:])
        best = last.least_under(frozen(latency), within_dags=within_dags)
        regret = np.where(np.isfinite(best), own - best, np.nan)
        return {"mean_flow": flow, "mean_latency": own, "regret": regret}


def _in_order(total: Floats, rows: Iterable[Floats]) -> Floats:
    """Add the rows one by one, so that the rounding does not depend on how many come at a time."""
    total = total.copy()
    for row in rows:
        total += row
    return total
