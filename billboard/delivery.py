"""The rules of a round, as three compiled loops over the table of the agents.

`release` begins a round, `deliver` says what becomes of each post when it closes, and `count`
enters that in the table once the next snapshot is certain. Every round model uses these same loops.
A post that is dropped in flight, for example by a crash, is taken out before `deliver`.

billboard/table.py explains `queue`, `busy`, `due`, `silent`, `outbox`, `per_unit` and `records`.
`active`, `down`, `think` and `lost` are the plan's arrays, which billboard/model/plan.py explains.
`times` has the due time of each post in `in_flight`. An agent's edges are
first[agent]:first[agent + 1].
"""

import numpy as np

from billboard.table import Records
from network.base.arrays import Floats, Ints, Mask
from network.base.compiled import compiled

ROUNDING = 1e-12
"""Two simulated times count as equal if their relative difference is at most this."""

LANDED, LOST, SILENT, LATE = range(4)
"""What can become of a post in flight: it is published, it is lost on arrival, its agent arrives
with nothing to post, or it is still in flight when the round closes."""


@compiled
def release(
    queue: Ints,
    size: int,
    busy: Mask,
    due: Floats,
    silent: Mask,
    per_unit: Mask,
    records: Records,
    active: Mask,
    down: Mask,
    think: Floats,
    round: int,
    now: float,
    posts: int,
) -> int:
    """Let each agent read that is active, unless it is down or busy with an earlier post.

    They join the `queue`, behind the `size` stragglers that are in it. Returns its new size.
    """
    for agent in range(len(busy)):
        if active[agent] and not down[agent] and not busy[agent]:
            due[agent], silent[agent], per_unit[agent] = now + think[agent], False, False
            record = records[agent]
            record["read_round"] = record["seen_number"] = round
            record["read_time"] = record["seen_time"] = now
            record["seen_posts"] = posts
            queue[size] = agent
            size += 1
    return size


@compiled
def deliver(
    in_flight: Ints,
    times: Floats,
    silent: Mask,
    per_unit: Mask,
    outbox: Floats,
    first: Ints,
    demand: Floats,
    lost: Mask,
    cutoff: float,
    room: int,
    outcome: Ints,
    landed: Ints,
) -> int:
    """Let the posts arrive that are due by the time `cutoff`, but no more than `room` of them.

    Of those that are due at that very moment, the ones that were begun first go first.
    Fills in each post's `outcome`, and lists in `landed` the agents whose posts have landed.
    Returns the number of those agents.
    """
    earlier, later = cutoff * (1 - ROUNDING), cutoff * (1 + ROUNDING)
    for time in times:
        if time < earlier:
            room -= 1
    size = 0
    for k, agent in enumerate(in_flight):
        if times[k] > later or (times[k] >= earlier and room <= 0):
            outcome[k] = LATE
            continue
        if times[k] >= earlier:
            room -= 1
        outcome[k] = SILENT if silent[agent] else LOST if lost[agent] else LANDED
        if outcome[k] == LANDED:
            landed[size] = agent
            size += 1
            if per_unit[agent]:
                per_unit[agent] = False
                for edge in range(first[agent], first[agent + 1]):
                    outbox[edge] *= demand[agent]
    return size


@compiled
def count(
    in_flight: Ints,
    times: Floats,
    outcome: Ints,
    queue: Ints,
    busy: Mask,
    per_unit: Mask,
    records: Records,
    outbox: Floats,
    first: Ints,
    demand: Floats,
    round: int,
    start: float,
    end: float,
    posts: int,
) -> int:
    """Enter the outcomes of a round in the table. Only stragglers stay in the `queue`.

    The round lasted from `start` to `end`, and `posts` is the number of posts that landed before
    it. Returns the new size of the queue.
    """
    size = 0
    for k, agent in enumerate(in_flight):
        busy[agent] = outcome[k] == LATE
        if outcome[k] == LATE:
            queue[size] = agent
            size += 1
            if not per_unit[agent] and times[k] < np.inf:
                per_unit[agent] = True
                for edge in range(first[agent], first[agent + 1]):
                    outbox[edge] /= demand[agent]
            continue
        record = records[agent]
        record["steps"] += 1
        record["missed"] += round - record["read_round"]
        record["waited"] += end - min(max(times[k], start), end)
        if outcome[k] == LANDED:
            record["posts"] += 1
            record["last_post"] = round + 1
            record["stale_seconds"] += end - record["seen_time"]
            record["stale_posts"] += posts - record["seen_posts"]
        elif outcome[k] == LOST:
            record["lost"] += 1
        else:
            record["silent"] += 1
    return size
