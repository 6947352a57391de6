"""A run's measures by round, overall and by policy."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from network.base.arrays import Floats, Ints
from wardrop.results.outcome import Outcome

MEASURES = {
    "gap": "gap",
    "dag_gap": "DAG gap",
    "average_latency": "average latency",
    "potential": "potential Φ",
}

AXES = {"round": "round", "time": "simulated seconds", "posts": "posts"}

_BUCKETS = 300


class Curve(NamedTuple):
    """A value is NaN in the rounds in which nobody had the policy."""

    label: str
    rounds: Ints
    values: Floats

    def against(self, run: Outcome, column: str) -> Floats:
        """The "time" or the "posts" at each of its rounds."""
        values: Floats = run.history[column][np.searchsorted(run.history["round"], self.rounds)]
        return values

    def thinned(self, keep: list[int]) -> "Curve":
        """The rounds to `keep`, and the highs and lows, on a linear or logarithmic axis alike."""
        count = len(self.rounds)
        if count <= 4 * _BUCKETS:
            return self
        edges, rows = _edges(count), np.isin(self.rounds, [*keep, self.rounds[-1]])
        for extreme in (np.minimum, np.maximum):
            best = np.repeat(extreme.reduceat(self.values, edges[:-1]), np.diff(edges))
            hits = np.flatnonzero((self.values == best) | np.isnan(self.values))
            rows[hits[hits.searchsorted(edges[:-1])]] = True  # The first in each bucket.
        return Curve(self.label, self.rounds[rows], self.values[rows])


@lru_cache(maxsize=8)
def _edges(count: int) -> Ints:
    """Of the buckets. All curves of a run have the same."""
    cuts = np.append(np.linspace(0, count, _BUCKETS), np.geomspace(1, count, _BUCKETS))
    return np.unique(cuts.round().astype(np.int64))


def policy_label(run: Outcome) -> str:
    return " + ".join(dict.fromkeys(run.policy_history["policy"]))


def by_policy(run: Outcome, measure: str) -> list[Curve]:
    """A curve for each policy, if there are several and they have this measure."""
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
