"""The barrier rules. With none of them, a round closes when everyone has arrived."""

import math
from dataclasses import dataclass

import numpy as np

from billboard.model.kinds import LONGEST, Ongoing
from billboard.model.plan import Plan
from billboard.model.schedule import Arrivals
from network.base.arrays import Ints, Mask
from network.base.errors import InputError, require_count, require_number
from network.instance import Instance


@dataclass(frozen=True, repr=False)
class Deadline(Ongoing):
    """A round closes after this many simulated seconds. A straggler's post lands in a later one."""

    kind, for_everyone = "deadline", True
    seconds: float

    def check_options(self) -> None:
        require_number("The deadline", self.seconds, high=LONGEST, above=True)

    def amend(self, plan: Plan) -> None:
        plan.close_when(lambda arrivals: min(arrivals.last, arrivals.start + self.seconds))


@dataclass(frozen=True, repr=False)
class Quorum(Ongoing):
    """A round closes when `size` posts have arrived: a count, or a share such as 0.5."""

    kind, for_everyone = "quorum", True
    size: int | float

    def check_options(self) -> None:
        if isinstance(self.size, float):
            require_number("The quorum's share", self.size, high=1, above=True)
        else:
            require_count("The quorum, unless it is a share such as 0.5,", self.size, 1)

    def check(self, instance: Instance) -> None:
        if self.posts_per_round(len(instance)) > len(instance):
            raise InputError(
                f"A quorum of {self.size:,} is more than the {len(instance):,} agents."
            )

    def posts_per_round(self, agents: int) -> int:
        if isinstance(self.size, float):
            return max(1, math.ceil(self.size * agents - 1e-9))
        return self.size

    def amend(self, plan: Plan) -> None:
        size = self.posts_per_round(len(plan.instance))

        def rule(arrivals: Arrivals) -> float:
            return arrivals.nth(size) if arrivals.alive >= size else math.inf

        plan.close_when(rule, posts=size)


@dataclass(frozen=True, repr=False)
class Asynchronous(Ongoing):
    """Each post is published as it arrives, and its agent reads again at once."""

    kind, for_everyone = "asynchronous", True

    def posts_per_round(self, agents: int) -> int:
        return 1

    def amend(self, plan: Plan) -> None:
        plan.close_when(lambda got: got.nth(1) if got.alive else got.last, posts=1)


@dataclass(frozen=True, repr=False)
class BoundedStaleness(Asynchronous):
    """As asynchronous, but an agent waits while it is over `steps` steps ahead of the slowest."""

    kind = "bounded-staleness"
    steps: int

    def check_options(self) -> None:
        require_count("The number of steps", self.steps, high=LONGEST)

    def amend(self, plan: Plan) -> None:
        def too_far_ahead(finished: Ints, up: Mask) -> Mask:
            steps = finished - plan.memory.setdefault("finished before", finished)
            slowest = steps.min(where=up, initial=np.iinfo(np.int64).max - self.steps)
            ahead: Mask = steps > slowest + self.steps
            return ahead

        plan.hold_back(too_far_ahead)
        # With no post in flight, `last` is infinite if an agent has crashed undetected: a stall.
        plan.close_when(lambda got: got.nth(1) if len(got.times) else got.last, posts=1)
