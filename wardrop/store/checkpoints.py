"""A run that keeps a checkpoint in its folder, from which it can go on bit for bit."""

import platform
import time
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import tomli_w

from billboard.outcome import Interrupted, RunError
from network.errors import InputError, require_number
from network.instance import Instance
from wardrop import __version__
from wardrop.scenario import Scenario
from wardrop.simulation import Simulation
from wardrop.store.archive import UnstorableError, read_archive, replacing, write_archive
from wardrop.store.folder import CHECKPOINT, SCENARIO, claim, clear
from wardrop.store.instance_data import instance_from_data, instance_to_data
from wardrop.store.results import save

INTERVAL = 10.0


class StoredRun:
    """Run `simulation` inside a `with`. However that ends, the folder gets the finished rounds."""

    def __init__(
        self,
        folder: Path,
        scenario: Scenario,
        instance: Instance,
        checkpoint_every: float = INTERVAL,
        **extras: Any,
    ) -> None:
        if instance.network.true_table.custom:
            raise InputError(
                "A checkpoint cannot hold a Python function as a latency. "
                "Run without `out`, and use result.save(folder)."
            )
        self.simulation = Simulation(instance, **scenario.options(), **extras)
        self.simulation.observers.append(lambda _: self._checkpoint_if_due())
        self._folder, self._scenario, self._instance = folder, scenario, instance_to_data(instance)
        self._interval = require_number("The time between checkpoints", checkpoint_every)
        self._due, self._warned = 0.0, False

    @classmethod
    def begun(
        cls, folder: Path, scenario: Scenario, instance: Instance, overwrite: bool, **extras: Any
    ) -> Self:
        libraries = {name: version(name) for name in ("numpy", "numba")}
        versions = {"wardrop": __version__, "python": platform.python_version(), **libraries}
        scenario = scenario.anchored(Path.cwd()).updated({"made_with": versions})
        run = cls(folder, scenario, instance, **extras)
        claim(folder, overwrite)
        run._checkpoint()
        clear(folder, but=CHECKPOINT)
        run._write_scenario()
        return run

    @classmethod
    def resumed(cls, folder: Path, rounds: int | None, **extras: Any) -> Self:
        if not (folder / CHECKPOINT).is_file():
            raise InputError(f"{folder} holds no checkpoint. `wardrop run --out` writes one.")
        claim(folder, overwrite=True)

        def build(content: dict[str, Any]) -> Self:
            scenario = Scenario.parse(content["scenario"])
            scenario = scenario if rounds is None else scenario.updated({"stop.rounds": rounds})
            run = cls(folder, scenario, instance_from_data(content["instance"]), **extras)
            run.simulation._restore(content["state"])
            return run

        run: Self = read_archive(folder / CHECKPOINT, "checkpoint", build)
        if rounds is not None and rounds < (played := run.simulation.snapshot.number):
            raise InputError(f"The run in {folder} has played {played:,} rounds already.")
        run._write_scenario()
        return run

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is None or isinstance(error, Interrupted | RunError):
            self.result = self.simulation.result()
            self._checkpoint()
            save(self.result, self._folder)

    def _checkpoint_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self._checkpoint()

    def _checkpoint(self) -> None:
        """A checkpoint that cannot be taken now is skipped: the last one is as good, only older."""
        began, state = time.monotonic(), self.simulation._state()
        if state is None:
            return
        content = {"scenario": self._scenario.data(), "instance": self._instance, "state": state}
        try:
            write_archive(self._folder / CHECKPOINT, "checkpoint", content)
        except (UnstorableError, RecursionError) as error:
            if not self._warned:
                warnings.warn(
                    f"No checkpoint is taken while view.memory holds other than plain data: {error}.",
                    stacklevel=1,
                )
            self._warned = True
        # However large the state, checkpoints take no more than a tenth of the time.
        now = time.monotonic()
        self._due = now + (max(self._interval, 9 * (now - began)) if self._interval else 0)

    def _write_scenario(self) -> None:
        with replacing(self._folder / SCENARIO) as file:
            tomli_w.dump(self._scenario.data(), file)
