"""Which agents a replay follows."""

import numpy as np

from billboard.model.selection import Agents, select
from billboard.snapshot import Snapshot
from network.base.arrays import Mask

FEW = 40
"""Up to this many agents are all watched."""

SAMPLE = 12
"""Of more agents, so many are watched at first."""

MOST_FOR_GROUPS = 24
"""Agents are added for groups only up to this many in all, which leaves room for later events."""

MOST = 200
"""The most that a user can name."""


def first_choice(first: Snapshot, watch: Agents) -> list[int]:
    """The agents asked for, or else those with most to gain and the biggest that have a choice."""
    instance, dags = first.instance, first.dags
    if watch is not None:
        return sorted(biggest(first, select(instance, watch, 0), MOST))
    if len(instance) <= FEW:
        return list(range(len(instance)))
    gain = instance.demand * (first.agent_cost - first.least_cost)
    eager = np.argsort(-gain, kind="stable")[: SAMPLE // 2].tolist()
    big = biggest(first, dags.branching, SAMPLE) + biggest(first, ~dags.branching, SAMPLE)
    return list(dict.fromkeys(eager + big))[:SAMPLE]


def biggest(snapshot: Snapshot, among: Mask, count: int) -> list[int]:
    """The agents with the greatest demands."""
    agents = np.flatnonzero(among)
    order = np.argsort(-snapshot.instance.demand[agents], kind="stable")
    chosen: list[int] = agents[order[:count]].tolist()
    return chosen
