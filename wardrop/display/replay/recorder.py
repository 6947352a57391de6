"""The observer that keeps enough of a run to replay it, in bounded memory."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from billboard.model.selection import Agents
from billboard.round import Round
from billboard.snapshot import Snapshot
from network.base.arrays import Mask
from wardrop.display.replay.frames import Deferred, frame_of, frame_or_deferred
from wardrop.display.replay.recording import (
    MOST_EVENTS,
    MOST_GROUP_EVENTS,
    Event,
    Frame,
    Recording,
)
from wardrop.display.replay.watching import MOST_FOR_GROUPS, MOST_WATCHED, biggest, initial_agents

MOST_FRAMES = 160
MOST_BYTES = 16_000_000

# The attributes that a checkpoint stores, under these names. `recruiting` says whether agents may
# be added, and `unseen` lists the mishaps for which no agent has been added yet.
_WATCHING = ("recruiting", "policies", "down", "unseen")


class Recorder:
    """An observer that records a run's events and some of its rounds.

    It keeps details only for the watched agents. Unless the user has named those in `watch`, it
    adds agents to whom something happens, such as a crash.
    """

    def __init__(self, first: Snapshot, watch: Agents) -> None:
        self._outline = Recording(tuple(initial_agents(first, watch)))  # All but the frames.
        self._frames: list[Frame | Deferred] = []
        self._bytes = 0
        self._recruiting = watch is None
        self._policies: tuple[str, ...] = ()
        self._down = np.zeros(len(first.instance), dtype=np.bool_)
        self._unseen: tuple[str, ...] = ("lost", "late")
        self._group_count = 0

    def __call__(self, round: Round) -> None:
        if round.policies is not self._policies:
            self._note_policies(round)
        if round.turnout.down is not self._down:
            self._note_crashes(round)
        if round.after.instance is not round.before.instance:
            self._note_change(round)
        if round.has_groups or self._group_count:
            self._note_groups(round)
        if self._outline.keeps(round.number):
            self._watch_lost_and_late(round)
            self._watch_groups(round)
            self._keep(frame_or_deferred(round, self.watched))

    def recording(self) -> Recording:
        """Return the recording so far, with all its frames made."""
        frames = [
            frame_of(frame.played, frame.watched) if isinstance(frame, Deferred) else frame
            for frame in self._frames
        ]
        self._frames = list(frames)
        return replace(self._outline, frames=tuple(frames))

    @property
    def watched(self) -> tuple[int, ...]:
        return self._outline.watched

    def __deepcopy__(self, _: object) -> "Recorder":
        """Return a copy for a fork. Frames never change, so it shares them."""
        other = copy.copy(self)
        other._frames = self._frames.copy()
        return other

    def frame(self, round: Round) -> Frame:
        """Return the frame of a round, whether or not the recording keeps it."""
        self._watch_lost_and_late(round)
        self._watch_groups(round)
        return frame_of(round, self.watched)

    def state(self) -> dict[str, Any]:
        """Return plain data for `restore` and `Recording.of`. Its arrays are never changed."""
        watching = {name: getattr(self, f"_{name}") for name in _WATCHING}
        return self.recording().state() | {"watching": watching}

    def restore(self, state: Mapping[str, Any]) -> None:
        recording = Recording.of(state)
        self._outline, self._frames = replace(recording, frames=()), list(recording.frames)
        for name in _WATCHING:
            setattr(self, f"_{name}", state["watching"][name])
        self._group_count = next((event.groups for event in recording.group_events()[::-1]), 0)
        self._bytes = sum(frame.nbytes for frame in self._frames)

    def _note_policies(self, round: Round) -> None:
        old, new = (np.array(names, dtype=object) for names in (self._policies, round.policies))
        self._policies = round.policies
        for policy in dict.fromkeys(round.policies):
            if not len(old):
                self._watch_one_of(round, new == policy)
            elif (swapped := (new == policy) & (old != policy)).any():
                self._add_event(round, "swap", swapped, policy)

    def _note_change(self, round: Round) -> None:
        old, new = round.before.instance, round.after.instance
        was, now, nobody = old.network.closed, new.network.closed, np.zeros_like(self._down)
        for kind, links in (("closure", now - was), ("reopening", was - now)):
            if links:
                names = ", ".join(new.network.link_names[link] for link in sorted(links))
                self._add_event(round, kind, nobody, names, tuple(sorted(links)))
        if new.demand is not old.demand or new.network.latencies is not old.network.latencies:
            self._add_event(round, "change", nobody)

    def _note_crashes(self, round: Round) -> None:
        was, self._down = self._down, round.turnout.down
        if was.tobytes() != self._down.tobytes():
            for kind, agents in (("crash", self._down & ~was), ("recovery", was & ~self._down)):
                if agents.any():
                    self._add_event(round, kind, agents)

    def _note_groups(self, round: Round) -> None:
        """Note an event if the number of groups has changed, as when a partition begins or ends."""
        count = int(np.count_nonzero(np.bincount(round.groups)[1:]))
        was, self._group_count = self._group_count, count
        if count != was and len(self._outline.group_events()) < MOST_GROUP_EVENTS:
            self._watch_groups(round)
            self._add_event(
                round, "split" if count > was else "heal", round.groups > 0, "", (), count
            )

    def _watch_groups(self, round: Round) -> None:
        """Watch an agent of each group, and one that sees the truth, as far as there is room."""
        room = min(MOST_FOR_GROUPS, len(self._down)) - len(self.watched)
        if round.has_groups and self._recruiting and room > 0:
            groups = round.groups
            unwatched = np.bincount(groups)
            unwatched[groups.take(self.watched)] = 0
            for group in np.flatnonzero(unwatched)[:room]:
                self._watch_one_of(round, groups == group)

    def _watch_lost_and_late(self, round: Round) -> None:
        """Watch one of the first agents whose post is lost, and one of the first to be late."""
        if len(self.watched) == len(self._down) or round.turnout.all_landed():
            return
        for state in self._unseen:
            if (agents := getattr(round.turnout, state)).any():
                self._unseen = tuple(other for other in self._unseen if other != state)
                self._watch_one_of(round, agents)

    def _add_event(self, round: Round, kind: str, agents: Mask, *details: Any) -> None:
        if len(self._outline.events) < MOST_EVENTS:
            self._watch_one_of(round, agents)
            watched = np.flatnonzero(agents.take(self.watched)).tolist()
            event = Event(round.number, kind, int(agents.sum()), watched, *details)
            self._outline = replace(self._outline, events=(*self._outline.events, event))

    def _watch_one_of(self, round: Round, agents: Mask) -> None:
        """Watch the largest of these agents, unless one is watched already or there is no room."""
        watched = self.watched
        if self._recruiting and len(watched) < MOST_WATCHED and not agents.take(watched).any():
            self._outline = replace(
                self._outline, watched=(*watched, *biggest(round.before, agents, 1))
            )

    def _keep(self, frame: Frame | Deferred) -> None:
        """Add a frame, and drop others until the recording is within its limits again."""
        self._frames.append(frame)
        self._bytes += frame.nbytes
        while len(self._frames) > MOST_FRAMES or self._bytes > MOST_BYTES:
            self._outline = self._outline.sparser([frame.round for frame in self._frames])
            self._frames = [frame for frame in self._frames if self._outline.keeps(frame.round)]
            self._bytes = sum(frame.nbytes for frame in self._frames)
