"""Finding and checking challenges. A challenge is a scenario with a target."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from agents import DEFAULT_POLICY
from billboard.model.parts import Swap
from network.base.errors import InputError, suggestion
from wardrop.experiments.sweeps.keys import Hasher
from wardrop.simulation.simulation import Simulation
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario
from wardrop.spec.sources import PathLike, is_scenario

LADDER = Path(__file__).parent / "ladder"
"""The folder of the built-in challenges. Their names sort from the easiest to the hardest."""


@dataclass(frozen=True)
class Challenge:
    """A scenario with a target, in which a submission will be the policy.

    Attributes:
        name: The stem of its file.
        key: A hash of the scenario and the files that it names. It changes when they are edited.
        is_met_at_the_start: Whether the starting flow meets the target already.
    """

    name: str
    spec: RunSpec
    key: str
    is_met_at_the_start: bool


def read_challenges(given: PathLike | Sequence[PathLike] | None) -> list[Challenge]:
    """Return the challenges in these files and folders, or with these names on the ladder.

    None stands for the whole ladder. A challenge that no policy could play is refused.
    """
    given = LADDER if given is None else given
    sources = [given] if isinstance(given, str | os.PathLike) else given
    is_a_list = isinstance(sources, Sequence) and len(sources) > 0
    if not (is_a_list and all(isinstance(source, str | os.PathLike) for source in sources)):
        raise InputError(f"Challenges are a list of scenario files or folders, not {given!r:.60}.")
    found: dict[str, Challenge] = {}
    for file in (file for source in sources for file in _files_of(source)):
        if file.stem.casefold() in found:  # Some file systems ignore case in the replays' names.
            raise InputError(f"Two challenges are called {file.stem}. Give each its own name.")
        found[file.stem.casefold()] = _read(file)
    return list(found.values())


def _files_of(source: PathLike) -> list[Path]:
    if os.path.isdir(source):  # noqa: PTH112  (Path.is_dir raises for some strings.)
        if files := sorted(f for f in Path(source).glob("[!.]*") if is_scenario(f)):
            return files
        raise InputError(f"The folder {source} has no challenge. That is a scenario file, *.toml.")
    if is_scenario(Path(source)):
        return [Path(source)]
    if Path(source).suffix == ".py":
        raise InputError(f"{source} is no challenge. To grade several files, name their folder.")
    ladder = {file.stem: file for file in sorted(LADDER.glob("*.toml"))}
    if source not in ladder:
        raise InputError(
            f"The challenge {source} is no scenario file, no folder and not on the ladder."
            + suggestion(source, ladder)
        )
    return [ladder[str(source)]]


def _read(file: Path) -> Challenge:
    scenario = Scenario.read(file).updated({"policy": DEFAULT_POLICY})
    try:
        spec = RunSpec.from_scenario(scenario).with_code()
        if not spec.asked.names_a_target:
            raise InputError("It has no target. Give [stop] a gap, delta, epsilon or target.")
        if any(isinstance(part, Swap) for part in spec.contents()):
            raise InputError("It swaps policies, but a submission must play for all agents.")
        # A mistake in the challenge must show here, and not count against the class.
        start = Simulation.from_spec(spec).result()
    except InputError as error:
        raise InputError(f"The challenge {file}: {error}") from error.__cause__
    key = Hasher().run_hash(spec)
    return Challenge(file.stem, spec, key, start.met_since is not None)
