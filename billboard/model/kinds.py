"""What Wardrop's own parts have in common: their options, and the rounds in which they act."""

from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, ClassVar

from billboard.model.plan import Plan
from billboard.model.selection import Agents, Links, as_given_now, select_links
from billboard.snapshot import Snapshot
from network.base.errors import InputError, require_count
from network.instance import Instance

LONGEST = 10**9


@dataclass(frozen=True, repr=False)
class BuiltInPart:
    """A part whose fields are its options."""

    kind: ClassVar[str]
    for_everyone: ClassVar[bool] = False

    agents: Agents = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        # A Fraction would not mix with arrays, and a small NumPy integer would overflow.
        for name, value in vars(self).items():
            if isinstance(value, Real) and not isinstance(value, int | float):
                plain = int(value) if isinstance(value, Integral) else float(value)
                object.__setattr__(self, name, plain)
        object.__setattr__(self, "agents", as_given_now(self.agents))
        if self.for_everyone and self.agents is not None:
            raise InputError(f"A {self.kind} holds for everyone, so it takes no agents.")
        self.check_options()

    def check_options(self) -> None:
        """Refuse options that make no sense on any instance."""

    def options(self) -> dict[str, Any]:
        """All its fields, but for the keywords that are at their defaults."""
        values = ((option, getattr(self, option.name)) for option in fields(self))
        return {o.name: value for o, value in values if not (o.kw_only and value is o.default)}

    def __repr__(self) -> str:
        options = (f"{name}={value!r}" for name, value in self.options().items())
        return f"{type(self).__name__}({', '.join(options)})"


class Lasting(BuiltInPart):
    """A part that holds from round `at` on, and no longer in round `until`."""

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
        return (self.at or 0) <= round and (self.until is None or round < self.until)

    def amend(self, plan: Plan) -> None:
        raise NotImplementedError

    @property
    def events(self) -> tuple[int, ...]:
        return tuple(round for round in (self.at, self.until) if round is not None)


@dataclass(frozen=True, repr=False)
class Ongoing(Lasting):
    """By default, it acts in every round."""

    at: int | None = field(default=None, kw_only=True)
    until: int | None = field(default=None, kw_only=True)


@dataclass(frozen=True, repr=False)
class Lagging(Ongoing):
    """It makes latencies older: all of them, or those of some `links`."""

    links: Links | None = field(default=None, kw_only=True)

    def check(self, instance: Instance) -> None:
        if self.links is not None:
            select_links(instance.network, self.links)

    def lag(self, plan: Plan, rounds: Any) -> None:
        if self.links is None:
            plan.lag += plan.select(self.agents) * rounds
        else:
            plan.delay_links(self.links, plan.select(self.agents) * rounds)

    def options(self) -> dict[str, Any]:
        """A file has no tuples, and would take the ends of one link for two links."""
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
