"""Keeping enough of a run to replay it, in bounded memory."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from billboard.round import Round
from billboard.selection import Agents
from billboard.snapshot import Snapshot
from network.arrays import Floats, Ints, Mask
from network.dag import Dags
from network.errors import InputError
from wardrop.replay.watching import FEW, biggest, first_choice

VERSION = 1

OPENING = 32
"""So many rounds at the start are kept without a gap, unless the network is too large for that."""

MOST_FRAMES = 160
MOST_BYTES = 16_000_000
MOST_EVENTS = 200
PINNED = 24
"""The rounds of so many events outlast the thinning."""

STATES = ("read", "landed", "lost", "late", "down")


class Frame(NamedTuple):
    """One round. It holds both snapshots' link values, so it shows the delay by itself.

    Attributes:
        flow, latency: By link, before the round and after it.
        counts: How many of all agents were in each of the `STATES`.
        policies, states, busy, shown, sizes: By watched agent; `sizes` counts its DAG's edges.
            Agents that came to be watched later are missing from the end.
        links, own, seen, posted: By edge of the watched agents' DAGs, end to end.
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

    @property
    def nbytes(self) -> int:
        return 4 * (self.flow[0].nbytes + self.own.nbytes)


class Event(NamedTuple):
    """A "swap" (to `policy`), "crash" or "recovery" of some agents, or a "change" of instance."""

    round: int
    kind: str
    agents: int
    watched: list[int]
    policy: str = ""


class Recording(NamedTuple):
    """After the `opening`, every `stride`-th round has a frame, and so have the first events."""

    watched: list[int]
    frames: list[Frame]
    events: list[Event]
    opening: int
    stride: int

    @classmethod
    def of(cls, state: Mapping[str, Any]) -> "Recording":
        if state.get("version") != VERSION:
            raise InputError(
                f"The run's recording has version {state.get('version')}, "
                f"and this Wardrop reads version {VERSION}."
            )
        frames = [Frame(*frame) for frame in state["frames"]]
        events = [Event(*event) for event in state["events"]]
        return cls(list(state["watched"]), frames, events, state["opening"], state["stride"])


class Recorder:
    """An observer. Unless told whom to `watch`, it takes on agents to whom something happens."""

    def __init__(self, first: Snapshot, watch: Agents) -> None:
        self._watched = first_choice(first, watch)
        self._recruiting = watch is None
        self._frames: list[Frame] = []
        self._events: list[Event] = []
        self._opening, self._stride, self._bytes = OPENING, 1, 0
        self._policies: tuple[str, ...] = ()
        self._down = np.zeros(len(first.instance), dtype=np.bool_)
        self._unseen = ["lost", "late"]
        self._lookup: _Lookup | None = None

    def __call__(self, round: Round) -> None:
        if round.policies is not self._policies:
            self._note_policies(round)
        if round.turnout.down is not self._down:
            self._note_crashes(round)
        if round.after.instance is not round.before.instance:
            self._note(round, "change", np.zeros_like(self._down))
        if self._keeps(round.number):
            self._record(round)

    def state(self) -> dict[str, Any]:
        """Plain data, which `Recording.of` reads. Its arrays are never written to."""
        return {
            "version": VERSION,
            "watched": list(self._watched),
            "frames": [tuple(frame) for frame in self._frames],
            "events": [tuple(event) for event in self._events],
            "opening": self._opening,
            "stride": self._stride,
            "watching": (self._recruiting, self._policies, self._down, list(self._unseen)),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._watched, self._frames, self._events, self._opening, self._stride = Recording.of(state)
        self._recruiting, self._policies, self._down, unseen = state["watching"]
        self._unseen, self._lookup = list(unseen), None
        self._bytes = sum(frame.nbytes for frame in self._frames)

    def _note_policies(self, round: Round) -> None:
        old, new = (np.array(names, dtype=object) for names in (self._policies, round.policies))
        self._policies, self._lookup = round.policies, None
        for policy in dict.fromkeys(round.policies):
            if not len(old):
                self._recruit(round, new == policy)
            elif (swapped := (new == policy) & (old != policy)).any():
                self._note(round, "swap", swapped, policy)

    def _note_crashes(self, round: Round) -> None:
        was, self._down = self._down, round.turnout.down
        if was.tobytes() != self._down.tobytes():
            for kind, agents in (("crash", self._down & ~was), ("recovery", was & ~self._down)):
                if agents.any():
                    self._note(round, kind, agents)

    def _note(self, round: Round, kind: str, agents: Mask, policy: str = "") -> None:
        if len(self._events) < MOST_EVENTS:
            self._recruit(round, agents)
            watched = np.flatnonzero(agents[self._watched]).tolist()
            self._events.append(Event(round.number, kind, int(agents.sum()), watched, policy))

    def _recruit(self, round: Round, agents: Mask) -> None:
        """Make sure that one of these agents is watched."""
        if self._recruiting and len(self._watched) < FEW and not agents[self._watched].any():
            self._watched += biggest(round.before, agents, 1)
            self._lookup = None

    def _keeps(self, number: int) -> bool:
        if number < self._opening or number % self._stride == 0:
            return True
        return any(event.round == number for event in self._events[: min(PINNED, self._opening)])

    def _record(self, round: Round) -> None:
        before, after, turnout = round.before, round.after, round.turnout
        states = [getattr(turnout, state) for state in STATES]
        counts = tuple(int(np.count_nonzero(state)) for state in states)
        for state in [state for state in self._unseen if counts[STATES.index(state)]]:
            self._unseen.remove(state)
            self._recruit(round, getattr(turnout, state))
        if self._lookup is None or self._lookup.start is not before.dags.start:
            self._lookup = _Lookup.of(before.dags, self._watched, round.policies)
        _, agents, policies, sizes, entries, links = self._lookup
        frame = Frame(
            round.number,
            float(turnout.start),
            float(turnout.end),
            (before.flow, after.flow),
            (before.latency, after.latency),
            counts,
            policies,
            np.array([state[agents] for state in states]),
            turnout.busy[agents],
            round.shown[agents],
            sizes,
            links,
            before.entry_flow[entries],
            round._reading.latency[entries],
            round._posts[entries],
        )
        self._frames.append(frame)
        self._bytes += frame.nbytes
        while len(self._frames) > MOST_FRAMES or self._bytes > MOST_BYTES:
            self._thin()

    def _thin(self) -> None:
        """Halve the greater part: the regular frames, or the opening and the events."""
        later = [frame.round for frame in self._frames if frame.round >= self._opening]
        regular = sum(number % self._stride == 0 for number in later)
        if 2 * regular >= len(self._frames):
            self._stride *= 2
        else:
            self._opening //= 2
        self._frames = [frame for frame in self._frames if self._keeps(frame.round)]
        if len(self._frames) == 1 and self._frames[0].nbytes > MOST_BYTES:
            self._frames, self._opening, self._stride = [], 0, 2**62
        self._bytes = sum(frame.nbytes for frame in self._frames)


class _Lookup(NamedTuple):
    """Where the watched agents are in the flat arrays of the DAGs that have this `start`."""

    start: Ints
    agents: Ints
    policies: tuple[str, ...]
    sizes: Ints
    entries: Ints
    links: Ints

    @classmethod
    def of(cls, dags: Dags, watched: list[int], policies: tuple[str, ...]) -> "_Lookup":
        agents = np.array(watched)
        first = dags.start[agents]
        sizes = dags.start[agents + 1] - first
        entries = np.repeat(first - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
        names = tuple(policies[agent] for agent in watched)
        return cls(dags.start, agents, names, sizes, entries, dags.link[entries])
