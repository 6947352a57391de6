"""What Wardrop's own parts have in common: their options, and the rounds in which they act."""

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, ClassVar

from billboard.model.plan import Plan
from billboard.model.selection import Agents, Links, copy_of_agents, select_links
from billboard.snapshot import Snapshot
from network.base.errors import InputError, require_count
from network.instance import Instance

LONGEST = 10**9
"""The largest number of rounds or seconds that a built-in part accepts as a duration."""


@dataclass(frozen=True, repr=False)
class BuiltInPart:
    """The base class of the built-in parts. Its dataclass fields are the part's options.

    `kind` is its name in `--model` and in scenarios. If `for_everyone` is set, it takes no
    `agents`.
    """

    kind: ClassVar[str]
    for_everyone: ClassVar[bool] = False

    agents: Agents = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # A Fraction would not mix with arrays, and a small NumPy integer would overflow.
        for name, value in vars(self).items():
            if isinstance(value, Real) and not isinstance(value, int | float):
                plain = int(value) if isinstance(value, Integral) else float(value)
                object.__setattr__(self, name, plain)
        object.__setattr__(self, "agents", copy_of_agents(self.agents))
        if self.for_everyone and self.agents is not None:
            raise InputError(f"A {self.kind} applies to all agents, so it takes no agents option.")
        self.check_options()

    def check_options(self) -> None:
        """Refuse options that make no sense on any instance."""

    def options(self) -> dict[str, Any]:
        """Return its options by name, leaving out keyword-only ones that have their default."""
        values = ((option, getattr(self, option.name)) for option in fields(self))
        return {o.name: value for o, value in values if not (o.kw_only and value is o.default)}

    def __repr__(self) -> str:
        options = (f"{name}={value!r}" for name, value in self.options().items())
        return f"{type(self).__name__}({', '.join(options)})"


class Lasting(BuiltInPart):
    """A part that acts from round `at` up to, but not including, round `until`."""

    at: int | None
    until: int | None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.at is not None:
            require_count(f"The round of a {self.kind}", self.at)
        if self.until is not None:
            end = "the recovery" if self.kind == "crash" else f"the end of a {self.kind}"
            require_count(f"The round of {end}", self.until, (self.at or 0) + 1)

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        if (self.at is None and self.until is None) or self.holds_in(plan.round):
            self.amend(plan)

    def holds_in(self, round: int) -> bool:
        """Return whether the part acts in this round."""
        return (self.at or 0) <= round and (self.until is None or round < self.until)

    def amend(self, plan: Plan) -> None:
        """Change the plan of a round in which the part acts. Subclasses implement this."""
        raise NotImplementedError

    @property
    def events(self) -> tuple[int, ...]:
        return tuple(round for round in (self.at, self.until) if round is not None)


@dataclass(frozen=True, repr=False)
class Ongoing(Lasting):
    """A lasting part whose `at` and `until` are optional, so by default it acts in every round."""

    at: int | None = field(default=None, kw_only=True)
    until: int | None = field(default=None, kw_only=True)


@dataclass(frozen=True, repr=False)
class Lagging(Ongoing):
    """A part that delays latencies: those of all links, or only those of `links`."""

    links: Links | None = field(default=None, kw_only=True)

    def check(self, instance: Instance) -> None:
        if self.links is not None:
            select_links(instance.network, self.links)

    def lag(self, plan: Plan, rounds: Any) -> None:
        """Add `rounds` to the delay of the part's agents. It may be one number for each agent."""
        if self.links is None:
            plan.lag += plan.select(self.agents) * rounds
        else:
            plan.delay_links(self.links, plan.select(self.agents) * rounds)

    def options(self) -> dict[str, Any]:
        """Return its options, with a single link (tail, head) wrapped in a list.

        TOML stores a tuple as a list, which would be read back as two links.
        """
        return super().options() | ({"links": [self.links]} if type(self.links) is tuple else {})


@dataclass(frozen=True, repr=False)
class Event(BuiltInPart):
    """A part that does something once, in round `at`."""

    at: int

    def check_options(self) -> None:
        require_count(f"The round of a {self.kind}", self.at)

    @property
    def events(self) -> tuple[int, ...]:
        return (self.at,)
