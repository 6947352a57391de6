"""Which agents a replay follows."""

import numpy as np

from billboard.model.selection import Agents, select
from billboard.snapshot import Snapshot
from network.base.arrays import Mask

MOST_WATCHED = 40
"""The most agents that the replay follows unless the user names them."""

SAMPLE = 12
"""How many agents the replay follows at first when there are too many to follow all."""

MOST_FOR_GROUPS = 24
"""Agents are added for groups only up to this many in all, which leaves room for later events."""

MOST_NAMED = 200
"""The most agents that the replay follows when the user names them."""


def initial_agents(first: Snapshot, watch: Agents) -> list[int]:
    """Return the agents to follow from the start: those in `watch`, or all, or a sample.

    Half of a sample are the agents that would save most on their shortest paths. The others have
    the largest demands, and several paths if possible.
    """
    instance, dags = first.instance, first.dags
    if watch is not None:
        return sorted(biggest(first, select(instance, watch, 0), MOST_NAMED))
    if len(instance) <= MOST_WATCHED:
        return list(range(len(instance)))
    gain = instance.demand * (first.agent_cost - first.least_cost)
    most_to_gain = np.argsort(-gain, kind="stable")[: SAMPLE // 2].tolist()
    big = biggest(first, dags.branching, SAMPLE) + biggest(first, ~dags.branching, SAMPLE)
    return list(dict.fromkeys(most_to_gain + big))[:SAMPLE]


def biggest(snapshot: Snapshot, among: Mask, count: int) -> list[int]:
    """Return up to `count` of these agents, those with the largest demands first."""
    agents = np.flatnonzero(among)
    order = np.argsort(-snapshot.instance.demand[agents], kind="stable")
    chosen: list[int] = agents[order[:count]].tolist()
    return chosen
