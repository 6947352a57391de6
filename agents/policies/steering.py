"""The step of the accelerated policy: Newton steps with momentum and a learned gain.

At each node of an agent's DAG, the flow is divided among the outgoing edges. An edge's share is its
*ratio*, and each node adjusts its own ratios. An edge's *pull* is the Newton step for its ratio:
the latency that the routes through it save, divided by how fast their latency rises. The *gain* is
a factor on the pull, which the node learns because it cannot know how many other agents make the
same move. A move is the pull plus a share of the last move, the *momentum*. That share is learned
too: it nears 1 during a long drift in one direction, and collapses when a move goes too far.

Everything that a node remembers is in shares of its flow. So it has no units, and stays meaningful
while latencies change by orders of magnitude.
"""

import math

import numpy as np

from agents.policies.counting import count_step
from network.base.arrays import Floats, Ints
from network.base.compiled import compiled
from network.flows.passes import spread_in_place, work_space

# The columns of `memory`, which has a row for each edge and describes the last step: the change of
# the edge's ratio, its pull, the change of that pull, and the logarithm of its node's gain. A
# node's gain is read as the smallest value on its edges, and as _MAX_GAIN at most.
VELOCITY, PULL, PULL_CHANGE, _GAIN = range(4)
# The columns of `more`, a second such array: the number of the agent's steps, the edge's flow per
# unit of demand before the last one, the inertia of its node, and the round of the agent's last
# turn, from 1. A node's inertia i is the largest on its edges, and gives the momentum i / (i + 1).
STEPS, OLD_FLOW, _INERTIA, LAST_TURN = range(4)
# The columns of `at`, which has a row for each node. The first three are sums along the routes from
# the node to the sink, averaged by flow: of the latency, of the sensitivity and of the latency's
# slope. The fourth is the meeting node, the first node that all those routes pass through.
_LATENCY, _SENSITIVITY, _SLOPE, _MEETING = range(4)
# `work` has a row for each edge, and begins with the same three sums for the routes through that
# edge. Two of them are then replaced by how fast the latency of those routes rises with the edge's
# ratio: _CROWD if a part of all traffic moves along with the agent, and _ALONE if none of it does.
_CROWD, _ALONE = 1, 2
# That part is the larger of a share of the traffic on the routes' links, and one of the traffic
# that leaves the node. An agent that is alone allows _MARGIN for the moves of its other nodes.
_OF_ROUTES, _OF_NODE, _MARGIN = 0.08, 0.18, 1.25
# A latency that looks flat may get steep under more flow. So a pull is at most 1 / _SAFEGUARD, and
# at most _MOST_GROWTH times the ratio. A move keeps at least _LEAST_KEPT of each ratio.
_SAFEGUARD, _MOST_GROWTH, _LEAST_KEPT = 2.0, 7.0, 1 / 3

# A move has *overshot* if it went towards edges that are now the slower ones. A pull *zigzags* if
# it changes in opposite directions in successive steps. A node keeps the share _BRAKE of its
# inertia after an overshoot, and otherwise adds _SPEED_UP to it.
_FIRST_INERTIA, _BRAKE, _SPEED_UP, _MAX_INERTIA = 3.0, 0.16, 0.45, 1000.0
# How much the logarithm of the gain changes in one round: it rises under a steady pull, falls after
# a zigzag or an overshoot, and recovers from below 0. _MAX_GAIN is its upper limit.
_RISE, _ZIGZAG, _OVERSHOOT, _RECOVERY, _MAX_GAIN = 0.33, 0.1, 0.28, 0.045, 3.0
# An overshoot counts half if the pull back is this share of the move. A slight one says little
# about the gain, as momentum or other agents may have caused it.
_HALF_OVERSHOOT = 0.3
# A node sees too little to notice every kind of swing. So after this many steps, which is enough
# for most networks, all of an agent's steps shrink like 1 / log(steps), until any swing dies down.
_BOLD_STEPS = 60
_LEAST_RATIO = 1e-16
# Both are multiples of the noise. Routes that differ by a share above _SIGNIFICANT do not differ by
# chance. An edge that is not significantly worse keeps a ratio of at least _RESERVE, or of
# _MAX_RESERVE if that is less. Otherwise a growing DAG would keep dropping it and adding it again.
_SIGNIFICANT, _RESERVE = 4.0, 0.007
_MAX_RESERVE = 0.002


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
    more: Floats,
    momentum: float,
    restraint: float,
    noise: float,
    has_moved: bool,
) -> Floats:
    """Return the agent's next flow, and update `memory` and `more` in place.

    A pass backward from the sink computes the new ratios, and a pass forward turns them into a
    flow. However high the gain, a pull is less than the Newton step of an agent that moves alone.
    The learned momentum is multiplied by `momentum`, and the Newton steps divided by `restraint`.
    `noise` is the relative error of the readings. Nothing is learned unless the agent `has_moved`.
    """
    first, sink, new = len(flow), head[-1], flow.copy()
    if len(flow) == sink:  # A single path.
        return new
    restraint *= 1 + math.log(max(count_step(more) / _BOLD_STEPS, 1.0))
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
        for e in range(first, last):  # The choice at u has no effect beyond the meeting node.
            slope = work[e, _SLOPE] - at[meeting, _SLOPE]
            rise = work[e, _SENSITIVITY] - at[meeting, _SENSITIVITY]
            work[e, _CROWD] = restraint * max(_OF_ROUTES * rise, _OF_NODE * slope * traffic)
            work[e, _ALONE] = restraint * _MARGIN * slope * through
        mean = at[u, _LATENCY]
        if mean > 0:
            _steer(first, last, mean, work, memory, more, momentum, noise, has_moved, new)
    spread_in_place(tail, head, new, demand, at)
    return new


@compiled
def _steer(
    first: int,
    last: int,
    mean: float,
    work: Floats,
    memory: Floats,
    more: Floats,
    momentum: float,
    noise: float,
    has_moved: bool,
    ratio: Floats,
) -> None:
    """Update `ratio`, `memory` and `more` for the edges first:last, which all leave one node.

    `mean` is the mean latency from that node to the sink. `work` describes the routes through each
    edge, and is overwritten. The caller scales the new ratios so that they sum to 1.
    """
    gain, inertia = _MAX_GAIN, 0.0
    for e in range(first, last):
        gain = min(gain, memory[e, _GAIN])  # A new edge has 0, which resets a high gain.
        inertia = max(inertia, more[e, _INERTIA])
    # A factor above 1 means that few others move along, so it only weakens the _CROWD term. One
    # below 1 means that steps have been too long, so as `damping` it shortens the whole pull.
    factor = math.exp(gain)
    damping = min(factor, 1.0)

    # An edge's advantage is the share of the latency that it saves, and its mobility is the inverse
    # of how fast that saving shrinks. Their product is the pull. The advantages are shifted by a
    # common level, so that the pulls of a node sum to 0.
    advantage, mobility, pull = 0, 1, 2  # The columns of `work` from here on.
    level = total = 0.0
    for e in range(first, last):
        saving = 1 - work[e, _LATENCY] / mean
        crowd, alone = work[e, _CROWD] / mean, work[e, _ALONE] / mean
        safeguard = abs(saving) * (_SAFEGUARD + 1 / (_MOST_GROWTH * ratio[e]))
        stiffness = max(crowd / factor, alone / damping, 1e-12)
        work[e, advantage] = saving
        work[e, mobility] = 1 / (stiffness + safeguard / damping)
        level += work[e, mobility] * saving
        total += work[e, mobility]
    if not total > 0:  # The latency of every route is infinitely steep.
        return

    progress = effort = variance = 0.0
    pulls = changes = (0.0, 0.0, 0.0)
    for e in range(first, last):
        work[e, advantage] -= level / total
        work[e, pull] = work[e, mobility] * work[e, advantage]
        progress += work[e, advantage] * memory[e, VELOCITY]
        effort += memory[e, VELOCITY] * memory[e, VELOCITY] / max(work[e, mobility], 1e-300)
        variance += ratio[e] * (work[e, advantage] * work[e, advantage])
        pulls = _add_to_sums(pulls, work[e, pull], memory[e, PULL])
        changes = _add_to_sums(changes, work[e, pull] - memory[e, PULL], memory[e, PULL_CHANGE])
    inertia = min(inertia, _MAX_INERTIA) if inertia else _FIRST_INERTIA
    if has_moved:
        inertia = inertia * _BRAKE if progress < 0 else inertia + _SPEED_UP
        # Within a swing the pull also keeps its direction for a while, but the inertia stays low.
        steady = _similarity(pulls) * inertia / (inertia + 1)
        overshoot = progress / (progress - _HALF_OVERSHOOT * effort) if progress < 0 else 0.0
        is_noise = variance < (_SIGNIFICANT * noise) * (_SIGNIFICANT * noise)
        gain = _next_gain(gain, steady, _similarity(changes), overshoot, is_noise)

    momentum *= inertia / (inertia + 1)
    total = 0.0
    for e in range(first, last):
        least = _LEAST_RATIO
        if noise > 0:
            if memory[e, _GAIN] == memory[e, PULL] == 0:  # A new edge may be due to noise.
                ratio[e] *= damping
            if work[e, advantage] > -_SIGNIFICANT * noise:
                least = max(least, min(_RESERVE * noise, _MAX_RESERVE))
        move = momentum * memory[e, VELOCITY] + work[e, pull]
        memory[e, PULL], memory[e, PULL_CHANGE] = work[e, pull], work[e, pull] - memory[e, PULL]
        memory[e, _GAIN], more[e, _INERTIA] = gain, inertia
        memory[e, VELOCITY] = -ratio[e]
        ratio[e] = max(ratio[e] + move, _LEAST_KEPT * ratio[e], least)
        total += ratio[e]
    for e in range(first, last):
        memory[e, VELOCITY] += ratio[e] / total


@compiled
def _next_gain(gain: float, steady: float, smooth: float, overshoot: float, noisy: bool) -> float:
    """Return the logarithm of a node's next gain.

    `steady` is how well its pull keeps its direction, and `smooth` how well its change does.
    `overshoot` is between 0 and 1. With `noisy`, its routes differ no more than they may by chance.
    """
    # A zigzag in the pull shows that steps are too long, well before the pull changes its sign.
    change = _ZIGZAG * smooth if smooth < 0 else _RISE * max(steady, 0.0)
    change -= _OVERSHOOT * overshoot
    if noisy:
        # Noise zigzags for ever. Changing the gain at this pace shortens the steps like 1 / t, and
        # that averages the noise out.
        return gain + change * min(math.exp(gain), 1.0)
    return gain + change - _RECOVERY * min(gain, 0.0)


@compiled
def _add_to_sums(
    sums: tuple[float, float, float], now: float, then: float
) -> tuple[float, float, float]:
    """Add one entry of two vectors to their dot product and their two squared lengths."""
    return sums[0] + now * then, sums[1] + now * now, sums[2] + then * then


@compiled
def _similarity(sums: tuple[float, float, float]) -> float:
    """Return how alike two vectors are, given their sums from `_add_to_sums`.

    The result is 1 if they are equal, -1 if they are opposite, and near 0 if one is much longer.
    """
    return sums[0] / max(sums[1], sums[2], 1e-300)
