"""Applies delays and noise to the link values that agents read.

A lag is a delay in rounds. `by_link(lag)` returns each link's value from that many rounds ago.
"""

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
    """Return the value on each edge of these agents' DAGs, as old as the schedule says."""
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
    """Do what `stale` does, when groups of agents are shown different values of a link."""
    lag, values = (
        _lag_by_edge(schedule, readers.agents, readers.dags),
        np.empty(len(readers.dags.link)),
    )
    for rounds in np.flatnonzero(np.bincount(lag)).tolist():
        np.copyto(values, on_edges(rounds), where=lag == rounds)
    return frozen(values)


def at_longest_lag(schedule: Schedule, by_link: Callable[[int], Floats]) -> Floats:
    """Return each link's value at the longest lag that any agent has on that link."""
    if not schedule.link_lags:
        return by_link(schedule.oldest)
    rows, row = _rows(schedule.lag_by_link(), by_link)
    return frozen(rows[row, np.arange(len(row))])


def with_shared_noise(latency: Floats, sigma: float, seed: int, round: int) -> Floats:
    """Return one noisy reading of all links, from random numbers that no agent's view uses."""
    links, first = frozen(np.arange(len(latency), dtype=np.int32)), frozen(np.zeros(1, np.int64))
    whole, spread = frozen(np.array([0, len(links)])), frozen(np.array([sigma]))
    return frozen(noisy(first, whole, links, latency, spread, seed, round, _SHARED_COLUMN))


def lags(schedule: Schedule, agents: Ints, dags: Dags) -> Ints:
    """Return for each agent how many rounds out of date the oldest snapshot that it reads is."""
    lag = schedule.lag[agents]
    if schedule.link_lags and len(agents):
        lag = np.maximum.reduceat(_lag_by_edge(schedule, agents, dags), dags.start[:-1])
    return np.minimum(lag, schedule.round)


def ages(schedule: Schedule, readers: Subset, past: Callable[[int], LinkValues]) -> Ints:
    """Return for each reader the age of the oldest flow on its DAG: a lag, plus a picture's age."""
    agents, dags = readers.agents, readers.dags
    lag = schedule.lag[agents]
    if schedule.link_lags:
        lag, agents = _lag_by_edge(schedule, agents, dags), dags.per_entry(agents)
    age = np.minimum(lag, schedule.round)
    for rounds in np.flatnonzero(np.bincount(lag)).tolist():
        if shown := past(rounds).shown:
            age[lag == rounds] += shown.ages(agents[lag == rounds])
    return np.maximum.reduceat(age, dags.start[:-1]) if schedule.link_lags else age


def _lag_by_edge(schedule: Schedule, agents: Ints, dags: Dags) -> Ints:
    """Return the lag on each edge of these DAGs: the agent's own, plus that of the link."""
    more = (links[dags.link] * dags.per_entry(by[agents]) for links, by in schedule.link_lags)
    lag: Ints = sum(more, dags.per_entry(schedule.lag[agents]))
    return lag


def positions(lag: Ints, past: Callable[[int], LinkValues]) -> tuple[Floats, Floats]:
    """Return the `time` and the `posts` of the snapshot that is each `lag` rounds old."""
    rows, row = _rows(lag, lambda rounds: (past(rounds).time, past(rounds).posts))
    return rows[:, 0][row], rows[:, 1][row]


def _all_alike(lag: Ints) -> bool:
    """Return whether all lags are equal. Comparing bytes is the fastest test on short arrays."""
    return lag[1:].tobytes() == lag[:-1].tobytes()


def _rows(lag: Ints, value: Callable[[int], Any]) -> tuple[Floats, Ints]:
    """Return a table of `value(k)` for the lags k that occur, and each entry's row in it."""
    if (longest := int(lag.max())) < 8:  # A few unused rows cost less than sorting.
        return np.array([value(k) for k in range(longest + 1)]), lag
    found, row = np.unique(lag, return_inverse=True)
    return np.array([value(k) for k in found.tolist()]), row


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

    Latency, load and sensitivity each pass their own `column`, and so get independent noise.
    Otherwise a policy could compute the noise on one from another.
    """
    seen = np.empty(len(latency))
    for k, agent in enumerate(agents):
        key = stream(stream(seed, agent, round), column, 0)
        for e in range(start[k], start[k + 1]):
            radius = math.sqrt(-2 * math.log1p(-uniform(key, 2 * link[e])))
            normal = radius * math.cos(2 * math.pi * uniform(key, 2 * link[e] + 1))
            seen[e] = latency[e] * math.exp(sigma[agent] * (normal - sigma[agent] / 2))
    return seen
