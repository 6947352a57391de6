"""What has been decided about a round before it begins, and what decides when it ends."""

import copy
import functools
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from billboard.shown import Shown
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, Mask, everyone, frozen
from network.base.errors import InputError, blame, blamed, require_count

_NUMBERS = (float, Real)  # A float is a Real too, but isinstance is much faster for float.


class Arrivals(NamedTuple):
    """The posts that the barrier expects in a round that began at `start`, in simulated seconds.

    Attributes:
        agents: The agents whose posts are expected, including stragglers from earlier rounds.
        times: When each post arrives. The time is infinite until an async policy has answered.
        missing: The agents whose crash is undetected. The barrier expects posts that never come.
        alive: How many agents are not down.
    """

    start: float
    agents: Ints
    times: Floats
    missing: Ints
    alive: int

    @property
    def last(self) -> float:
        """When everyone has arrived, which is never if anyone is missing."""
        return math.inf if len(self.missing) else self.nth(len(self.times) + 1)

    def nth(self, count: int) -> float:
        """Return when post number `count` arrives, or the last one if fewer are expected."""
        times = self.times
        if require_count("The number of posts", count, 1) >= len(times):
            return max(times.item(times.argmax()), self.start) if len(times) else self.start
        if count == 1:
            return times.item(times.argmin())
        return np.partition(times, count - 1).item(count - 1)


Rule = Callable[[Arrivals], float]
"""A barrier rule says at what time the round closes."""

Hold = Callable[[Ints, Mask], Mask]
"""The function for `plan.hold_back`. It takes each agent's number of finished turns and a mask of
the agents that are not known to be down, and returns a mask of those that must wait."""


class TaskStep(NamedTuple):
    """A step that an agent's task is about to take, up to the next `await` that suspends it.

    Attributes:
        round: The round in which the call to the policy began.
        step: Its number within that call, from 0. The tasks that the call starts count too.
        place: The `await` after which the task goes on, as in "mine.py:7". It is empty at the
            start of a call.
        is_cancelled: Whether it goes on with a CancelledError, as at the end of a run.
    """

    round: int
    agent: int
    step: int
    place: str
    is_cancelled: bool


Tracer = Callable[[TaskStep], object]


class Schedule:
    """What the parts have decided about one round. It starts out as the paper's round.

    Parts write to it through a `Plan`, which explains the arrays by agent, from `active` to
    `think`. Those are shared, read-only defaults until a part asks for one.

    Attributes:
        busy: By agent, whether it is a straggler from an earlier round.
        shown: What some agents see in place of the snapshot, if any do.
        rules, holds: The barrier rules, each with the name of the part that has set it.
        link_lags: Pairs of a mask of links and each agent's extra delay on those links.
        most_posts: How many posts the round takes, if that is limited.
        swaps: Each new policy, the agents that get it, and the part that says so.
        closing: The links that a part wants closed.
        switches: Pairs of a mask of agents and the step at which their tasks let others go first.
        tracers: The functions that are told of each step of this round's calls.
        copied: The names of the arrays that are no longer the defaults.
        unchecked: The names of the fields that the current part may have changed.
        oldest: No agent lags by more than this on any link.
        next_part: The serial number of the first part that has not been called yet.
    """

    switches: tuple[tuple[Mask, int], ...] = ()
    tracers: tuple[Tracer, ...] = ()

    def __init__(self, snapshot: Snapshot, busy: Mask) -> None:
        self.snapshot, self.busy = snapshot, busy
        self.round, self.instance = snapshot.number, snapshot.instance
        self.shown: Shown | None = None
        self.everyone, self.active, nobody, self.lag, zero = _defaults(len(busy))
        self.lost = self.down = self.undetected = nobody
        self.noise = self.think = zero
        self.rules: list[tuple[Rule, str]] = []
        self.holds: list[tuple[Hold, str]] = []
        self.most_posts: int | None = None
        self.link_lags: list[tuple[Mask, Ints]] = []
        self.swaps: list[tuple[Any, Mask, str]] = []
        self.closing: set[int] = set()
        self.copied: set[str] = set()
        self.unchecked: list[str] = []
        self.oldest = self.next_part = 0

    def closing_time(self, arrivals: Arrivals) -> float:
        """Return when the round closes: by the earliest rule, or else when everyone has arrived."""
        earliest = math.inf if self.rules else arrivals.last
        for rule, part in self.rules:
            try:
                time = rule(arrivals)
                if not isinstance(time, _NUMBERS) or isinstance(time, bool) or math.isnan(time):
                    raise InputError(f"it returned {time!r:.60}, and not a time")
            except BaseException as error:
                blame(f"The barrier rule of the part {part}", self.round, error)
            if time < earliest:
                earliest = float(time)
        return earliest if earliest > arrivals.start else arrivals.start

    def held_back(self, steps: Ints) -> Mask:
        """Return a mask of the agents that may not read, given the steps that each has finished."""
        believed_up, held = frozen(~self.down | self.undetected), np.zeros(len(steps), np.bool_)
        for rule, part in self.holds:
            with blamed(f"The barrier rule of the part {part}", self.round):
                mask = np.asarray(rule(steps, believed_up))
                if mask.dtype != np.bool_ or mask.shape != held.shape:
                    raise InputError(f"it returned {mask!r:.60}, and not a mask of the agents")
            held |= mask
        return held

    def with_array(self, name: str, values: np.ndarray) -> "Schedule":
        """Return a copy in which one array by agent is replaced."""
        other = copy.copy(self)
        setattr(other, name, frozen(values))
        other.copied = self.copied | {name}
        other.find_oldest()
        return other

    def lag_by_link(self) -> Any:
        """Return the longest lag of any agent on each link, or one number for all links."""
        usual = self.lag.item(self.lag.argmax())
        return sum((links * more.max() for links, more in self.link_lags), usual)

    def find_oldest(self) -> None:
        """Bring `oldest` up to date."""
        lag = self.lag_by_link()
        self.oldest = int(lag.max()) if self.link_lags else lag


@functools.lru_cache(maxsize=2)
def _defaults(agents: int) -> tuple[Ints, Mask, Mask, Ints, Floats]:
    """Return read-only arrays by agent: their numbers, all True, all False, 0 and 0.0."""
    true, false = np.ones(agents, dtype=np.bool_), np.zeros(agents, dtype=np.bool_)
    zeros = frozen(np.zeros(agents, dtype=np.int64)), frozen(np.zeros(agents))
    return everyone(agents), frozen(true), frozen(false), *zeros
