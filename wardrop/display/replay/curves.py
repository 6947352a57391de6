"""A run's measures by round, overall and by policy."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from wardrop.results.columns import Progress
from wardrop.results.outcome import Outcome

MEASURES = {
    "gap": "gap",
    "dag_gap": "DAG gap",
    "average_latency": "average latency",
    "potential": "potential Φ",
}

AXES: dict[Progress, str] = {"round": "round", "time": "simulated seconds", "posts": "posts"}

_BUCKETS = 300


class Curve(NamedTuple):
    """A measure by round. On a policy's curve, it is NaN while no agent has that policy."""

    label: str
    rounds: Ints
    values: Floats

    def against(self, run: Outcome, column: str) -> Floats:
        """Return a column of the run's history, such as "time", at each of the curve's rounds."""
        values: Floats = run.history[column][np.searchsorted(run.history["round"], self.rounds)]
        return values

    def thinned(self, keep: list[int]) -> "Curve":
        """Return a curve with fewer points that looks the same when it is drawn.

        The rounds are divided into buckets. The highest and the lowest point of each bucket stay,
        and so do the rounds in `keep` and the last round.
        """
        count = len(self.rounds)
        if count <= 4 * _BUCKETS:
            return self
        edges, rows = _bucket_starts(count), np.isin(self.rounds, [*keep, self.rounds[-1]])
        for extreme in (np.minimum, np.maximum):
            best = np.repeat(extreme.reduceat(self.values, edges[:-1]), np.diff(edges))
            hits = np.flatnonzero((self.values == best) | np.isnan(self.values))
            rows[hits[hits.searchsorted(edges[:-1])]] = True  # The first in each bucket.
        return Curve(self.label, self.rounds[rows], self.values[rows])


@lru_cache(maxsize=8)
def _bucket_starts(count: int) -> Ints:
    """Return where each bucket begins when a curve of `count` points is thinned, and its end.

    The buckets are narrow on both a linear and a logarithmic axis.
    """
    cuts = np.append(np.linspace(0, count, _BUCKETS), np.geomspace(1, count, _BUCKETS))
    return np.unique(cuts.round().astype(np.int64))


def policy_label(run: Outcome) -> str:
    """Return the names of a run's policies as one label, or their number if there are many."""
    policies = dict.fromkeys(run.policy_history["policy"])
    return " + ".join(policies) if len(policies) <= 4 else f"{len(policies):,} policies"


def by_policy(run: Outcome, measure: str) -> list[Curve]:
    """Return a curve for each policy, if there are several and each has this measure."""
    table, rounds = run.policy_history, run.history["round"]
    policies = dict.fromkeys(table["policy"])
    if len(policies) < 2 or measure not in table:
        return []
    curves = []
    for policy in policies:
        rows, values = table["policy"] == policy, np.full(len(rounds), np.nan)
        values[np.searchsorted(rounds, table["round"][rows])] = table[measure][rows]
        curves.append(Curve(policy, rounds, values))
    return curves
