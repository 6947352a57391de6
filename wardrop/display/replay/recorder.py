"""The observer that keeps enough of a run to replay it, in bounded memory."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from billboard.model.schedule import Schedule
from billboard.model.selection import Agents
from billboard.reading import Reading
from billboard.round import Round, Turnout
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, Mask, frozen
from wardrop.display.replay.recording import MOST_EVENTS, STATES, Event, Frame, Recording
from wardrop.display.replay.watching import FEW, biggest, first_choice

MOST_FRAMES = 160
MOST_BYTES = 16_000_000

_WATCHING = ("recruiting", "policies", "down", "unseen")


class Recorder:
    """Unless it is told whom to `watch`, it also takes on agents to whom something happens."""

    def __init__(self, first: Snapshot, watch: Agents) -> None:
        self.kept, self._bytes = Recording(tuple(first_choice(first, watch))), 0
        self._recruiting = watch is None
        self._policies: tuple[str, ...] = ()
        self._down = np.zeros(len(first.instance), dtype=np.bool_)
        self._unseen: tuple[str, ...] = ("lost", "late")

    def __call__(self, round: Round) -> None:
        if round.policies is not self._policies:
            self._note_policies(round)
        if round.turnout.down is not self._down:
            self._note_crashes(round)
        if round.after.instance is not round.before.instance:
            self._note_change(round)
        if self.kept.keeps(round.number):
            self._keep(self.frame(round))

    def state(self) -> dict[str, Any]:
        """Plain data, which `Recording.of` reads. Its arrays are never written to."""
        watching = {name: getattr(self, f"_{name}") for name in _WATCHING}
        return self.kept.state() | {"watching": watching}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.kept = Recording.of(state)
        vars(self).update({f"_{name}": state["watching"][name] for name in _WATCHING})
        self._bytes = sum(frame.nbytes for frame in self.kept.frames)

    def _note_policies(self, round: Round) -> None:
        old, new = (np.array(names, dtype=object) for names in (self._policies, round.policies))
        self._policies = round.policies
        for policy in dict.fromkeys(round.policies):
            if not len(old):
                self._recruit(round, new == policy)
            elif (swapped := (new == policy) & (old != policy)).any():
                self._note(round, "swap", swapped, policy)

    def _note_change(self, round: Round) -> None:
        old, new = round.before.instance, round.after.instance
        was, now, nobody = old.network.closed, new.network.closed, np.zeros_like(self._down)
        for kind, links in (("closure", now - was), ("reopening", was - now)):
            if links:
                names = ", ".join(new.network.link_names[link] for link in sorted(links))
                self._note(round, kind, nobody, names, tuple(sorted(links)))
        if new.demand is not old.demand or new.network.latencies is not old.network.latencies:
            self._note(round, "change", nobody)

    def _note_crashes(self, round: Round) -> None:
        was, self._down = self._down, round.turnout.down
        if was.tobytes() != self._down.tobytes():
            for kind, agents in (("crash", self._down & ~was), ("recovery", was & ~self._down)):
                if agents.any():
                    self._note(round, kind, agents)

    def _note(self, round: Round, kind: str, agents: Mask, *details: Any) -> None:
        if len(self.kept.events) < MOST_EVENTS:
            self._recruit(round, agents)
            watched = np.flatnonzero(agents.take(self.kept.watched)).tolist()
            event = Event(round.number, kind, int(agents.sum()), watched, *details)
            self.kept = replace(self.kept, events=(*self.kept.events, event))

    def _recruit(self, round: Round, agents: Mask) -> None:
        """Make sure that one of these agents is watched."""
        watched = self.kept.watched
        if self._recruiting and len(watched) < FEW and not agents.take(watched).any():
            self.kept = replace(self.kept, watched=(*watched, *biggest(round.before, agents, 1)))

    def frame(self, round: Round) -> Frame:
        before, after, turnout = round.before, round.after, round.turnout
        who = turnout.who | {"down": turnout.down.nonzero()[0]}
        counts = tuple([len(who[state]) for state in STATES])
        for state in self._unseen:
            if len(who[state]):
                self._unseen = tuple(other for other in self._unseen if other != state)
                self._recruit(round, getattr(turnout, state))
        agents = np.array(self.kept.watched)
        reading, posted = round.follow(agents)
        states = _all_or_none(counts, len(self._down), len(agents))
        if states is None:
            states = np.array([getattr(turnout, state)[agents] for state in STATES])
            posted = _with_stragglers(round, agents, reading, posted)
        return Frame(
            round.number,
            float(turnout.start),
            float(turnout.end),
            (before.flow, after.flow),
            (before.latency, after.latency),
            counts,
            tuple([round.policies[agent] for agent in self.kept.watched]),
            states,
            turnout.busy[agents] if turnout.end > turnout.start else np.zeros(len(agents)),
            np.maximum(round.number - reading.source.schedule.lag[agents], 0),
            reading.dags.start[1:] - reading.dags.start[:-1],
            reading.dags.link,
            reading.flow,
            reading.latency,
            posted,
            _rule(reading.source.schedule, turnout),
        )

    def _keep(self, frame: Frame) -> None:
        self.kept = self.kept.with_frame(frame)
        self._bytes += frame.nbytes
        while len(self.kept.frames) > MOST_FRAMES or self._bytes > MOST_BYTES:
            self.kept = self.kept.thinned()
            self._bytes = sum(frame.nbytes for frame in self.kept.frames)


def _with_stragglers(round: Round, agents: Ints, reading: Reading, posted: Floats) -> Floats:
    """Posts of earlier rounds that land in this one are read off the next snapshot."""
    after, posted = round.after, posted.copy()
    for agent in agents[round.turnout.landed[agents] & ~round.turnout.read[agents]].tolist():
        links, edges = after.dags.link[after.dags.span(agent)], reading.slices[agent]
        flow = dict(zip(links.tolist(), after.flow_of(agent).tolist(), strict=True))
        posted[edges] = [flow.get(link, 0.0) for link in reading.dags.link[edges].tolist()]
    return posted


def _rule(schedule: Schedule, turnout: Turnout) -> str:
    """A rule is known by what it does, so a user's may go by the name of a built-in one."""
    arrived = len(turnout.expected) - len(turnout.who["late"])
    if len(schedule.rules) > 1 and arrived < (schedule.most_posts or 0):
        return "other"  # It came before the rule that counts posts.
    if schedule.most_posts == 1:
        return "bounded-staleness" if schedule.holds else "asynchronous"
    if schedule.most_posts:
        return "quorum"
    return "other" if schedule.holds or schedule.rules else "everyone"


@functools.lru_cache(maxsize=8)
def _all_or_none(counts: tuple[int, ...], agents: int, watched: int) -> Mask | None:
    """The states of the watched agents, if everyone did the same, as in most rounds."""
    if not set(counts) <= {0, agents}:
        return None
    return frozen(np.repeat(np.array(counts)[:, None] > 0, watched, axis=1))
