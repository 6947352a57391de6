"""What is kept of a run for its replay, and how that is thinned."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from network.base.arrays import Floats, Ints, Mask

STATES = ("read", "landed", "lost", "late", "down", "blocked")
"""What an agent can do in a round, by the names in `Activity`."""

MOST_EVENTS = 200

GROUP_EVENTS = ("split", "heal")
"""The kinds of event in which the number of groups rises and falls."""

MOST_GROUP_EVENTS = 50
"""A user's part may change the groups in every round. This limit leaves room for other events."""

_NEVER = 2**62  # A stride that keeps no round at all.
_BYTES_PER_NUMBER = 16 / 3  # On the page, a number is four bytes in base64.


class Frame(NamedTuple):
    """What the replay shows of one round. It needs no other frame, as it has both its snapshots.

    Attributes:
        flow, latency: By link, before the round and after it.
        counts: How many of all agents were in each of the `STATES`.
        policies, states, busy, shown, sizes: For each watched agent: its policy, its `STATES`, the
            seconds for which it thought, the number of the snapshot that it read, and the number
            of edges in its DAG. Agents that were first watched in a later round are missing.
        links, own, seen, posted: For each edge of the watched agents' DAGs, one agent after the
            other: its link, the agent's flow, the latency that it read, and the flow that it
            posted. A straggler's post is in the frame of the round in which it lands.
        rule: The barrier rule that applied: "everyone", "quorum", "bounded-staleness",
            "asynchronous", or some "other", such as a deadline.
        groups: By watched agent, its group, or 0 if it was shown the true billboard. This and the
            next two are None if all agents were shown the true billboard.
        beliefs: The billboards that the watched agents in groups were shown, without repeats. Each
            has a row of loads and a row of latencies, by link.
        belief_index: By watched agent, its place in `beliefs`. It is -1 if the agent is in no
            group, or if the frame had no room for its billboard.
    """

    round: int
    start: float
    end: float
    flow: tuple[Floats, Floats]
    latency: tuple[Floats, Floats]
    counts: tuple[int, ...]
    policies: tuple[str, ...]
    states: Mask
    busy: Floats
    shown: Ints
    sizes: Ints
    links: Ints
    own: Floats
    seen: Floats
    posted: Floats
    rule: str
    groups: Ints | None = None
    beliefs: Floats | None = None
    belief_index: Ints | None = None

    @property
    def nbytes(self) -> int:
        believed = 0 if self.beliefs is None else self.beliefs.nbytes
        return frame_bytes(len(self.flow[0]), len(self.own)) + believed


def frame_bytes(links: int, edges: int) -> int:
    """Return about how much memory a frame takes: four floats for each link and watched edge."""
    return 32 * (links + edges)


class Event(NamedTuple):
    """Something that happened in a round, and that the page marks.

    Attributes:
        kind: A "swap", "crash" or "recovery" of agents; a "closure" or "reopening" of links; a
            "change" of a demand or a latency; a "split" into more groups, or a "heal" into fewer.
        agents: How many agents it concerns. For a split or a heal, those that are in groups.
        watched: The watched agents among them, as places in `Recording.watched`.
        policy: The new policy of a swap, or the names of the links that close or reopen.
        links: The numbers of those links.
        groups: How many groups there are after a split or a heal.
    """

    round: int
    kind: str
    agents: int
    watched: list[int]
    policy: str = ""
    links: tuple[int, ...] = ()
    groups: int = 0


@dataclass(frozen=True)
class Recording:
    """The frames of a run, and its events.

    Frames are kept for the first `opening` rounds, for the rounds of the first `opening` events,
    and for every `stride`-th round.
    """

    watched: tuple[int, ...]
    frames: tuple[Frame, ...] = ()
    events: tuple[Event, ...] = ()
    opening: int = 32
    stride: int = 1

    @classmethod
    def of(cls, state: Mapping[str, Any]) -> "Recording":
        frames = tuple(Frame(**frame) for frame in state["frames"])
        events = tuple(Event(**event) for event in state["events"])
        return cls(state["watched"], frames, events, state["opening"], state["stride"])

    def state(self) -> dict[str, Any]:
        frames = [frame._asdict() for frame in self.frames]
        return vars(self) | {"frames": frames, "events": [event._asdict() for event in self.events]}

    def __deepcopy__(self, _: object) -> "Recording":
        return self  # It never changes.

    def with_latest(self, latest: Iterable[Frame]) -> "Recording":
        by_round = {frame.round: frame for frame in (*self.frames, *latest)}
        return replace(self, frames=tuple(by_round[round] for round in sorted(by_round)))

    def group_events(self) -> list[Event]:
        """Return the events in which the number of groups changed."""
        return [event for event in self.events if event.kind in GROUP_EVENTS]

    def keeps(self, round: int) -> bool:
        """Return whether this round should have a frame."""
        if round < self.opening or (round % self.stride == 0 and self.stride < _NEVER):
            return True
        return bool(self.events) and any(e.round == round for e in self.events[: self.opening])

    def sparser(self, rounds: Sequence[int]) -> "Recording":
        """Return a recording that `keeps` fewer of these rounds. Repeated calls leave none.

        If most of the rounds are kept for the stride, that is tripled. Otherwise the opening is
        halved. No frame is dropped yet: `thinned` does that.
        """
        regular = sum(round >= self.opening and round % self.stride == 0 for round in rounds)
        if len(rounds) <= 1:
            return replace(self, opening=0, stride=_NEVER)
        if 2 * regular >= len(rounds):
            # With an even stride, a flow that swings between two states would seem to stand still.
            return replace(self, stride=self.stride * 3)
        return replace(self, opening=self.opening // 2)

    def thinned(self) -> "Recording":
        """Return the recording with fewer frames."""
        thin = self.sparser([frame.round for frame in self.frames])
        return replace(thin, frames=tuple(f for f in self.frames if thin.keeps(f.round)))

    def fitted(self, room: int) -> "Recording":
        """Return the recording, thinned until it takes at most about `room` bytes of a page."""
        if not self.frames:
            return self
        boards = {frame.round + k for frame in self.frames for k in (0, 1)}
        numbers = sum(4 * len(frame.own) + 24 * len(frame.sizes) for frame in self.frames)
        numbers += sum(frame.beliefs.size for frame in self.frames if frame.beliefs is not None)
        numbers += 2 * len(boards) * len(self.frames[0].flow[0])
        return self if numbers * _BYTES_PER_NUMBER <= room else self.thinned().fitted(room)

    def in_order(self) -> list[int]:
        """Return the order in which to list the watched agents, as places in `watched`.

        Agents come first if an event concerns them and few others. Then come those with large DAGs.
        """
        sizes = self.frames[-1].sizes.tolist() if self.frames else []

        def rank(agent: int) -> tuple[float, int]:
            event_sizes = (event.agents for event in self.events if agent in event.watched)
            return min(event_sizes, default=math.inf), -min(sum(sizes[agent : agent + 1]), 12)

        return sorted(range(len(self.watched)), key=rank)

    def thinning(self, rounds: int) -> str:
        """Return a sentence on which of a run's rounds are shown, or nothing if all are."""
        if len(self.frames) == rounds:
            return ""
        if not self.frames:
            return "The instance is too large to replay, so only the end is shown."
        which = [f"the first {self.opening}"] * (self.opening > 0)
        which += [f"one in {self.stride:,}"] * (self.stride < _NEVER)
        which += ["those with events"] * bool(self.events and self.opening)
        which += ["the latest"] * (not self.keeps(self.frames[-1].round))
        return f"Thinned to {len(self.frames):,} of {rounds:,} rounds: {', '.join(which)}."
