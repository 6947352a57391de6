"""What a search has found, or else what it has tried."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from billboard.model.parts import Crash
from billboard.model.script import Script
from network.base.errors import InputError, RunError
from wardrop.exploring.telling import listed
from wardrop.results.text import counted, legible, printable
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario
from wardrop.spec.scenario.keywords import as_row
from wardrop.spec.scenario.saving import scenario_of
from wardrop.spec.sources import PathLike, is_built_in
from wardrop.store.outputs import FIND_MARK, require_replaceable
from wardrop.store.writing import replacing

_ORIGINS = {
    "patterns": "from short patterns",
    "lookahead": "by looking at the flows",
    "changes": "by changing the most promising",
    "dice": "at random",
}


@dataclass(frozen=True, eq=False, repr=False)
class Exploration:
    """It prints as a few sentences.

    Attributes:
        kind: "oscillation", "standstill", "relapse", "rise", "violation", "error" or "stall", or
            None if nothing was found.
        sentence: The find, or that there is none.
        schedule: The parts that break the policy, for the end of a `model`.
        shrunk: Whether the shrinking ran to its end.
        tried: How many schedules were played, by where they came from.
        played: How many rounds that took, with the shrinking.
        slow: How many were played for long, and had neither settled nor failed.
        arrival: The round from which on the undisturbed run meets its target, if it does.
        spec: The run that shows the find.
    """

    kind: str | None
    sentence: str
    schedule: tuple[Script | Crash, ...]
    shrunk: bool
    tried: Mapping[str, int]
    played: int
    slow: int
    arrival: int | None
    interrupted: bool
    spec: RunSpec

    @property
    def found(self) -> bool:
        return self.kind is not None

    def run(self) -> Result:
        """Play the find. If the policy fails in it, the result has the rounds before."""
        self._require_a_find()
        simulation = Simulation.from_spec(self.spec.with_own_objects())
        with suppress(RunError):
            simulation.run()
        return simulation.result()

    def save(self, file: PathLike) -> None:
        """Write the find as a scenario. Only an earlier find is replaced."""
        self._require_a_find()
        require_savable(file := Path(file))
        scenario = _movable(scenario_of(self.spec, in_folder=False), file.resolve().parent)
        sentence = " ".join(printable(self.sentence).split())
        with replacing(file) as stream:
            stream.write(FIND_MARK + f"\n# {sentence}\n".encode() + scenario.as_bytes())

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        names = ("found", "kind", "sentence", "shrunk", "tried", "played", "slow", "arrival")
        schedule = [{"part": kind, **row} for kind, row in map(as_row, self.schedule)]
        rest = {"schedule": schedule, "interrupted": self.interrupted}
        return {name: getattr(self, name) for name in names} | rest

    def __repr__(self) -> str:
        origins = [f"{self.tried[k]:,} {text}" for k, text in _ORIGINS.items() if k in self.tried]
        tried = f"Tried {counted(sum(self.tried.values()), 'schedule')} in {self.played:,} rounds"
        lines = [self.sentence]
        if self.arrival is not None:
            lines += [f"With no faults, it meets its target from round {self.arrival:,} on."]
        lines += [f"{tried}: {listed(origins)}."] if origins else []
        if self.slow and not self.found:
            lines += [f"Of those played for long, {self.slow:,} had neither settled nor failed."]
        if self.interrupted:
            unsure = ", so the find is neither fully shrunk nor checked in a long run"
            lines += [f"The search was interrupted{unsure * self.found}."]
        elif self.found and not self.shrunk:
            lines += ["The shrinking did not finish, so a simpler schedule may do."]
        return legible("\n".join(map(printable, lines)))

    def _require_a_find(self) -> None:
        if not self.found:
            raise InputError("Nothing was found, so there is no run to show.")


def require_savable(file: Path) -> None:
    if file.suffix.lower() != ".toml":
        raise InputError(f"A find is written as a scenario, so call it {file.stem}.toml.")
    if not file.parent.is_dir():
        raise InputError(f"Cannot write {file}: there is no folder {file.parent}.")
    require_replaceable(file, "find")


def _movable(scenario: Scenario, folder: Path) -> Scenario:
    """With paths that start at `folder`, so that a find can be kept beside a policy's tests."""

    def relative(path: str) -> str:
        with suppress(ValueError):  # On Windows, it may be on another drive.
            path = Path(os.path.relpath(Path(path).resolve(), folder)).as_posix()
        return f"./{path}" if is_built_in(path) else path

    return scenario.with_paths(relative)
