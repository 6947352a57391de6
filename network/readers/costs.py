"""A link's latency from its values, whichever format they come in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from network.base import limits
from network.base.errors import DoubtError, InputError, require_number
from network.latency.functions import Formula, Latency, as_latency, bpr, formula
from network.latency.terms import Term
from network.readers.names import COEFFICIENTS
from network.readers.notes import Notes

FORMS = {name: rank for rank, name in enumerate(["latency", "free_flow_time", *COEFFICIENTS])}
"""The values from which a latency can be made. If a link has several, the lowest rank is used."""


class MissingValueError(InputError):
    """A link lacks a value that its latency needs. Any of the `names` might supply it."""

    def __init__(self, message: str, *names: str) -> None:
        super().__init__(message)
        self.names = names


@dataclass
class Costs:
    """Makes latencies, tolls and distances included, and notes what it had to assume.

    Attributes:
        toll_weight, distance_weight: None if no weight was given.
        minutes: A function that returns the minutes needed for one unit of length at one unit of
            speed, or None if the units are not stated.
        hours: The length of the period that the demand is for, if capacities are for one hour.
        toll_advice: What to add to the refusal of a toll that has no weight.
    """

    toll_weight: float | None = None
    distance_weight: float | None = None
    notes: Notes = field(default_factory=Notes)
    minutes: Callable[[], float | None] = lambda: None
    hours: float = 1
    toll_advice: str = ""
    _terms: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        for what, weight in (("toll", self.toll_weight), ("distance", self.distance_weight)):
            if weight is not None:
                require_number(f"The {what} weight", weight)

    def take_weights(self, tags: Mapping[str, float]) -> None:
        """Take the toll and distance weights from a TNTP file's tags, unless already set."""

        def weight(given: float | None, tag: str) -> float | None:
            stated = tags.get(tag)
            if given is not None and stated not in (None, given):
                self.notes.add(f"The weight {given:g} is used in place of the <{tag}> {stated:g}.")
            return stated if given is None else given

        self.toll_weight = weight(self.toll_weight, "TOLL FACTOR")
        self.distance_weight = weight(self.distance_weight, "DISTANCE FACTOR")

    def latency(self, link: Mapping[str, Any]) -> Latency:
        """Return the latency of a link whose values have the standard names."""
        latency, extra = self._travel_time(link), 0.0
        if link.get("toll"):
            if self.toll_weight is None:
                raise DoubtError(
                    "The link has a toll. Give --toll-weight with the latency that a unit of toll "
                    f"adds, or with 0 to leave tolls out. {self.toll_advice}".rstrip(),
                    {"toll_weight": 0},
                    usual={"toll_weight": 0},
                )
            extra += self.toll_weight * link["toll"]
        if self.distance_weight:
            if "length" not in link:
                raise MissingValueError(
                    "There is a distance weight, but the link has no length.", "length"
                )
            extra += self.distance_weight * require_number("The length", link["length"])
        if isinstance(latency, Formula):
            self._terms += len(latency.terms)
            limits.check("terms in all latencies", self._terms, limits.LATENCY_TERMS)
        return latency.plus(extra) if extra else latency

    def _travel_time(self, link: Mapping[str, Any]) -> Latency:
        """Return a link's latency without its toll and distance."""
        forms = sorted(FORMS.keys() & link, key=FORMS.__getitem__)
        if not forms:
            return self._bpr(self._time_from_speed(link), link)
        if len(forms) > 1 and forms[0] not in COEFFICIENTS:
            self.notes.add(f"Where a link has both {forms[0]} and {forms[1]}, the first is used.")
        if forms[0] == "latency":
            return as_latency(link["latency"])
        if forms[0] == "free_flow_time":
            return self._bpr(link["free_flow_time"], link)
        return formula(
            Term(require_number(f"The coefficient {name}", link[name]), power=COEFFICIENTS[name])
            for name in forms
        )

    def _time_from_speed(self, link: Mapping[str, Any]) -> float:
        """Return a link's free-flow time in minutes, from its length and speed."""
        if "speed" not in link or "length" not in link:
            lacks = " It has a speed but no length." if "speed" in link else ""
            raise MissingValueError(f"The link has no latency.{lacks}", *FORMS, "speed", "length")
        if (minutes := self.minutes()) is None:
            raise MissingValueError(
                "The link's time must come from its length and speed, whose units are not stated. "
                "Put a config.csv beside the links, with the header long_length,speed and a row "
                "such as mile,mph or meter,kph. Or name a time: --attribute free_flow_time=COLUMN.",
                *FORMS,
            )
        self.notes.add("Where it is not given, the free-flow time is length / speed, in minutes.")
        speed = require_number("The speed", link["speed"], above=True)
        return require_number("The length", link["length"]) / speed * minutes

    def _bpr(self, time: float, link: Mapping[str, Any]) -> Latency:
        """Return the BPR latency of a link with this free-flow time."""
        for name, label, usual in (("b", "B", 0.15), ("power", "the power", 4)):
            if name not in link:
                self.notes.add(f"Where it is not given, {label} is taken as {usual}.")
        b, capacity = link.get("b", 0.15), link.get("capacity")
        if capacity is None and "lane_capacity" in link:
            capacity = link["lane_capacity"] * require_number("The lanes", link.get("lanes", 1))
            self.notes.add("Capacities are for one lane. A link that states no lanes has one.")
        if b == 0 and not capacity:
            capacity = 1  # With b = 0 the capacity has no effect, and files often give 0.
        elif capacity is None:
            raise MissingValueError(
                "The link has a free-flow time but no capacity.", "capacity", "lane_capacity"
            )
        return bpr(time, capacity, b, link.get("power", 4))
