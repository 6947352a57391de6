"""All that the lab knows. The page keeps nothing, so reloading it loses nothing."""

import json
import math
from pathlib import Path
from time import monotonic
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter, ValidationError

from network.base.errors import (
    InputError,
    RunError,
    Stalled,
    WardropError,
    require_count,
    users_frames,
)
from wardrop.display.replay.page import replay
from wardrop.lab.changes import AnyChange, Change, Message
from wardrop.lab.settings import settings
from wardrop.lab.way import Way
from wardrop.results.stop import NO_CAP
from wardrop.simulation.result import Result
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.stopping import stop_rule

MOST_EARLIER = 3
"""So many of the ways that were left keep their curves."""

_BURST = 0.05  # For so many seconds at most, rounds are played with no look at the page's requests.


class Command(Message):
    do: Literal["play", "pause", "step", "reload"]


class SetSpeed(Message):
    do: Literal["speed"]
    speed: Annotated[float, Field(ge=0.1, le=1000)]


class Rewind(Message):
    do: Literal["rewind"]
    round: int


_MESSAGES: TypeAdapter[Message] = TypeAdapter(
    Annotated[Command | SetSpeed | Rewind | AnyChange, Field(discriminator="do")]
)


def parse(text: bytes | str) -> Message:
    try:
        return _MESSAGES.validate_json(text)
    except ValidationError as error:
        fault = error.errors()[0]
        where = f" ({fault['loc'][1]})" if fault["loc"][1:] else ""
        raise InputError(f"That cannot be done{where:.60}: {fault['msg']:.300}.") from None


class Session:
    """The way that the lab is going, those that it has left, and whether it is playing.

    Attributes:
        version: It rises whenever there may be something new to show.
        speed: In rounds per second.
        trouble: Why the next round cannot be played, if it cannot.
        due: While it is playing, when the next round is, on the monotonic clock. Else infinite.
    """

    def __init__(self, spec: RunSpec) -> None:
        self.way, self.version = Way(spec), 0
        self.speed, self.due = 4.0, math.inf
        self.trouble: WardropError | None = None
        self._earlier: dict[str, Result] = {}
        self._ways, self._turned_in = 1, 0
        self._options = spec.options

    def handle(self, message: Message) -> None:
        """A message that is refused raises an error, and changes nothing."""
        self.version += 1
        match message:
            case Change():
                self._change(message)
            case SetSpeed(speed=speed):
                self.speed = speed
                self.due = self.due if self.due == math.inf else monotonic()
            case Rewind(round=round):
                require_count("The round to rewind to", round, high=self.way.round)
                made = [each for each in self.way.made if each.round < round]
                self._turn_to(self.way.rewound(round, made))
            case Command(do="reload"):
                self._reload()
            case Command(do="play"):
                self.due = monotonic()
            case Command(do=do):
                self.due = math.inf
                if do == "step":
                    self._step()

    def play_what_is_due(self) -> None:
        began = monotonic()
        while self.due <= monotonic() < began + _BURST:
            self.due = max(self.due, began - 2 * _BURST) + 1 / self.speed
            self._step()

    def halt(self, error: WardropError) -> None:
        """Take in that a round, a rewind or a reload was cut short."""
        self.version, self.due = self.version + 1, math.inf
        if self.way.spoilt:
            self.trouble = error

    def view(self, seen: int = -1, has: int = 0) -> str:
        """Two lines of JSON: for the controls, and for the replay's panels.

        A page that `has` some rounds of this way, from the version `seen`, is not sent them again.
        """
        way, result = self.way, self.way.simulation.result()
        state = settings(way.simulation, result, way.feed.watched) | {
            "version": self.version,
            "round": way.round,
            "playing": self.due < math.inf,
            "speed": self.speed,
            "trouble": explained(self.trouble) if self.trouble else "",
            "stalled": isinstance(self.trouble, Stalled),
            "made": [(made.round, made.words) for made in way.made],
            "everyone": len(result.instance),
            "policies": list(way.policies),
            "files": [Path(file).name for file in way.code],
        }
        label = self._label if self._earlier else ""
        since = has if seen >= self._turned_in else 0
        return f"{json.dumps(state)}\n{way.feed.json(result, label, self._earlier, since)}"

    def latency(self, link: int) -> str:
        latencies = self.way.simulation.snapshot.instance.network.latencies
        return str(latencies[require_count("The link's number", link, high=len(latencies) - 1)])

    def scenario(self) -> bytes:
        """It repeats the present way, up to and including a stall."""
        way = self.way
        now = way.spec.with_code().code
        for file in (file for file, code in way.code.items() if code != now.get(file)):
            raise InputError(
                f"{Path(file).name} has changed since the lab ran it, so a scenario would not "
                "repeat this run. Reload it first."
            )
        return way.scenario(way.round + isinstance(self.trouble, Stalled))

    def replay(self) -> bytes:
        runs = {self._label: self.way.simulation.result(), **self._earlier}
        return replay(list(runs.values()), list(runs) if self._earlier else None).encode()

    @property
    def _label(self) -> str:
        """The present way's number, and its last change."""
        last = [made.words.replace("->", "→") for made in self.way.made[-1:]]
        return ": ".join([f"way {self._ways}", *last])

    def _step(self) -> None:
        self.version += 1
        try:
            self.way = self.way.mended()
            was_over = self._is_over()
            self.way.step()
        except WardropError as error:
            self.trouble, self.due = error, math.inf
        else:
            self.trouble = None
            if self._is_over() and not was_over:
                self.due = math.inf

    def _change(self, change: Change) -> None:
        """One round is played at once, to show its effect, and whether it can be made at all."""
        way = self.way = self.way.mended()
        made = list(way.made)
        try:
            way.change(change)
            way.step()
            self.trouble, self.due = None, max(self.due, monotonic() + 1 / self.speed)
        except WardropError as error:
            if isinstance(error, Stalled) or (isinstance(error, RunError) and error.agent):
                self.trouble, self.due = error, math.inf
            else:
                self.way = way.rewound(way.round, made)
                raise

    def _reload(self) -> None:
        """All rounds are played again with the new code, so that a scenario still repeats them."""
        stuck = self.trouble is not None
        self._turn_to(self.way.reloaded(self.way.round, self.way.made))
        if stuck:
            self._step()

    def _turn_to(self, way: Way) -> None:
        if self.way.round:
            earlier = [(self._label, self.way.simulation.result()), *self._earlier.items()]
            self._earlier, self._ways = dict(earlier[:MOST_EARLIER]), self._ways + 1
        self.way, self.trouble, self.due = way, None, math.inf
        self._turned_in = self.version

    def _is_over(self) -> bool:
        """By the rounds, the time or the target that the user has named, if any."""
        options, snapshot = self._options, self.way.simulation.snapshot
        named = (options.gap, options.delta, options.epsilon) != (None, None, None)
        return (
            snapshot.number >= (options.rounds or NO_CAP)
            or snapshot.time >= (options.time or math.inf)
            or (named and stop_rule(options).is_met(snapshot))
        )


def explained(error: BaseException) -> str:
    """The message, and the line of the user's file at which the trouble began, if there is one."""
    frames = users_frames(error.__cause__) if error.__cause__ else []
    lines = [f"{Path(f.filename).name}, line {f.lineno}: {f.line}" for f in frames[-1:]]
    return "\n".join([str(error), *lines])
