"""Flows as logarithms, for a policy whose shares may become too small for a float.

The flow that an agent has is what counts, because a post may be lost, changed by a wrapping policy,
or rerouted. A share below `_LEAST` is posted as a stand-in of about that size, and its logarithm is
kept in the edge memory. The logarithms of a node's edges apply for as long as the flow there splits
as it was posted, or as it did before that post. Otherwise the flow is taken as it is.
"""

import math

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import as_int64, compiled

# Far enough above the floor of `spread` that rerouting keeps the proportions of the stand-ins.
_LEAST = 1e-80
_LOG_LEAST = math.log(_LEAST)
_ROUNDING = 1e-12
# The columns of the edge memory: the count of `count_step`, which is 0 for a new edge, the
# logarithm of the share last posted, and the flow before that post with its true logarithm.
_STEPS, _POSTED, _FLOW_BEFORE, _BEFORE = range(4)


@compiled
def recall(tail: Ints, flow: Floats, memory: Floats) -> Floats:
    """Return the logarithms of the true split ratios. Call it before the step is counted."""
    logs, shown, first = np.log(flow), np.empty(len(flow)), as_int64(0)
    for end in range(1, len(flow) + 1):
        if end < len(flow) and tail[end] == tail[first]:
            continue
        if end - first > 1:
            _restore(first, end, flow, memory, shown, logs)
        normalise(logs, first, end)
        first = end
    for e in range(len(flow)):
        memory[e, _FLOW_BEFORE], memory[e, _BEFORE] = flow[e], logs[e]
    return logs


@compiled
def as_flow(tail: Ints, head: Ints, log_ratio: Floats, demand: float, memory: Floats) -> Floats:
    """Return the flow to post for these logarithms of split ratios, and remember what it hides."""
    flow, log_through = np.empty(len(tail)), np.full(head[-1] + 1, -np.inf)
    log_through[0] = 0.0
    for e in range(len(tail)):
        memory[e, _POSTED] = log_share = log_through[tail[e]] + log_ratio[e]
        log_through[head[e]] = np.logaddexp(log_through[head[e]], log_share)
        flow[e] = demand * _shown(log_share)
    return flow


@compiled
def normalise(logs: Floats, first: int, end: int) -> float:
    """Scale the weights with the logarithms logs[first:end] to a sum of 1, unless all are 0.

    Returns the logarithm of their old sum.
    """
    largest, total = -np.inf, 0.0
    for e in range(first, end):
        largest = max(largest, logs[e])
    if largest == -np.inf:
        return largest
    for e in range(first, end):
        logs[e] -= largest
        total += math.exp(logs[e]) if logs[e] else 1.0
    log_total = math.log(total)
    for e in range(first, end):
        logs[e] -= log_total
    return largest + log_total


@compiled
def _shown(log_share: float) -> float:
    """Return the share to post. A stand-in still moves with it, so a lost post can be told."""
    if log_share >= _LOG_LEAST:
        return math.exp(log_share)
    return _LEAST / (1 + math.log(log_share / _LOG_LEAST))


@compiled
def _restore(
    first: int, end: int, flow: Floats, memory: Floats, shown: Floats, logs: Floats
) -> None:
    """Put the remembered logarithms of one node's edges into `logs`, if they fit its flow."""
    column = _BEFORE
    for e in range(first, end):
        if memory[e, _POSTED] < _LOG_LEAST:
            column = _POSTED
    if column == _POSTED:
        for e in range(first, end):
            shown[e] = _shown(memory[e, _POSTED])
    if column == _BEFORE or not _splits_like(first, end, flow, shown, memory):
        column = _BEFORE
        if not _splits_like(first, end, flow, memory[:, _FLOW_BEFORE], memory):
            return
    # New edges keep their flow, and the others share the rest.
    rest = 0.0
    for e in range(first, end):
        shown[e] = memory[e, column] if memory[e, _STEPS] else -np.inf
        rest += flow[e] if memory[e, _STEPS] else 0.0
    normalise(shown, first, end)
    for e in range(first, end):
        if memory[e, _STEPS]:
            logs[e] = shown[e] + math.log(rest)


@compiled
def _splits_like(first: int, end: int, flow: Floats, other: Floats, memory: Floats) -> bool:
    """Return whether two flows have the same proportions on a node's edges that are not new."""
    total = other_total = 0.0
    for e in range(first, end):
        if memory[e, _STEPS]:
            total, other_total = total + flow[e], other_total + other[e]
    if not (total > 0 and other_total > 0):
        return False
    for e in range(first, end):
        ratio = flow[e] / total
        if memory[e, _STEPS] and abs(ratio - other[e] / other_total) > _ROUNDING * ratio:
            return False
    return True
