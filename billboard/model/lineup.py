"""The parts of one run: they are asked in order, and what each has set is checked."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from billboard.model.kinds import BuiltInPart, Event, Lasting
from billboard.model.lookup import PartLike, kind_of, resolve_part
from billboard.model.parts import Swap
from billboard.model.plan import Plan, Seat
from billboard.model.schedule import Schedule
from billboard.model.selection import Selections
from billboard.snapshot import Snapshot
from network.base import limits
from network.base.errors import InputError, blamed, require_count
from network.instance import Instance

_NEEDS_REACH = "For longer lags, give the part a `reach`"


class Lineup:
    """The round model of a run.

    Attributes:
        parts: In the order in which they are asked.
        events: The rounds that a run must get past before it may stop at a target.
        reach: The lags that the parts have declared, added up.
        longest_lag: How far back the billboard must remember.
    """

    def __init__(self, instance: Instance, seed: int) -> None:
        self.parts: list[Seat] = []
        self.events: tuple[int, ...] = ()
        self.reach, self._instance, self._seed = 0, instance, seed
        self.longest_lag = limits.undeclared_lag(len(instance.network.tail))

    def seat_for(self, given: PartLike, since: int | None = None) -> Seat:
        """Check a part that is to join from the start, or as an intervention in round `since`."""
        part, label = resolve_part(given)
        if since is not None and isinstance(part, Event | Swap):
            part = replace(part, at=max(part.at, since))  # What is overdue happens now.
        if since is not None and isinstance(part, Lasting) and (part.until or math.inf) <= since:
            over = f"The {label} is over in round {part.until:,}"
            raise InputError(f"{over}, and round {since:,} is next.")
        # Salting by kind leaves one part's luck alone when a part of another kind is added.
        kind = kind_of(part)
        salt = 0 if kind == Swap.kind else zlib.crc32(kind.encode())
        salt += sum(kind_of(seat.part) == kind for seat in self.parts)
        seat = Seat(
            part, label, since, self._seed, salt, Selections(self._instance, self._seed, salt)
        )
        if isinstance(part, BuiltInPart | Swap):
            seat.selections.get(part.agents)  # A predicate is asked now, and never again.
        require_count(f"The reach of the part {label}", seat.declared("reach", 0))
        if not isinstance(events := seat.declared("events", ()), Iterable):
            raise InputError(
                f"The events of the part {label} are a list of rounds, not {events!r}."
            )
        for at in events:
            require_count(f"An event of the part {label}", at)
        seat.declared("check", lambda _: None)(self._instance)
        return seat

    def add(self, seat: Seat) -> None:
        self.parts.append(seat)
        self.events = tuple(sorted({*self.events, *_events(seat)}))
        self.reach += (reach := seat.declared("reach", 0))
        self.longest_lag += reach

    def in_force(self, round: int) -> dict[int, Lasting]:
        """By their places, the built-in parts that last, and that act in this round."""
        return {
            place: part
            for place, seat in enumerate(self.parts)
            if isinstance(part := seat.part, Lasting)
            and _first_round(seat) <= round < (part.until or math.inf)
        }

    def end(self, place: int, round: int) -> list[Lasting]:
        """Let a part be over in this round. It stays, with an `until`, if it has acted before."""
        part: Any = self.in_force(round)[place]
        seats = self.parts
        left = [replace(part, until=round)] if _first_round(seats[place]) < round else []
        if left:
            seats[place].part = left[0]
        else:
            # The later parts of its kind move up, and get the luck that they would have had.
            alike = [seat for seat in seats[place + 1 :] if kind_of(seat.part) == part.kind]
            if any(_first_round(seat) < round for seat in alike):
                raise InputError(f"This {part.kind} begins in round {round:,}. Play that first.")
            del seats[place]
            for seat in alike:
                seat.salt -= 1
                seat.selections = Selections(self._instance, self._seed, seat.salt)
        self.events = tuple(sorted({at for seat in seats for at in _events(seat)}))
        self.reach -= (reach := getattr(part, "reach", 0))
        self.longest_lag -= reach
        return left

    def reach_at_first(self) -> int:
        """Without the interventions, which a live run cannot know of beforehand."""
        return sum(seat.declared("reach", 0) for seat in self.parts if seat.since is None)

    def rounds_per_turn(self) -> float:
        """How many rounds it takes for as many posts as there are agents, by the barrier rules."""
        agents, first = len(self._instance), (seat for seat in self.parts if seat.since is None)
        sizes = [seat.declared("posts_per_round", lambda n: n)(agents) for seat in first]
        return agents / require_count("posts_per_round", min([agents, *sizes]), 1)

    def amend(self, schedule: Schedule, snapshot: Snapshot) -> None:
        """Ask each part that has not had its say in this round."""
        for seat in self.parts[schedule.asked :]:
            if (seat.since or 0) <= schedule.round:
                schedule.has_parts = True
                try:
                    with blamed(f"The part {seat.label}", schedule.round):
                        seat.part(Plan(schedule, seat), snapshot)
                        self._check(schedule)
                except BaseException:  # It may have left the plan half made.
                    vars(schedule).update(vars(Schedule.plain(snapshot, schedule.away)))
                    raise
            schedule.asked += 1

    def _check(self, schedule: Schedule) -> None:
        """Only the arrays that the last part has asked for are writable. They are locked again."""
        for name in schedule.changed:
            values = getattr(schedule, name)
            if not (isinstance(values, np.ndarray) and values.flags.writeable):
                continue
            if values.dtype != np.bool_:
                most = {"lag": self.longest_lag, "noise": limits.NOISE}.get(name, limits.SECONDS)
                if not (values.min() >= 0 and values.max() <= most):
                    agent = int(np.argmin((values >= 0) & (values <= most)))
                    too_old = name == "lag" and values.item(agent) > most
                    raise InputError(
                        f"it set plan.{name} to {values[agent]:g} for agent "
                        f"{self._instance.names[agent]}, where it must be from 0 to {most:,g}. "
                        + _NEEDS_REACH
                        * too_old
                    )
            values.setflags(write=False)
        if schedule.link_lags and schedule.find_oldest() > self.longest_lag:
            raise InputError(f"it lags by over {self.longest_lag:,} rounds. {_NEEDS_REACH}")

    def lag_to_store(self) -> int:
        """Wardrop's own parts declare all their lags, so a checkpoint of theirs can be smaller."""
        ours = all(isinstance(seat.part, BuiltInPart | Swap) for seat in self.parts)
        return self.reach if ours else self.longest_lag

    def data(self) -> list[dict[str, Any]]:
        return [seat.memory for seat in self.parts]

    def restore(self, memories: list[dict[str, Any]]) -> None:
        for seat, memory in zip(self.parts, memories, strict=False):
            seat.memory = memory


def _events(seat: Seat) -> set[int]:
    events = set(map(int, seat.declared("events", ())))
    return events if seat.since is None else {max(at, seat.since) for at in (0, *events)}


def _first_round(seat: Seat) -> int:
    """Of a built-in part."""
    return max(seat.since or 0, seat.declared("at", None) or 0)
