"""The changes that the page can make to a simulation.

Each change starts or ends ordinary parts of the round model, so a scenario can repeat it. A change
holds only numbers, single words, choices and latency formulas. It never names a part or a file, so
a message cannot make the lab run code.
"""

import re
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from agents.lookup import label_of
from billboard.model import parts, rules
from billboard.model.distributions import DistributionName
from billboard.model.groups import Partition
from billboard.model.kinds import Lasting
from network.base.errors import InputError, require_choice, require_count
from network.base.spec import number_or_word
from wardrop.lab.policies import Policies
from wardrop.simulation.simulation import Simulation

# The classes of all barrier rules. BoundedStaleness is a subclass of Asynchronous.
RULES = (rules.Deadline, rules.Quorum, rules.Asynchronous)

Seconds = Annotated[float, Field(ge=0, le=1e6)]

# A policy's option is a number or a word, and so never a file's path. Empty means the default.
_OPTION_VALUE = re.compile(r"([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[A-Za-z][\w-]*)?", re.ASCII)


class Message(BaseModel):
    """A message from the page. It is checked strictly, and unknown fields are refused."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Change(Message):
    """A message that changes the simulation."""

    @abstractmethod
    def apply(self, simulation: Simulation, policies: Policies) -> str:
        """Change the simulation from its next round on, and return a short description."""


class SetRule(Change):
    """Sets the barrier rule.

    `number` is the seconds of a deadline, the size of a quorum, or the steps of bounded staleness.
    """

    do: Literal["rule"]
    rule: Literal["barrier", "deadline", "quorum", "bounded-staleness", "asynchronous"]
    number: int | float = 0

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        part: Lasting | None
        match self.rule:
            case "deadline":
                part, words = rules.Deadline(self.number), f"deadline of {self.number:g} s"
            case "quorum":
                part, words = rules.Quorum(self.number), f"quorum of {self.number:g}"
            case "bounded-staleness":
                part = rules.BoundedStaleness(require_count("The number of steps", self.number))
                words = f"bounded staleness of {self.number}"
            case "asynchronous":
                part, words = rules.Asynchronous(), "asynchronous"
            case "barrier":
                part, words = None, "wait for all"
        _replace_parts(simulation, RULES, part)
        return words


class SetDelay(Change):
    """Replaces all delays by one delay for all agents."""

    do: Literal["delay"]
    rounds: Annotated[int, Field(ge=0, le=100)]

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        _replace_parts(simulation, parts.Delay, parts.Delay(self.rounds) if self.rounds else None)
        return f"delay {self.rounds}"


class SetLosses(Change):
    """Replaces all losses of posts by one probability of loss for all agents."""

    do: Literal["losses"]
    percent: Annotated[float, Field(ge=0, le=100)]

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        part = parts.LostPosts(self.percent / 100) if self.percent else None
        _replace_parts(simulation, parts.LostPosts, part)
        return f"{self.percent:g}% of posts lost"


class SetThinking(Change):
    """Sets the think time of all agents. An agent that was slowed keeps its extra time."""

    do: Literal["think"]
    seconds: Seconds
    distribution: DistributionName

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        shape = None  # The page cannot set the shape, so it is kept if the distribution is.
        for part, _ in simulation.in_force():
            if isinstance(part, parts.ThinkTime) and part.agents is None:
                shape = part.shape if part.distribution == self.distribution else shape
                simulation.end(part)
        if not self.seconds:
            return "no think times"
        simulation.apply(parts.ThinkTime(self.seconds, self.distribution, shape=shape))
        return f"{self.distribution} think times of {self.seconds:g} s"


class Cut(Change):
    """Replaces all partitions by one into two groups: the even and the odd agents."""

    do: Literal["cut"]

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        if len(simulation.snapshot.instance) < 2:
            raise InputError("A partition needs at least two agents.")
        _replace_parts(simulation, Partition, Partition(2, simulation.snapshot.number))
        return "partition into two groups"


class Heal(Change):
    """Ends all partitions."""

    do: Literal["heal"]

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        if not any(isinstance(part, Partition) for part, _ in simulation.in_force()):
            raise InputError("There is no partition to heal.")
        _replace_parts(simulation, Partition, None)
        return "the partition heals"


class Crash(Change):
    """Crashes one agent until it is revived."""

    do: Literal["crash"]
    agent: int
    detected: bool = True

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        name, now = _agent_name(simulation, self.agent), simulation.snapshot.number
        _exempt_agent(simulation, parts.Crash, self.agent)
        simulation.apply(parts.Crash(now, agents=[name], detected=self.detected))
        return f"{name} crashes" + ("" if self.detected else " undetected")


class Revive(Change):
    """Ends the crash of one agent, or of all agents if none is given."""

    do: Literal["revive"]
    agent: int | None = None

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        if self.agent is None:
            _replace_parts(simulation, parts.Crash, None)
            return "all are revived"
        name = _agent_name(simulation, self.agent)
        _exempt_agent(simulation, parts.Crash, self.agent)
        return f"{name} is revived"


class Slow(Change):
    """Makes one agent think `seconds` longer than the common think time."""

    do: Literal["slow"]
    agent: int
    seconds: Seconds

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        name = _agent_name(simulation, self.agent)
        _exempt_agent(simulation, parts.ThinkTime, self.agent)
        if not self.seconds:
            return f"{name} is no longer slow"
        simulation.apply(parts.ThinkTime(self.seconds, agents=[name]))
        return f"{name} is slower by {self.seconds:g} s"


class Swap(Change):
    """Swaps the policy of one agent, or of all agents if none is given.

    `options` has the typed text of each option that is to differ from the offered policy's.
    """

    do: Literal["swap"]
    policy: str
    options: dict[str, str] = {}
    agent: int | None = None

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        require_choice("policy", self.policy, policies)
        who = None if self.agent is None else [_agent_name(simulation, self.agent)]
        for key, text in self.options.items():
            if not _OPTION_VALUE.fullmatch(text):
                raise InputError(f"The option {key:.40} must be a number or a word: {text!r:.60}.")
        values = {key: number_or_word(text) if text else None for key, text in self.options.items()}
        simulation.swap(policy := policies[self.policy].with_options(values), who)
        return f"{f'{who[0]} swaps' if who else 'all swap'} to {label_of(policy)}"


class Close(Change):
    """Closes a link until it is reopened."""

    do: Literal["close"]
    link: int

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        name, ref = _link_names(simulation, self.link)
        simulation.apply(parts.CloseLink(simulation.snapshot.number, ref))
        return f"{name} closes"


class Reopen(Change):
    """Ends all closures of a link."""

    do: Literal["reopen"]
    link: int

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        name, _ = _link_names(simulation, self.link)
        found = [part for part, link in closures(simulation) if link == self.link]
        if not found:
            raise InputError(
                f"{name} cannot be reopened: no part of the round model keeps it closed."
            )
        for part in found:
            simulation.end(part)
        return f"{name} reopens"


class SetLatency(Change):
    """Sets a link's latency. The formula is parsed as a sum of terms in x, and is never run."""

    do: Literal["latency"]
    link: int
    latency: Annotated[str, Field(max_length=200)]

    def apply(self, simulation: Simulation, policies: Policies) -> str:
        name, ref = _link_names(simulation, self.link)
        simulation.apply(parts.LatencyChange(simulation.snapshot.number, ref, self.latency))
        return f"{name} has latency {self.latency}"


AnyChange = (
    SetRule
    | SetDelay
    | SetLosses
    | SetThinking
    | Cut
    | Heal
    | Crash
    | Revive
    | Slow
    | Swap
    | Close
    | Reopen
    | SetLatency
)


def closures(simulation: Simulation) -> list[tuple[parts.CloseLink, int]]:
    """Return the link closures that are in force, each with the number of its link."""
    network, found = simulation.snapshot.instance.network, simulation.in_force()
    return [(p, network.link(p.link)) for p, _ in found if isinstance(p, parts.CloseLink)]


def _replace_parts(simulation: Simulation, kind: Any, new: Lasting | None) -> None:
    """End all parts of a kind, and apply `new` in their place unless it is None."""
    for part, _ in simulation.in_force():
        if isinstance(part, kind):
            simulation.end(part)
    if new:
        simulation.apply(new)


def _exempt_agent(simulation: Simulation, kind: type[Lasting], agent: int) -> None:
    """End the parts of a kind for one agent, and keep them for their other agents.

    The common think time of all agents is left alone.
    """
    for part, agents in simulation.in_force():
        is_common = isinstance(part, parts.ThinkTime) and part.agents is None
        if isinstance(part, kind) and agents[agent] and not is_common:
            simulation.end(part)
            if others := [other for other in np.flatnonzero(agents).tolist() if other != agent]:
                simulation.apply(replace(part, agents=others))


def _agent_name(simulation: Simulation, agent: int) -> str:
    """Return the name of the agent with this number, or raise an InputError if there is none."""
    names = simulation.snapshot.instance.names
    return names[require_count("The agent's number", agent, high=len(names) - 1)]


def _link_names(simulation: Simulation, link: int) -> tuple[str, str | int]:
    """Return a link's name, and how a scenario refers to it.

    A scenario uses the name too, unless that could match other links. Then it uses the number.
    """
    names = simulation.snapshot.instance.network.link_names
    name = names[require_count("The link's number", link, high=len(names) - 1)]
    alike = sum(other == name or other.startswith(f"{name}#") for other in names)
    return name, link if "*" in name or alike > 1 else name
