"""Readings that are stale or noisy."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from billboard.model.schedule import Schedule
from billboard.past import LinkValues
from network.base.arrays import Floats, Ints, frozen
from network.base.chance import stream, uniform
from network.base.compiled import compiled
from network.dag import Dags, Subset

_SHARED_COLUMN = 3


def stale(schedule: Schedule, agents: Ints, dags: Dags, by_link: Callable[[int], Floats]) -> Floats:
    """The value on each edge of these agents' DAGs, as old as the schedule says."""
    lag = schedule.lag[agents]
    if not schedule.link_lags and _all_alike(lag):
        return dags.gather(by_link(lag.item(0)))
    if schedule.link_lags:
        rows, row = _rows(_lag_by_edge(schedule, agents, dags), by_link)
    else:
        rows, row = _rows(lag, by_link)
        row = dags.per_entry(row)
    values: Floats = rows.ravel().take(row * rows.shape[1] + dags.link)
    return frozen(values)


def stale_by_group(
    schedule: Schedule, readers: Subset, on_edges: Callable[[int], Floats]
) -> Floats:
    """Like `stale`, where readers see different values of a link. It takes a pass for each lag."""
    lag, values = (
        _lag_by_edge(schedule, readers.agents, readers.dags),
        np.empty(len(readers.dags.link)),
    )
    for rounds in np.flatnonzero(np.bincount(lag)).tolist():
        np.copyto(values, on_edges(rounds), where=lag == rounds)
    return frozen(values)


def as_old_as_any(schedule: Schedule, by_link: Callable[[int], Floats]) -> Floats:
    """The value on each link, as old as it is for the agent that lags most there."""
    if not schedule.link_lags:
        return by_link(schedule.oldest)
    rows, row = _rows(schedule.lag_by_link(), by_link)
    return frozen(rows[row, np.arange(len(row))])


def with_shared_noise(latency: Floats, sigma: float, seed: int, round: int) -> Floats:
    """Return one noisy reading of all links, from random numbers that no agent's view uses."""
    links, first = frozen(np.arange(len(latency), dtype=np.int32)), frozen(np.zeros(1, np.int64))
    whole, spread = frozen(np.array([0, len(links)])), frozen(np.array([sigma]))
    return frozen(noisy(first, whole, links, latency, spread, seed, round, _SHARED_COLUMN))


def ages(schedule: Schedule, agents: Ints, dags: Dags) -> Ints:
    """By how many rounds the oldest latency on each of these DAGs is older than usual."""
    lag = schedule.lag[agents]
    if schedule.link_lags and len(agents):
        lag = np.maximum.reduceat(_lag_by_edge(schedule, agents, dags), dags.start[:-1])
    return np.minimum(lag, schedule.round)


def _lag_by_edge(schedule: Schedule, agents: Ints, dags: Dags) -> Ints:
    more = (links[dags.link] * dags.per_entry(by[agents]) for links, by in schedule.link_lags)
    lag: Ints = sum(more, dags.per_entry(schedule.lag[agents]))
    return lag


def positions(lag: Ints, past: Callable[[int], LinkValues]) -> tuple[Floats, Floats]:
    """Return the `time` and the `posts` of the snapshot that is each `lag` rounds old."""
    rows, row = _rows(lag, lambda rounds: (past(rounds).time, past(rounds).posts))
    return rows[:, 0][row], rows[:, 1][row]


def _all_alike(lag: Ints) -> bool:
    return lag[1:].tobytes() == lag[:-1].tobytes()


def _rows(lag: Ints, value: Callable[[int], Any]) -> tuple[Floats, Ints]:
    """The value for each lag that occurs, and where each of `lag` finds its own."""
    if (longest := int(lag.max())) < 8:  # Sorting would take longer than a few rows too many.
        return np.array([value(k) for k in range(longest + 1)]), lag
    lags, row = np.unique(lag, return_inverse=True)
    return np.array([value(k) for k in lags.tolist()]), row


@compiled
def noisy(
    agents: Ints,
    start: Ints,
    link: Ints,
    latency: Floats,
    sigma: Floats,
    seed: int,
    round: int,
    column: int,
) -> Floats:
    """Multiply by lognormal noise. It is drawn by link, so it does not depend on the DAG.

    Each `column` of the reading has noise of its own, so that none gives another away.
    """
    seen = np.empty(len(latency))
    for k, agent in enumerate(agents):
        key = stream(stream(seed, agent, round), column, 0)
        for e in range(start[k], start[k + 1]):
            radius = math.sqrt(-2 * math.log1p(-uniform(key, 2 * link[e])))
            normal = radius * math.cos(2 * math.pi * uniform(key, 2 * link[e] + 1))
            seen[e] = latency[e] * math.exp(sigma[agent] * (normal - sigma[agent] / 2))
    return seen
