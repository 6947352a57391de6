"""The result of a search: what it found, and what it tried."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from billboard.model.parts import Crash
from billboard.model.script import Script, TaskSwitch
from network.base.errors import InputError, RunError
from network.base.words import listed
from wardrop.results.text import counted, legible, printable
from wardrop.results.verdict import Verdict
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.pickling import own_copy
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario
from wardrop.spec.scenario.keywords import as_row
from wardrop.spec.scenario.saving import scenario_of
from wardrop.spec.sources import PathLike, is_built_in
from wardrop.store.outputs import FIND_MARK, require_replaceable
from wardrop.store.writing import replacing

_VERDICTS: dict[str | None, Verdict] = {"oscillation": "oscillating", "standstill": "stuck"}
# The keys of `Exploration.tried`, each with the words that describe it in the report.
_SOURCES = {
    "patterns": "from short patterns",
    "lookahead": "by looking at the flows",
    "changes": "by changing the most promising",
    "dice": "at random",
    "switches": "of one or two task switches",
    "priorities": "of random priorities",
}


@dataclass(frozen=True, eq=False, repr=False)
class Exploration:
    """The result of `explore`. Printing it gives a report of a few sentences.

    Attributes:
        kind: How the run fails: "oscillation", "standstill", "relapse", "rise", "violation",
            "error", "stall", "deadlock" or "flaky". It is None if nothing was found.
        sentence: The find in words, or a sentence that says that nothing was found.
        schedule: The parts that break the policy. Put them at the end of a `model`.
        shrunk: Whether the shrinking ran to its end.
        tried: How many schedules were played, for each source of schedules.
        played: How many rounds were played in all, including those of the shrinking.
        slow: How many schedules got a long run, and had neither settled nor failed at its end.
        arrival: The round from which the run with no faults meets its target, if it does.
        interrupted: Whether Ctrl-C ended the search.
        spec: The description of the run that shows the find.
        order: If the find has task switches, lines that tell the order in which the tasks ran.
        check: The table `[find]` of the saved scenario, by which `wardrop run` checks it.
    """

    kind: str | None
    sentence: str
    schedule: tuple[Script | Crash | TaskSwitch, ...]
    shrunk: bool
    tried: Mapping[str, int]
    played: int
    slow: int
    arrival: int | None
    interrupted: bool
    spec: RunSpec
    order: tuple[str, ...] = ()
    check: Mapping[str, Any] | None = None

    @property
    def found(self) -> bool:
        """Whether a schedule was found that breaks the policy."""
        return self.kind is not None

    @property
    def verdict(self) -> Verdict | None:
        """The verdict of the find's run, if that is what is wrong with it, and otherwise None."""
        return _VERDICTS.get(self.kind)

    def run(self) -> Result:
        """Play the find and return its result. If the policy fails, that has the earlier rounds."""
        self._require_a_find()
        simulation = Simulation.from_spec(own_copy(self.spec))
        with suppress(RunError):
            simulation.run()
        return simulation.result()

    def save(self, file: PathLike) -> None:
        """Write the find as a scenario. An existing file is replaced only if it is a find too."""
        self._require_a_find()
        require_savable(file := Path(file))
        scenario = scenario_of(self.spec, in_folder=False).updated({"find": self.check})
        scenario = _with_relative_paths(scenario, file.resolve().parent)
        sentence = " ".join(printable(self.sentence).split())
        with replacing(file) as stream:
            stream.write(FIND_MARK + f"\n# {sentence}\n".encode() + scenario.as_bytes())

    def to_dict(self) -> dict[str, Any]:
        """Return the dictionary that `--json` prints."""
        names = ["found", "kind", "verdict", "sentence", "shrunk"]
        names += ["tried", "played", "slow", "arrival"]
        schedule = [{"part": kind, **row} for kind, row in map(as_row, self.schedule)]
        rest = {"schedule": schedule, "interrupted": self.interrupted, "order": list(self.order)}
        return {name: getattr(self, name) for name in names} | rest

    def __repr__(self) -> str:
        sources = [f"{self.tried[k]:,} {text}" for k, text in _SOURCES.items() if k in self.tried]
        tried = f"Tried {counted(sum(self.tried.values()), 'schedule')} in {self.played:,} rounds"
        lines = [self.sentence]
        if self.order:
            lines += ["The tasks ran in this order:", *(f"  {line}" for line in self.order)]
        if self.arrival is not None:
            lines += [f"With no faults, it meets its target from round {self.arrival:,} on."]
        lines += [f"{tried}: {listed(sources)}."] if sources else []
        if self.slow and not self.found:
            lines += [f"Of those played for long, {self.slow:,} had neither settled nor failed."]
        if self.interrupted:
            unsure = ", so the find is neither fully shrunk nor checked in a long run"
            lines += [f"The search was interrupted{unsure * self.found}."]
        elif self.found and not self.shrunk and self.kind != "flaky":
            lines += ["The shrinking did not finish, so a simpler schedule may do."]
        return legible("\n".join(map(printable, lines)))

    def _require_a_find(self) -> None:
        if not self.found:
            raise InputError("Nothing was found, so there is no run to show.")


def require_savable(file: Path) -> None:
    """Raise an InputError unless a find can be written to `file`."""
    if file.suffix.lower() != ".toml":
        raise InputError(f"A find is written as a scenario, so call it {file.stem}.toml.")
    if not file.parent.is_dir():
        raise InputError(f"Cannot write {file}: there is no folder {file.parent}.")
    require_replaceable(file, "find")


def _with_relative_paths(scenario: Scenario, folder: Path) -> Scenario:
    """Return the scenario with its file paths made relative to `folder`.

    A find can then be kept beside a policy's tests, and moved together with them.
    """

    def relative(path: str) -> str:
        with suppress(ValueError):  # On Windows, it may be on another drive.
            path = Path(os.path.relpath(Path(path).resolve(), folder)).as_posix()
        return f"./{path}" if is_built_in(path) else path

    return scenario.with_paths(relative)
