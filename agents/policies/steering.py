"""The step of the accelerated policy: scaled moves with momentum and a learned gain.

Each node of an agent's DAG steers its own split ratios. All that it remembers is in shares of the
node's flow, so it has no units, and stays meaningful while latencies change by orders of magnitude.
"""

import math

import numpy as np

from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.flows.passes import spread_in_place, work_space

# By edge, from the last round: the change of its ratio, its pull, the change of that pull, and the
# logarithm of its node's gain. That is read as the least on the node's edges, and TOP_GAIN at most.
_VELOCITY, _PULL, _TURN, GAIN = range(4)
# By node, means over the way to the sink: of ℓ_e, of s_e and of ℓ'_e. Then the first node that all
# ways from it pass through.
_LATENCY, _SENSITIVITY, _SLOPE, _MEETING = range(4)
# By edge, how fast its way gets dearer as its ratio rises: if half of all flow moves along with the
# agent, and if little does.
_CROWD, _ALONE = 1, 2

# The share of its momentum that a node keeps after an overshoot, and the weight of the turn.
_BRAKE, _LOOK_AHEAD = 1 / 3, 0.5
# What each event does to the logarithm of the gain in one round, and the most that it can be.
_RISE, _ZIGZAG, _OVERSHOOT, _RECOVERY, TOP_GAIN = 0.15, 0.1, 0.15, 0.02, 4.0
_LEAST_RATIO = 1e-16
# In multiples of the noise: an advantage that cannot be chance, and the least ratio of a way that
# is not clearly worse. With less, a growing DAG would keep dropping it and taking it back.
_CLEAR, _FOOTHOLD = 4.0, 0.007
_WIDEST_FOOTHOLD = 0.002


@compiled
def accelerate(
    tail: Ints,
    head: Ints,
    flow: Floats,
    latency: Floats,
    demand: float,
    load: Floats,
    sensitivity: Floats,
    memory: Floats,
    momentum: float,
    restraint: float,
    noise: float,
) -> Floats:
    """The next flow, in one pass back from the sink and one forward.

    However high the gain, a pull is at most the agent's own Newton step divided by `restraint`.
    `noise` is the relative error of the readings.
    """
    first, sink, new = len(flow), head[-1], flow.copy()
    if len(flow) == sink:  # A single path.
        return new
    at, work = work_space(sink), np.empty((len(flow), 3))
    at[sink, _LATENCY] = at[sink, _SENSITIVITY] = at[sink, _SLOPE] = 0.0
    for u in range(sink - 1, -1, -1):
        last, through, traffic = first, 0.0, 0.0
        while first and tail[first - 1] == u:
            e = first = first - 1
            through, traffic = through + flow[e], traffic + load[e]
            slope = sensitivity[e] / load[e] if load[e] > 0 else 0.0
            work[e, _LATENCY] = latency[e] + at[head[e], _LATENCY]
            work[e, _SENSITIVITY] = sensitivity[e] + at[head[e], _SENSITIVITY]
            work[e, _SLOPE] = slope + at[head[e], _SLOPE]
        if last - first == 1:
            new[first], at[u, _MEETING] = 1.0, head[first]
            for column in range(_MEETING):
                at[u, column] = work[first, column]
            continue

        meeting = head[first]
        at[u, _LATENCY] = at[u, _SENSITIVITY] = at[u, _SLOPE] = 0.0
        for e in range(first, last):
            new[e] = max(flow[e] / through, _LEAST_RATIO) if through > 0 else 1 / (last - first)
            for column in range(_MEETING):
                at[u, column] += new[e] * work[e, column]
            v = head[e]
            while v != meeting:
                v, meeting = int(at[min(v, meeting), _MEETING]), max(v, meeting)
        at[u, _MEETING] = meeting
        for e in range(first, last):  # The choice at u changes nothing beyond the meeting.
            slope = work[e, _SLOPE] - at[meeting, _SLOPE]
            rise = work[e, _SENSITIVITY] - at[meeting, _SENSITIVITY]
            work[e, _CROWD] = max(rise, slope * traffic) / 2
            work[e, _ALONE] = restraint * slope * through
        if at[u, _LATENCY] > 0:
            _steer(first, last, at[u, _LATENCY], work, memory, momentum, noise, new)
    spread_in_place(tail, head, new, demand, at)
    return new


@compiled
def _steer(
    first: int,
    last: int,
    mean: float,
    work: Floats,
    memory: Floats,
    momentum: float,
    noise: float,
    ratio: Floats,
) -> None:
    """Move the ratios of one node's edges, first:last. `work` describes the way by each."""
    gain = TOP_GAIN
    for e in range(first, last):
        gain = min(gain, memory[e, GAIN])  # A new edge has 0, which ends a bold run.
    boldness = math.exp(gain)
    caution = min(boldness, 1.0)

    # An edge's pull is its advantage times its mobility: a Newton step, whose pulls sum to 0.
    advantage, mobility = 0, 1
    level = total = 0.0
    for e in range(first, last):
        saving = 1 - work[e, _LATENCY] / mean
        crowd, alone = work[e, _CROWD] / mean, work[e, _ALONE] / mean
        # A way that looks flat may not stay so. This bounds the pull by a multiple of the ratio.
        doubt = abs(saving) * (0.25 + 0.1 / ratio[e])
        stiffness = max(crowd / boldness, alone / caution, 1e-12)
        work[e, advantage] = saving
        work[e, mobility] = 1 / (stiffness + doubt / caution)
        level += work[e, mobility] * saving
        total += work[e, mobility]
    if not total > 0:  # Every way is infinitely steep.
        return

    pull, progress, variance = 2, 0.0, 0.0
    pulls = turns = (0.0, 0.0, 0.0)
    for e in range(first, last):
        work[e, advantage] -= level / total
        work[e, pull] = work[e, mobility] * work[e, advantage]
        progress += work[e, advantage] * memory[e, _VELOCITY]
        variance += ratio[e] * (work[e, advantage] * work[e, advantage])
        pulls = _tally(pulls, work[e, pull], memory[e, _PULL])
        turns = _tally(turns, work[e, pull] - memory[e, _PULL], memory[e, _TURN])
    # A zigzag in the pull shows that steps are too long, well before the pull changes its sign.
    zigzag = _likeness(turns)
    trend = _ZIGZAG * zigzag if zigzag < 0 else _RISE * max(_likeness(pulls), 0.0)
    penalty = _OVERSHOOT if progress < 0 else 0.0
    if variance < (_CLEAR * noise) * (_CLEAR * noise):
        # Noise zigzags for ever. At this pace it shortens steps like 1 / t, which averages it out.
        gain += caution * (trend - penalty)
    else:
        gain += trend
        gain -= _RECOVERY * min(gain, 0.0) + penalty

    momentum *= math.sqrt(caution) * (_BRAKE if progress < 0 else 1.0)
    total = 0.0
    for e in range(first, last):
        least = _LEAST_RATIO
        if noise > 0:
            if memory[e, GAIN] == memory[e, _PULL] == 0:  # A new edge owes its ratio to chance.
                ratio[e] *= caution
            if work[e, advantage] > -_CLEAR * noise:
                least = max(least, min(_FOOTHOLD * noise, _WIDEST_FOOTHOLD))
        turn = work[e, pull] - memory[e, _PULL]
        move = momentum * memory[e, _VELOCITY] + work[e, pull] + _LOOK_AHEAD * turn
        memory[e, _PULL], memory[e, _TURN], memory[e, GAIN] = work[e, pull], turn, gain
        memory[e, _VELOCITY] = -ratio[e]
        ratio[e] = max(ratio[e] + move, ratio[e] / 2, least)
        total += ratio[e]
    for e in range(first, last):
        memory[e, _VELOCITY] += ratio[e] / total


@compiled
def _tally(sums: tuple[float, float, float], now: float, then: float) -> tuple[float, float, float]:
    return sums[0] + now * then, sums[1] + now * now, sums[2] + then * then


@compiled
def _likeness(sums: tuple[float, float, float]) -> float:
    """1 if the two tallied vectors are the same, -1 if opposite, near 0 if one is much longer."""
    return sums[0] / max(sums[1], sums[2], 1e-300)
