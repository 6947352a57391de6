"""What the page can do to a simulation. Each change applies or ends ordinary parts.

A change holds numbers and choices, and never the name of a part or of a file.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from billboard.model import parts, rules
from billboard.model.kinds import Lasting
from network.base.errors import InputError, require_choice, require_count
from wardrop.simulation.simulation import Simulation

Policies = Mapping[str, str]
"""The policies on offer: what the page calls each, and what a scenario does."""

RULES = (rules.Deadline, rules.Quorum, rules.Asynchronous)  # Bounded staleness is asynchronous.

Seconds = Annotated[float, Field(ge=0, le=1e6)]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Change(Message):
    @abstractmethod
    def make(self, simulation: Simulation, policies: Policies) -> str:
        """Change the simulation from its next round on, and say in a few words what was done."""


class SetRule(Change):
    """`number` is the seconds of a deadline, the size of a quorum, or the steps of staleness."""

    do: Literal["rule"]
    rule: Literal["barrier", "deadline", "quorum", "bounded-staleness", "asynchronous"]
    number: int | float = 0

    def make(self, simulation: Simulation, policies: Policies) -> str:
        part: Lasting | None
        match self.rule:
            case "deadline":
                part, words = rules.Deadline(self.number), f"deadline of {self.number:g} s"
            case "quorum":
                part, words = rules.Quorum(self.number), f"quorum of {self.number:g}"
            case "bounded-staleness":
                part = rules.BoundedStaleness(require_count("The number of steps", self.number))
                words = f"staleness of at most {self.number}"
            case "asynchronous":
                part, words = rules.Asynchronous(), "asynchronous"
            case "barrier":
                part, words = None, "full barrier"
        _set(simulation, RULES, part)
        return words


class SetDelay(Change):
    do: Literal["delay"]
    rounds: Annotated[int, Field(ge=0, le=100)]

    def make(self, simulation: Simulation, policies: Policies) -> str:
        _set(simulation, parts.Delay, parts.Delay(self.rounds) if self.rounds else None)
        return f"delay {self.rounds}"


class SetLosses(Change):
    do: Literal["losses"]
    percent: Annotated[float, Field(ge=0, le=100)]

    def make(self, simulation: Simulation, policies: Policies) -> str:
        part = parts.LostPosts(self.percent / 100) if self.percent else None
        _set(simulation, parts.LostPosts, part)
        return f"{self.percent:g}% of posts lost"


class SetThinking(Change):
    """Everyone's think time. Agents that were slowed stay slower by as much."""

    do: Literal["think"]
    seconds: Seconds
    distribution: Literal["fixed", "uniform", "exponential", "lognormal", "pareto"]

    def make(self, simulation: Simulation, policies: Policies) -> str:
        shape = None  # The page cannot set it, so it stays for as long as the distribution does.
        for part, _ in simulation.in_force():
            if isinstance(part, parts.ThinkTime) and part.agents is None:
                shape = part.shape if part.distribution == self.distribution else shape
                simulation.end(part)
        if not self.seconds:
            return "no think times"
        simulation.apply(parts.ThinkTime(self.seconds, self.distribution, shape=shape))
        return f"{self.distribution} think times of {self.seconds:g} s"


class Crash(Change):
    do: Literal["crash"]
    agent: int
    detected: bool = True

    def make(self, simulation: Simulation, policies: Policies) -> str:
        name, now = _name(simulation, self.agent), simulation.snapshot.number
        _release(simulation, parts.Crash, self.agent)
        simulation.apply(parts.Crash(now, agents=[name], detected=self.detected))
        return f"{name} crashes" + ("" if self.detected else " undetected")


class Revive(Change):
    """With no agent, it revives all."""

    do: Literal["revive"]
    agent: int | None = None

    def make(self, simulation: Simulation, policies: Policies) -> str:
        if self.agent is None:
            _set(simulation, parts.Crash, None)
            return "all are revived"
        name = _name(simulation, self.agent)
        _release(simulation, parts.Crash, self.agent)
        return f"{name} is revived"


class Slow(Change):
    """The agent takes `seconds` longer over each post than everyone does."""

    do: Literal["slow"]
    agent: int
    seconds: Seconds

    def make(self, simulation: Simulation, policies: Policies) -> str:
        name = _name(simulation, self.agent)
        _release(simulation, parts.ThinkTime, self.agent)
        if not self.seconds:
            return f"{name} is no longer slow"
        simulation.apply(parts.ThinkTime(self.seconds, agents=[name]))
        return f"{name} is slower by {self.seconds:g} s"


class Swap(Change):
    """With no agent, it swaps everyone's policy."""

    do: Literal["swap"]
    policy: str
    agent: int | None = None

    def make(self, simulation: Simulation, policies: Policies) -> str:
        require_choice("policy", self.policy, policies)
        who = None if self.agent is None else [_name(simulation, self.agent)]
        simulation.swap(policies[self.policy], who)
        return f"{who[0] if who else 'everyone'} follows {self.policy}"


class Close(Change):
    do: Literal["close"]
    link: int

    def make(self, simulation: Simulation, policies: Policies) -> str:
        name, ref = _link(simulation, self.link)
        simulation.apply(parts.CloseLink(simulation.snapshot.number, ref))
        return f"{name} closes"


class Reopen(Change):
    do: Literal["reopen"]
    link: int

    def make(self, simulation: Simulation, policies: Policies) -> str:
        name, _ = _link(simulation, self.link)
        found = [part for part, link in closures(simulation) if link == self.link]
        if not found:
            raise InputError(f"No part of the model keeps {name} closed.")
        for part in found:
            simulation.end(part)
        return f"{name} reopens"


class SetLatency(Change):
    """The formula is parsed as a sum of terms in x, and never evaluated as Python."""

    do: Literal["latency"]
    link: int
    latency: Annotated[str, Field(max_length=200)]

    def make(self, simulation: Simulation, policies: Policies) -> str:
        name, ref = _link(simulation, self.link)
        simulation.apply(parts.LatencyChange(simulation.snapshot.number, ref, self.latency))
        return f"{name} has latency {self.latency}"


AnyChange = (
    SetRule
    | SetDelay
    | SetLosses
    | SetThinking
    | Crash
    | Revive
    | Slow
    | Swap
    | Close
    | Reopen
    | SetLatency
)


def closures(simulation: Simulation) -> list[tuple[parts.CloseLink, int]]:
    """Those in force, each with the number of its link."""
    network, found = simulation.snapshot.instance.network, simulation.in_force()
    return [(p, network.link(p.link)) for p, _ in found if isinstance(p, parts.CloseLink)]


def _set(simulation: Simulation, kind: Any, new: Lasting | None) -> None:
    """Put a part, or none, in the place of all of that kind."""
    for part, _ in simulation.in_force():
        if isinstance(part, kind):
            simulation.end(part)
    if new:
        simulation.apply(new)


def _release(simulation: Simulation, kind: type[Lasting], agent: int) -> None:
    """Free one agent from the parts of a kind. They go on for their other agents."""
    for part, agents in simulation.in_force():
        usual = isinstance(part, parts.ThinkTime) and part.agents is None
        if isinstance(part, kind) and agents[agent] and not usual:
            simulation.end(part)
            if others := [other for other in np.flatnonzero(agents).tolist() if other != agent]:
                simulation.apply(replace(part, agents=others))


def _name(simulation: Simulation, agent: int) -> str:
    names = simulation.snapshot.instance.names
    return names[require_count("The agent's number", agent, high=len(names) - 1)]


def _link(simulation: Simulation, link: int) -> tuple[str, str | int]:
    """Its name, and what a scenario calls it: by that name, unless it could match other links."""
    names = simulation.snapshot.instance.network.link_names
    name = names[require_count("The link's number", link, high=len(names) - 1)]
    alike = sum(other == name or other.startswith(f"{name}#") for other in names)
    return name, link if "*" in name or alike > 1 else name
