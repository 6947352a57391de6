"""One run of a sweep, with all that it needs on a machine that has none of the user's files."""

import pickle
import sys
import tempfile
from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from network.base.errors import WardropError
from wardrop.experiments.sweeps.functions import revealed
from wardrop.results.rows import Row, failure, figures
from wardrop.simulation.simulation import Simulation
from wardrop.spec.scenario import Scenario
from wardrop.store.instance_data import instance_from_data
from wardrop.version import __version__


@dataclass(frozen=True, eq=False)
class Job:
    """Calling it plays the run, and returns its figures whether or not it fails.

    Attributes:
        scenario: Its instance is ignored, for `instance` has it as plain data.
        files: The name and the text of each file of the user's code, by its path in the scenario.
        functions: The user's Python functions, pickled, by their made-up paths.
        latencies: The instance's Python functions, pickled, by link.
    """

    scenario: dict[str, Any]
    seed: int
    instance: Mapping[str, Any]
    files: Mapping[str, tuple[str, bytes]]
    functions: Mapping[str, bytes]
    latencies: Mapping[int, bytes]
    version: str = __version__

    def __call__(self) -> Row:
        if self.version != __version__:
            differ = f"The worker has Wardrop {__version__}, and the sweep {self.version}."
            return failure(WardropError(differ))
        # Windows cannot remove a file that a scanner has open, and that must not fail the run.
        scratch = partial(tempfile.TemporaryDirectory, "-wardrop", ignore_cleanup_errors=True)
        with scratch() if self.files else nullcontext("") as folder:
            copies = {
                path: Path(folder, str(k), name)
                for k, (path, (name, _)) in enumerate(self.files.items())
            }
            try:
                row = self._play(copies)
            except (Exception, SystemExit) as error:
                row = failure(error)
            _forget_modules(set(map(str, copies.values())))
        for path, copy in copies.items():
            row["error"] = row["error"].replace(str(copy), path)
        return row

    def _play(self, copies: Mapping[str, Path]) -> Row:
        for path, copy in copies.items():
            copy.parent.mkdir()
            copy.write_bytes(self.files[path][1])
        scenario = Scenario.parse(self.scenario).with_code_files(lambda p: str(copies.get(p, p)))
        options = revealed(scenario.options(), self.functions) | {"seed": self.seed}
        latencies = {link: pickle.loads(data) for link, data in self.latencies.items()}
        return figures(Simulation(instance_from_data(self.instance, latencies), **options).run())


def packed(path: str) -> tuple[str, bytes]:
    """A file of code as a job takes it."""
    return PurePath(path).name, Path(path).read_bytes()


def _forget_modules(files: set[str]) -> None:
    """Each copy was loaded as a module of its own, and a worker may play thousands of runs."""
    for name, module in list(sys.modules.items()) if files else ():
        if name.startswith("wardrop_file_") and module.__file__ in files:
            del sys.modules[name]
    for file in files:
        with suppress(ValueError):
            sys.path.remove(folder := str(Path(file).resolve().parent))
            sys.path_importer_cache.pop(folder, None)
