"""The parts of one run. They are called in order, and the values that each sets are checked.

An intervention is a part that `Simulation.apply` adds during the run. A lag is a delay in rounds,
and a part's reach is the longest lag that it adds.
"""

import math
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from billboard import limits
from billboard.model.groups import Partition, Replicas
from billboard.model.kinds import BuiltInPart, Event, Lasting
from billboard.model.lookup import PartLike, kind_of, resolve_part
from billboard.model.parts import Crash, RoundRobin, Swap
from billboard.model.plan import InstalledPart, Plan, with_suggestion
from billboard.model.rules import BoundedStaleness
from billboard.model.schedule import Schedule
from billboard.model.selection import Selections
from billboard.snapshot import Snapshot
from billboard.undo import Undo
from network.base.arrays import frozen
from network.base.errors import InputError, blame, require_count
from network.instance import Instance

_NEEDS_REACH = "For longer lags, give the part a `reach`"


class RoundModel:
    """The parts that decide how the rounds of a run go.

    A built-in part whose rounds are over stays in `parts`, for the record, but is no longer called.
    So a round costs no more after a thousand interventions than after one.

    Attributes:
        parts: All of them, in the order in which they are called.
        last_event: The last round for which something is scheduled, or -1. A run must get past it
            before it may stop at a target.
        reach: The lags that the parts have declared, added up.
        longest_lag: How far back the billboard must remember.
        has_users_parts: Whether any part is not built in, and so may do anything in any round.
        undo: If the run may go on after a failed round, it saves the memories of the user's parts.
    """

    def __init__(self, instance: Instance, seed: int) -> None:
        self.parts: list[InstalledPart] = []
        self.last_event, self.reach, self.has_users_parts = -1, 0, False
        self.longest_lag = limits.undeclared_lag(len(instance.network.tail))
        self.undo: Undo | None = None
        self._instance, self._seed = instance, seed
        self._current: list[InstalledPart] = []
        self._kinds, self._last_event_of_retired = Counter[str](), -1

    def prepare(self, given: PartLike, since: int | None = None) -> InstalledPart:
        """Check a part that is to join from the start, or as an intervention in round `since`.

        Nothing changes until the result is given to `add`.
        """
        part, label = resolve_part(given)
        if since is not None and isinstance(part, Event | Swap):
            part = replace(part, at=max(part.at, since))  # What is overdue happens now.
        if since is not None and isinstance(part, Lasting) and (part.until or math.inf) <= since:
            over = f"The {label} is over in round {part.until:,}"
            raise InputError(f"{over}, and round {since:,} is next.")
        # The salt selects the part's stream of random numbers. It depends only on parts of the
        # same kind, so adding a part of another kind does not change this part's numbers.
        kind = kind_of(part)
        salt = self._kinds[kind] + zlib.crc32(kind.encode())
        selections = Selections(self._instance, self._seed, salt)
        serial = self.parts[-1].serial + 1 if self.parts else 0
        installed = InstalledPart(
            given, part, label, since, self._seed, salt, selections, serial, _last_round(part)
        )
        if isinstance(part, BuiltInPart | Swap):
            selections.get(part.agents)  # A function that chooses agents is called only here.
        require_count(f"The reach of the part {label}", installed.declared("reach", 0))
        if not isinstance(events := installed.declared("events", ()), Iterable):
            raise InputError(
                f"The events of the part {label} are a list of rounds, not {events!r}."
            )
        for at in events:
            require_count(f"An event of the part {label}", at)
        if isinstance(part, Partition | Replicas):
            self._refuse_overlap(installed)
        installed.declared("check", lambda _: None)(self._instance)
        return installed

    def _refuse_overlap(self, new: InstalledPart) -> None:
        """Refuse two partitions or sets of replicas at once, as one would override the other."""
        for old in self._current:
            if not isinstance(old.part, Partition | Replicas):
                continue
            first = max(_first_round(old), _first_round(new))
            if first < min(old.last_round, new.last_round):
                raise InputError(
                    f"The parts {old.label} and {new.label} would both act in round {first:,}. "
                    "Only one can divide the agents at a time. Give it more groups, or end it."
                )

    def add(self, installed: InstalledPart) -> None:
        """Put a part from `prepare` at the end of the list."""
        self.parts.append(installed)
        self._current.append(installed)
        self._kinds[kind_of(installed.part)] += 1
        self.last_event = max((self.last_event, *_events(installed)))
        self.has_users_parts |= not isinstance(installed.part, BuiltInPart | Swap)
        self.reach += (reach := installed.declared("reach", 0))
        self.longest_lag += reach

    @property
    def events(self) -> tuple[int, ...]:
        """All rounds for which something is scheduled, in order."""
        return tuple(sorted({at for installed in self.parts for at in _events(installed)}))

    def has_begun(self, round: int) -> bool:
        """Return whether any part has joined the run by this round."""
        return any((installed.since or 0) <= round for installed in self.parts)

    def may_free_an_agent(self, after: int) -> bool:
        """Return whether a blocked or crashed agent may be able to act after the round `after`."""

        def may(part: object) -> bool:
            if isinstance(part, Crash | BoundedStaleness):
                return (part.until or 0) > after
            return isinstance(part, Swap) and part.at > after  # A swap unfreezes its agents.

        return self.has_users_parts or any(may(installed.part) for installed in self._current)

    def in_force(self, round: int) -> list[tuple[Lasting, InstalledPart]]:
        """Return the built-in `Lasting` parts that act in this round."""
        return [
            (part, installed)
            for installed in self._current
            if isinstance(part := installed.part, Lasting)
            and _first_round(installed) <= round < (part.until or math.inf)
        ]

    def end(self, installed: InstalledPart, round: int) -> bool:
        """End a part before this round, and return whether it has acted in any earlier round.

        If so, it stays, with an `until`. If not, it is as if it had never been given.
        """
        part: Any = installed.part
        if has_acted := _first_round(installed) < round:
            installed.given = installed.part = replace(part, until=round)
            installed.last_round = round
        else:
            self._remove(installed, round)
        events = (at for each in self._current for at in _events(each))
        self.last_event = max((self._last_event_of_retired, *events))
        self.reach -= (reach := getattr(part, "reach", 0))
        self.longest_lag -= reach
        return has_acted

    def _remove(self, installed: InstalledPart, round: int) -> None:
        """Remove a part, and give later parts of its kind the salts they would have without it."""
        kind, place = kind_of(installed.part), len(self.parts) - 1
        while self.parts[place] is not installed:
            place -= 1
        alike = [later for later in self.parts[place + 1 :] if kind_of(later.part) == kind]
        if any(_first_round(later) < round for later in alike):
            raise InputError(f"This {kind} begins in round {round:,}. Play that first.")
        del self.parts[place]
        self._current.remove(installed)
        self._kinds[kind] -= 1
        for later in alike:
            later.salt -= 1
            later.selections = Selections(self._instance, self._seed, later.salt)

    def has_event_in(self, round: int) -> bool:
        """Return whether something was scheduled for the round that has just been played."""
        return round <= self.last_event and any(round in _events(each) for each in self._current)

    def reach_before(self, round: int) -> int:
        """Return the total reach of the parts that have begun before this round."""
        return sum(each.declared("reach", 0) for each in self.parts if _first_round(each) < round)

    def rounds_until_all_have_acted(self) -> float:
        """Return `rounds_per_turn`, or more if the agents act strictly one after another."""
        first = (each for each in self.parts if each.since is None)
        queues = (e.selections.get(e.part.agents) for e in first if isinstance(e.part, RoundRobin))
        return max([self.rounds_per_turn(), *(int(queue.sum()) for queue in queues)])

    def rounds_per_turn(self) -> float:
        """Return how many rounds it takes for as many posts as there are agents."""
        agents, first = len(self._instance), (each for each in self.parts if each.since is None)
        sizes = [each.declared("posts_per_round", lambda n: n)(agents) for each in first]
        return agents / require_count("posts_per_round", min([agents, *sizes]), 1)

    def lag_in_use(self) -> int:
        """Return the longest lag that these parts can set.

        A built-in part declares its reach. A user's part may use any snapshot that is kept.
        """
        return self.longest_lag if self.has_users_parts else self.reach

    def amend(self, schedule: Schedule, snapshot: Snapshot) -> None:
        """Let each part change the schedule, unless it has already done so in this round."""
        round = schedule.round
        for installed in self._current:
            if installed.last_round < round:
                self._retire(installed)
            elif installed.serial >= schedule.next_part and (installed.since or 0) <= round:
                if self.undo and not isinstance(installed.part, BuiltInPart):
                    self.undo.save(installed.memory, "plan.memory")
                try:
                    installed.part(Plan(schedule, installed), snapshot)
                    while schedule.unchecked:
                        self._check(schedule, schedule.unchecked.pop())
                except BaseException as error:
                    blame(f"The part {installed.label}", round, with_suggestion(error))
                schedule.next_part = installed.serial + 1

    def _retire(self, installed: InstalledPart) -> None:
        """Stop calling a part whose last round is past."""
        self._current = [each for each in self._current if each is not installed]
        self._last_event_of_retired = max((self._last_event_of_retired, *_events(installed)))

    def _check(self, schedule: Schedule, name: str) -> None:
        """Refuse values that make no sense in one field of the schedule, and make it read-only."""
        if name == "shown" and schedule.shown:
            groups, links = len(schedule.shown.pictures) - 1, len(schedule.snapshot.flow)
            limits.check_shown(groups, links, self.longest_lag)
        elif name != "link_lags":
            frozen(getattr(schedule, name))
        if name == "think":
            self._check_range(name, schedule.think, limits.SECONDS)
        elif name == "noise":
            self._check_range(name, schedule.noise, limits.NOISE)
        elif name in ("lag", "link_lags"):
            self._check_range("lag", schedule.lag, self.longest_lag)
            schedule.find_oldest()
            if schedule.oldest > self.longest_lag:
                raise InputError(f"it lags by over {self.longest_lag:,} rounds. {_NEEDS_REACH}")

    def _check_range(self, name: str, values: np.ndarray, most: float) -> None:
        """Raise an InputError that names the first agent whose value is not in [0, most]."""
        if not (values.item(values.argmin()) >= 0 and values.item(values.argmax()) <= most):
            agent = int(np.argmin((values >= 0) & (values <= most)))
            too_old = name == "lag" and values.item(agent) > most
            raise InputError(
                f"it set plan.{name} to {values[agent]:g} for agent "
                f"{self._instance.names[agent]}, where it must be from 0 to {most:,g}. "
                + (_NEEDS_REACH if too_old else "")
            )

    def data(self) -> list[dict[str, Any]]:
        """Return what a checkpoint stores: each part's memory."""
        return [installed.memory for installed in self.parts]

    def restore(self, memories: list[dict[str, Any]]) -> None:
        for installed, memory in zip(self.parts, memories, strict=False):
            installed.memory = memory


def _events(installed: InstalledPart) -> set[int]:
    """Return the rounds in which a part does something once, or joins as an intervention."""
    events, since = set(map(int, installed.declared("events", ()))), installed.since
    return events if since is None else {max(at, since) for at in (0, *events)}


def _first_round(installed: InstalledPart) -> int:
    """Return the first round in which a part may act."""
    at = installed.declared("at", None) if isinstance(installed.part, BuiltInPart | Swap) else None
    return max(installed.since or 0, at or 0)


def _last_round(part: object) -> float:
    """Return the last round in which a part may act. A closed link reopens in its round `until`."""
    if isinstance(part, Event | Swap):
        return part.at
    return (part.until or math.inf) if isinstance(part, Lasting) else math.inf
