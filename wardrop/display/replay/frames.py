"""From a finished round to the frame that the replay shows of it."""

from typing import NamedTuple

import numpy as np

from billboard.delivery import LANDED, LATE, LOST
from billboard.reading import Reading
from billboard.round import BLOCKED, DOWN, READ, Round
from network.base.arrays import Floats, Ints
from wardrop.display.replay.recording import Frame, frame_bytes

_ROWS = np.array([READ, LANDED, LOST, LATE, DOWN, BLOCKED])  # In the order of STATES.
# A round counts as small if its DAGs' edges and the link values of the old snapshots that it refers
# to are at most this many. Keeping such a round whole takes little memory.
_SMALL_ROUND = 1_000
# A frame keeps the billboards that groups believe, up to this many links in all. However large the
# network is, it keeps four billboards.
_BELIEVED_LINKS, _FEWEST_BELIEFS = 20_000, 4


class Deferred(NamedTuple):
    """A round whose frame is made only when it is needed. `nbytes` is the size of that frame."""

    round: int
    nbytes: int
    played: Round
    watched: tuple[int, ...]


def frame_or_deferred(round: Round, watched: tuple[int, ...]) -> Frame | Deferred:
    """Return a large round's frame, and put off making that of a small round.

    Making a frame takes nearly as long as playing a small round, and most frames are dropped before
    anyone sees them. A round with groups counts as large: it holds a billboard for each group.
    """
    before = round.before
    size = len(before.dags.link) + len(before.flow) * round.oldest_lag
    if size > _SMALL_ROUND or round.has_groups:
        return frame_of(round, watched)
    edges = len(before.dags.of(np.array(watched)).dags.link)
    return Deferred(round.number, frame_bytes(len(before.flow), edges), round, watched)


def frame_of(round: Round, watched: tuple[int, ...]) -> Frame:
    """Return what the replay shows of a round, with details for the `watched` agents."""
    before, after, activity = round.before, round.after, round.turnout
    agents, masks = np.array(watched), activity.masks.take(_ROWS, axis=0)
    reading, posted = round.follow(agents)
    dags, states = reading.readers.dags, masks.take(agents, axis=1)
    if len(activity.in_flight) + len(activity.void) > len(activity.readers):
        posted = _with_stragglers(round, reading, posted)
    frame = Frame(
        round.number,
        float(activity.start),
        float(activity.end),
        (before.flow, after.flow),
        (before.latency, after.latency),
        tuple([int(np.count_nonzero(mask)) for mask in masks]),
        tuple([round.policies[agent] for agent in watched]),
        states,
        activity.busy[agents],
        np.maximum(round.number - reading.schedule.lag[agents], 0),
        dags.start[1:] - dags.start[:-1],
        dags.link,
        reading.flow,
        reading.latency,
        posted,
        round.rule,
    )
    return _with_beliefs(frame, round, agents) if round.has_groups else frame


def _with_beliefs(frame: Frame, round: Round, watched: Ints) -> Frame:
    """Return the frame with the watched agents' groups, and the billboards that they were shown.

    Agents of one group share a billboard unless their delays differ. If there is no room for all
    billboards, the first agent of each group comes before the others.
    """
    groups, links = round.groups[watched], len(round.before.flow)
    room = max(_BELIEVED_LINKS // links, _FEWEST_BELIEFS)
    firsts = np.sort(np.unique(groups, return_index=True)[1]).tolist()
    index = np.full(len(watched), -1)
    found: dict[bytes, int] = {}
    for place in dict.fromkeys([*firsts, *range(len(watched))]):
        if groups[place]:
            load, latency = round.believed(int(watched[place]))
            billboard = load.tobytes() + latency.tobytes()
            if len(found) < room:
                found.setdefault(billboard, len(found))
            index[place] = found.get(billboard, -1)
    beliefs = np.frombuffer(b"".join(found)).reshape(len(found), 2, links)
    return frame._replace(groups=groups, beliefs=beliefs, belief_index=index)


def _with_stragglers(round: Round, reading: Reading, posted: Floats) -> Floats:
    """Return `posted` with the posts of earlier rounds that land in this one."""
    after, posted, watched = round.after, posted.copy(), reading.readers
    landed = round.turnout.landed[watched.agents] & ~round.turnout.read[watched.agents]
    for agent in watched.agents[landed].tolist():
        links, edges = after.dags.link[after.dags.span(agent)], watched.slices[agent]
        flow = dict(zip(links.tolist(), after.flow_of(agent).tolist(), strict=True))
        posted[edges] = [flow.get(link, 0.0) for link in watched.dags.link[edges].tolist()]
    return posted
