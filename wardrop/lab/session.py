"""The state of the lab. The page stores nothing, so reloading the page loses nothing."""

import json
import math
from pathlib import Path
from time import monotonic
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter, ValidationError

from billboard.stall import Stalled
from network.base.errors import InputError, RunError, WardropError, require_count, users_frames
from network.base.layout import is_users
from wardrop.display.replay.page import replay
from wardrop.lab.branch import Branch
from wardrop.lab.changes import AnyChange, Change, Message
from wardrop.lab.policies import as_text
from wardrop.lab.settings import settings
from wardrop.results.stop import NO_CAP
from wardrop.simulation.result import Result
from wardrop.spec.run_spec import RunSpec

MAX_EARLIER_BRANCHES = 3
"""How many of the branches that were left keep their curves on the page."""

# The longest time for which rounds are played without checking for requests from the page.
_BURST_SECONDS = 0.05

_NO_POSTS = "The policy {} has only returned None, and so posted nothing. Does it lack a `return`?"


class Command(Message):
    """A message that controls the player, or reloads the user's files."""

    do: Literal["play", "pause", "step", "reload"]


class SetSpeed(Message):
    """A message that sets the speed of play, in rounds per second."""

    do: Literal["speed"]
    speed: Annotated[float, Field(ge=0.1, le=1000)]


class Rewind(Message):
    """A message that starts a new branch before the given round."""

    do: Literal["rewind"]
    round: int


_MESSAGES: TypeAdapter[Message] = TypeAdapter(
    Annotated[Command | SetSpeed | Rewind | AnyChange, Field(discriminator="do")]
)


def parse(text: bytes | str) -> Message:
    """Return the message that a JSON text from the page holds, or raise an InputError."""
    try:
        return _MESSAGES.validate_json(text)
    except ValidationError as error:
        fault = error.errors()[0]
        where = f" ({fault['loc'][1]})" if fault["loc"][1:] else ""
        raise InputError(
            f"The lab cannot use this value{where:.60}: {fault['msg']:.300}."
        ) from None


class Session:
    """The current branch, the results of earlier branches, and the state of the player.

    Only the main thread may use a session.

    Attributes:
        version: A counter that rises whenever the page may have something new to show.
        speed: The speed of play, in rounds per second.
        error: The error that keeps the next round from being played, if there is one.
        due: When the next round is to be played, on the monotonic clock. It is infinite while the
            lab is paused.
    """

    def __init__(self, spec: RunSpec) -> None:
        self.branch, self.version = Branch(spec), 0
        self.speed, self.due = 4.0, math.inf
        self.error: WardropError | None = None
        self._earlier: dict[str, Result] = {}
        self._branch_number, self._switched_at_version = 1, 0
        self._options = spec.asked

    def handle(self, message: Message) -> None:
        """Carry out a message. If it is refused, raise an error and change nothing."""
        self.version += 1
        match message:
            case Change():
                self._change(message)
            case SetSpeed(speed=speed):
                self.speed = speed
                self.due = self.due if self.due == math.inf else monotonic()
            case Rewind(round=round):
                require_count("The round to rewind to", round, high=self.branch.round)
                kept = [each for each in self.branch.changes if each.round < round]
                self._switch_to(self.branch.rewound(round, kept))
            case Command(do="reload"):
                self._reload()
            case Command(do="play"):
                self.due = monotonic()
            case Command(do=do):
                self.due = math.inf
                if do == "step":
                    self._step()

    def play_due_rounds(self) -> None:
        """Play the rounds whose time has come, but return soon enough to answer the page."""
        began = monotonic()
        while self.due <= monotonic() < began + _BURST_SECONDS:
            self.due = max(self.due, began - 2 * _BURST_SECONDS) + 1 / self.speed
            self._step()

    def halt(self, error: WardropError) -> None:
        """Pause after a round, a rewind or a reload was interrupted with this error."""
        self.version, self.due = self.version + 1, math.inf
        if self.branch.dirty:
            self.error = error

    def view(self, seen: int = -1, has: int = 0) -> str:
        """Return two lines of JSON: the state of the controls, and the data for the panels.

        `seen` is the version that the page last received, and `has` is how many rounds it holds. If
        that version belongs to the current branch, those rounds are not sent again.
        """
        branch, result = self.branch, self.branch.simulation.result()
        state = settings(branch.simulation, result, branch.feed.watched) | {
            "version": self.version,
            "round": branch.round,
            "playing": self.due < math.inf,
            "speed": self.speed,
            "error": describe_error(self.error) if self.error else "",
            "stalled": isinstance(self.error, Stalled),
            "changes": [(change.round, change.words) for change in branch.changes],
            "agentCount": len(result.instance),
            "policies": {
                label: {"defaults": as_text(offer.defaults), "given": as_text(offer.given)}
                for label, offer in branch.policies.items()
            },
            "warning": "\n".join(map(_NO_POSTS.format, branch.silent_policies)),
            "files": [Path(file).name for file in branch.code],
        }
        label = self._label if self._earlier else ""
        since = has if seen >= self._switched_at_version else 0
        return f"{json.dumps(state)}\n{branch.feed.json(result, label, self._earlier, since)}"

    def latency(self, link: int) -> str:
        """Return the formula of a link's latency function."""
        latencies = self.branch.simulation.snapshot.instance.network.latencies
        return str(latencies[require_count("The link's number", link, high=len(latencies) - 1)])

    def scenario(self) -> bytes:
        """Return a scenario file that repeats the current branch, including a stall at its end."""
        branch = self.branch
        now = {file: Path(file).read_bytes() for file in branch.code if Path(file).is_file()}
        for file in (file for file, code in branch.code.items() if code != now.get(file)):
            raise InputError(
                f"{Path(file).name} has changed since the lab ran it, so a scenario would not "
                "repeat this run. Reload it first."
            )
        return branch.scenario(branch.round + isinstance(self.error, Stalled))

    def replay(self) -> bytes:
        """Return a replay page with the current branch and the earlier ones."""
        runs = {self._label: self.branch.simulation.result(), **self._earlier}
        return replay(list(runs.values()), list(runs) if self._earlier else None).encode()

    @property
    def _label(self) -> str:
        """The current branch's name in the legend: its number and its last change."""
        last = [change.words.replace("->", "→") for change in self.branch.changes[-1:]]
        return ": ".join([f"branch {self._branch_number}", *last])

    def _step(self) -> None:
        """Play one round. Pause if it fails, or if it is the first to reach the user's stop."""
        self.version += 1
        try:
            self.branch = self.branch.rolled_back()
            had_reached_stop = self._has_reached_stop()
            self.branch.step()
            has_reached_stop = self._has_reached_stop()
        except WardropError as error:
            self.error, self.due = error, math.inf
        else:
            self.error = None
            if has_reached_stop and not had_reached_stop:
                self.due = math.inf

    def _change(self, change: Change) -> None:
        """Apply a change and play one round, which shows its effect and whether it is possible.

        If the barrier stalls or a policy fails, the change stays and the lab pauses. After any
        other error, the change is undone and the error is raised.
        """
        branch = self.branch = self.branch.rolled_back()
        kept = list(branch.changes)
        try:
            branch.change(change)
            branch.step()
            self.error, self.due = None, max(self.due, monotonic() + 1 / self.speed)
        except WardropError as error:
            if isinstance(error, Stalled) or (isinstance(error, RunError) and error.agent):
                self.error, self.due = error, math.inf
            else:
                self.branch = branch.rewound(branch.round, kept)
                raise

    def _reload(self) -> None:
        """Switch to a new branch that runs the user's files as they are now.

        All rounds are played again with the new code, so that a scenario can still repeat them.
        """
        stuck = self.error is not None
        self._switch_to(self.branch.reloaded(self.branch.round, self.branch.changes))
        if stuck:
            self._step()

    def _switch_to(self, branch: Branch) -> None:
        """Make `branch` the current one and pause. The old one keeps its curve, if it has one."""
        if self.branch.round:
            earlier = [(self._label, self.branch.simulation.result()), *self._earlier.items()]
            self._earlier = dict(earlier[:MAX_EARLIER_BRANCHES])
            self._branch_number += 1
        self.branch, self.error, self.due = branch, None, math.inf
        self._switched_at_version = self.version

    def _has_reached_stop(self) -> bool:
        """Return whether the run has reached the user's rounds or time, or held their target."""
        options, simulation = self._options, self.branch.simulation
        snapshot, stops_at_target = (
            simulation.snapshot,
            options.names_a_target and not options.play_on,
        )
        return (
            snapshot.number >= (options.rounds or NO_CAP)
            or snapshot.time >= (options.time or math.inf)
            or (stops_at_target and simulation.has_held_target)
        )


def describe_error(error: BaseException) -> str:
    """Return the error's message, and the line of the user's code that caused it, if any."""
    cause = error.__cause__
    if isinstance(cause, SyntaxError) and cause.filename and is_users(cause.filename):
        # Code that does not compile has no traceback. The error itself has the line.
        where = f"{Path(cause.filename).name}, line {cause.lineno}"
        return f"{type(cause).__name__}: {cause.msg}.\n{where}: {(cause.text or '').strip()}"
    frames = users_frames(cause) if cause else []
    lines = [f"{Path(f.filename).name}, line {f.lineno}: {f.line}" for f in frames[-1:]]
    return "\n".join([str(error), *lines])
