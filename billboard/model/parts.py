"""Wardrop's own parts. Most take `agents=`, `at=` and `until=`, for whom and when they apply.

They use nothing but what a plan offers to any part. The first line of each docstring is what
`wardrop list` shows.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from billboard.model.distributions import (
    Distribution,
    add_think_times,
    check_distribution,
    draw_samples,
)
from billboard.model.kinds import LONGEST, Event, Lagging, Lasting, Ongoing
from billboard.model.plan import Plan
from billboard.model.selection import Agents, copy_of_agents
from billboard.snapshot import Snapshot
from network.base.errors import InputError, require_count, require_number
from network.graph import LinkRef
from network.instance import Instance
from network.latency.functions import LatencyLike, as_latency


@dataclass(frozen=True, repr=False)
class Delay(Lagging):
    """Agents read latencies that are `rounds` rounds out of date. Their own flow is current.

    With `random`, each agent draws a delay from 0 to `rounds` in every round.
    """

    kind = "delay"
    rounds: int
    random: bool = False

    def check_options(self) -> None:
        require_count("A delay", self.rounds, high=LONGEST)
        if not isinstance(self.random, bool):
            raise InputError(f"random is true or false, not {self.random!r}.")

    def amend(self, plan: Plan) -> None:
        delay = (plan.dice() * (self.rounds + 1)).astype(np.int64) if self.random else self.rounds
        self.lag(plan, delay)

    @property
    def reach(self) -> int:
        return self.rounds


@dataclass(frozen=True, repr=False)
class Refresh(Lagging):
    """The latencies that agents read are updated only once in `every` rounds."""

    kind = "refresh"
    every: int

    def check_options(self) -> None:
        require_count("The refresh interval", self.every, 1, LONGEST)

    def amend(self, plan: Plan) -> None:
        self.lag(plan, (plan.round - plan.lag) % self.every)

    @property
    def reach(self) -> int:
        return self.every - 1


@dataclass(frozen=True, repr=False)
class Noise(Ongoing):
    """Each latency read is multiplied by lognormal noise with mean 1 and spread `sigma`."""

    kind = "noise"
    sigma: float

    def check_options(self) -> None:
        require_number("The noise", self.sigma, high=10)

    def amend(self, plan: Plan) -> None:
        plan.noise = np.hypot(plan.noise, plan.select(self.agents) * self.sigma)


@dataclass(frozen=True, repr=False)
class RandomActivation(Ongoing):
    """In each round, each agent acts with this probability."""

    kind = "random-activation"
    probability: float

    def check_options(self) -> None:
        require_number("The probability of acting", self.probability, high=1)

    def amend(self, plan: Plan) -> None:
        plan.active &= ~plan.select(self.agents) | (plan.dice() < self.probability)


@dataclass(frozen=True, repr=False)
class RoundRobin(Ongoing):
    """One agent acts at a time, in turn."""

    kind = "round-robin"

    def amend(self, plan: Plan) -> None:
        allowed = ~(chosen := plan.select(self.agents))
        queue = range(len(chosen)) if self.agents is None else np.flatnonzero(chosen)
        allowed[queue[plan.round % len(queue)]] = True
        plan.active &= allowed


@dataclass(frozen=True, repr=False)
class LostPosts(Ongoing):
    """Each post is lost with this probability, and the agent's flow stays as it was."""

    kind = "lost-posts"
    probability: float

    def check_options(self) -> None:
        require_number("The probability of losing a post", self.probability, high=1)

    def amend(self, plan: Plan) -> None:
        plan.lost |= plan.select(self.agents) & (plan.dice() < self.probability)


@dataclass(frozen=True, repr=False)
class Crash(Lasting):
    """Agents are down from round `at`, and back in round `until`. Their flow stays.

    Unless the crash is `detected`, the barrier goes on waiting for them.
    """

    kind = "crash"
    at: int
    until: int | None = None
    detected: bool = field(default=True, kw_only=True)

    def check_options(self) -> None:
        require_count("The round of a crash", self.at)
        if not isinstance(self.detected, bool):
            raise InputError(f"detected is true or false, not {self.detected!r}.")

    def amend(self, plan: Plan) -> None:
        plan.down |= plan.select(self.agents)
        if not self.detected:
            plan.undetected |= plan.select(self.agents)


@dataclass(frozen=True, repr=False)
class CloseLink(Lasting):
    """In round `at` a link closes, and its flow takes other paths. In round `until` it reopens."""

    kind, for_everyone = "close-link", True
    at: int
    link: LinkRef
    until: int | None = None

    def check_options(self) -> None:
        require_count("The round of a closure", self.at)

    def check(self, instance: Instance) -> None:
        instance.with_closed([self.link])

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        super().__call__(plan, snapshot)
        if plan.round == self.until:
            plan.reopen_link(self.link)

    def amend(self, plan: Plan) -> None:
        plan.close_link(self.link)


@dataclass(frozen=True, repr=False)
class DemandChange(Event):
    """In round `at`, demands and their flows are multiplied by `factor`."""

    kind = "demand-change"
    factor: float

    def check_options(self) -> None:
        super().check_options()
        require_number("The factor on the demand", self.factor, above=True)

    def check(self, instance: Instance) -> None:
        instance.with_demand_times(self.factor)

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        if plan.round == self.at:
            factors = np.where(plan.select(self.agents), self.factor, 1.0)
            plan.instance = plan.instance.with_demand_times(factors)


@dataclass(frozen=True, repr=False)
class LatencyChange(Event):
    """In round `at`, a link gets another latency function."""

    kind, for_everyone = "latency-change", True
    link: LinkRef
    latency: LatencyLike

    def check_options(self) -> None:
        super().check_options()
        as_latency(self.latency)

    def check(self, instance: Instance) -> None:
        self._changed(instance)

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        if plan.round == self.at:
            plan.instance = self._changed(plan.instance)

    def _changed(self, instance: Instance) -> Instance:
        return instance.with_latencies({instance.network.link(self.link): self.latency})


@dataclass(frozen=True, repr=False)
class ThinkTime(Ongoing):
    """A post takes this many simulated seconds: fixed, or on average by a distribution.

    `distribution` is "fixed", "uniform", "exponential", "lognormal" or "pareto". The last two take
    a `shape`. It can also be a SciPy distribution, or a function (rng, count) that returns `count`
    samples. Each sample is multiplied by `seconds`.
    """

    kind = "think-time"
    seconds: float
    distribution: Distribution = "fixed"
    shape: float | None = field(default=None, kw_only=True)

    def check_options(self) -> None:
        require_number("The think time", self.seconds, high=LONGEST)
        check_distribution(self.distribution, self.shape)

    def amend(self, plan: Plan) -> None:
        agents = (plan.select(self.agents) & ~plan.busy).nonzero()[0]
        seconds, distribution = float(self.seconds), self.distribution
        if distribution == "fixed":
            plan.think[agents] += seconds
        elif callable(distribution) and not hasattr(distribution, "ppf"):
            plan.think[agents] += (
                seconds * draw_samples(distribution, plan.rng, len(plan.instance))[agents]
            )
        else:
            add_think_times(
                plan.think, agents, seconds, plan.dice(agents), distribution, self.shape
            )


@dataclass(frozen=True)
class Swap:
    """From round `at` on, these agents follow `policy`. They start it with an empty memory."""

    kind: ClassVar[str] = "swap"
    at: int
    policy: Any
    agents: Agents = None

    def __post_init__(self) -> None:
        require_count("The round of a swap", self.at)
        object.__setattr__(self, "agents", copy_of_agents(self.agents))

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        if plan.round == self.at:
            plan.swap(self.policy, self.agents)

    @property
    def events(self) -> tuple[int, ...]:
        return (self.at,)
