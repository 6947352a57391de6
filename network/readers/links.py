"""A link's latency from its attributes, whichever format they come in."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from network.errors import InputError, require_number
from network.latency import Latency, as_latency, bpr, formula
from network.terms import Term


@dataclass
class Costs:
    """Makes latencies, tolls and distances included, and remembers what it had to assume.

    A weight of None is one that nobody gave. It counts as 0.
    """

    toll_weight: float | None = None
    distance_weight: float | None = None
    _seen: set[str] = field(default_factory=set)
    _assumed: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, weight in self._weights().items():
            require_number(f"The weight of the {name}", weight)

    def latency(self, link: Mapping[str, Any]) -> Latency:
        """The latency of a link whose attributes go by our names."""
        latency = self._travel_time(link)
        if self.toll_weight is None and link.get("toll"):
            self._assumed["The links' tolls are left out, as no toll weight is given."] = None
        extra = 0.0
        for name, weight in self._weights().items():
            if name in link:
                self._seen.add(name)
                low = -1e308 if name == "toll" else 0
                extra += weight * require_number(f"The {name}", link[name], low)
            elif name == "length":
                raise InputError("There is a distance weight, but the link has no length.")
        return latency.plus(extra) if extra else latency

    def notes(self) -> list[str]:
        """What was assumed for the links so far."""
        if self.toll_weight and "toll" not in self._seen:
            return [*self._assumed, "The toll weight has no effect, as no link has a toll."]
        return list(self._assumed)

    def _weights(self) -> dict[str, float]:
        weights = {"toll": self.toll_weight, "length": self.distance_weight}
        return {name: weight for name, weight in weights.items() if weight}

    def _travel_time(self, link: Mapping[str, Any]) -> Latency:
        if "latency" in link:
            return as_latency(link["latency"])
        if "free_flow_time" in link:
            return self._bpr(link)
        if powers := [name for name in link if name[0] == "a"]:
            return formula(
                Term(require_number(f"The coefficient {a}", link[a]), power=int(a[1:]))
                for a in powers
            )
        raise InputError("The link has no latency.")

    def _bpr(self, link: Mapping[str, Any]) -> Latency:
        for name, label, usual in (("b", "B", 0.15), ("power", "the power", 4)):
            if name not in link:
                self._assumed[f"Where it is not given, {label} is taken as {usual}."] = None
        b = link.get("b", 0.15)
        if "capacity" not in link and b != 0:
            raise InputError("The link has a free-flow time but no capacity.")
        # With B = 0 the capacity plays no part, and files leave it at 0.
        capacity = 1 if b == 0 and not link.get("capacity") else link["capacity"]
        return bpr(link["free_flow_time"], capacity, b, link.get("power", 4))


Link = tuple[Hashable, Hashable, Latency] | tuple[Hashable, Hashable, Latency, Hashable]
