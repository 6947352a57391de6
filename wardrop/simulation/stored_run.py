"""A run that keeps a checkpoint in its folder, from which it can go on bit for bit."""

import hashlib
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any, Self

from billboard.round import Observer, Round
from network.base.errors import InputError, require_number
from network.instance import Instance
from wardrop.simulation.simulation import Simulation
from wardrop.simulation.users_state import UsersState
from wardrop.spec.options import Options
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario
from wardrop.spec.scenario.saving import scenario_of
from wardrop.spec.stopping import stop_rule
from wardrop.store.archive import UnstorableError, read_archive, write_archive
from wardrop.store.folder import CHECKPOINT, SCENARIO, Lock, claim, clear, resume_command
from wardrop.store.instance_data import instance_from_data, instance_to_data
from wardrop.store.results import save
from wardrop.store.writing import StoreError, replacing

INTERVAL = 10.0
_ENDS = {"rounds", "time", "gap", "delta", "epsilon", "target"}


class StoredRun:
    """A context manager that writes checkpoints and the result of its `simulation` to a folder.

    Run the simulation inside the `with` block. The finished rounds are saved even if it fails.
    """

    def __init__(
        self,
        folder: Path,
        lock: Lock,
        spec: RunSpec,
        scenario: Scenario,
        checkpoint_every: float | None,
    ) -> None:
        """Build the simulation of `spec`. Its `scenario` goes into each checkpoint."""
        instance = spec.instance
        if instance.network.true_table.custom:
            raise InputError(
                "A checkpoint cannot hold a Python function as a latency. "
                "Run without `out`, and use result.save(folder)."
            )
        self.simulation = Simulation.from_spec(spec)
        self.simulation.observers.append(self._observe)
        self._variables = UsersState(self.simulation)
        # A policy or an observer may change the working directory.
        self._folder, self._lock, self._scenario = folder.absolute(), lock, scenario
        self._first, self._instance = instance, instance_to_data(instance)
        self._policy_files = {
            path: hashlib.sha256(Path(path).read_bytes()).hexdigest()
            for path in scenario.code_files()
        }
        self._interval = require_number(
            "The time between checkpoints",
            INTERVAL if checkpoint_every is None else checkpoint_every,
        )
        self._observed, self._due, self._warned = 0, 0.0, False
        # The round of the last checkpoint, and since when an awaiting policy has prevented one.
        self._saved_round, self._prevented_since = 0, math.inf

    @classmethod
    def begun(
        cls, folder: Path, spec: RunSpec, overwrite: bool, checkpoint_every: float | None
    ) -> Self:
        """Claim the folder for a new run, and write its scenario and its first checkpoint."""
        scenario = scenario_of(spec, in_folder=True)
        if scenario.instance.source == os.path.abspath(folder):  # noqa: PTH100
            scenario = scenario.updated({"instance.source": "."})  # Now the folder can move.
        has_series = bool(scenario.tables.series)
        with _released_on_error(claim(folder, overwrite, series=has_series)) as lock:
            run = cls(folder, lock, spec, scenario, checkpoint_every)
            run._checkpoint()
            clear(folder, but=CHECKPOINT)
            run._write_scenario()
        return run

    @classmethod
    def resumed(
        cls,
        folder: Path,
        rounds: int | None,
        time: float | None = None,
        checkpoint_every: float | None = None,
        observers: Sequence[Observer] = (),
    ) -> "StoredRun":
        """Return the run at the folder's checkpoint. `rounds` and `time` replace its caps."""
        if not (folder / CHECKPOINT).is_file():
            raise InputError(f"{folder} holds no checkpoint. `wardrop run --out` writes one.")

        def build(content: dict[str, Any]) -> tuple[StoredRun, Scenario]:
            stored = Scenario.parse(content["scenario"])
            scenario = _with_limits(stored, {"stop.rounds": rounds, "stop.time": time})
            instance, state = instance_from_data(content["instance"]), content["state"]
            spec = RunSpec.from_scenario(scenario, instance).with_options(observers=observers)
            run = cls(folder, lock, spec, scenario, checkpoint_every)
            if changed := (snapshot := state["board"]["snapshot"])["instance"]:
                snapshot["instance"] = instance_from_data(changed)
            else:
                snapshot["instance"] = run.simulation.snapshot.instance
            run.simulation.restore(state)
            run._variables.restore(content["variables"])
            run._observed = run._saved_round = run.simulation.snapshot.number
            for path, _ in run._policy_files.items() - content["policy_files"].items():
                warnings.warn(
                    f"{path} has changed since the checkpoint. The run goes on with the new code.",
                    stacklevel=1,
                )
            return run, stored

        with _released_on_error(Lock(folder)) as lock:
            run, stored = read_archive(folder / CHECKPOINT, "checkpoint", build)
            if rounds is not None and rounds < run._observed:
                raise InputError(f"The run in {folder} has played {run._observed:,} rounds.")
            if time is not None and time < (now := run.simulation.snapshot.time):
                raise InputError(f"The run in {folder} has reached {now:,g} simulated seconds.")
            if (rounds is None) != (time is None):
                run._warn_of_other_cap(by_time=time is None)
            if rounds is not None or time is not None:
                run._checkpoint()
            run._renew_scenario(stored)
        return run

    def _warn_of_other_cap(self, *, by_time: bool) -> None:
        """Warn if the user has raised one cap, and the other cap has been reached too."""
        stop, now = self.simulation.stop, self.simulation.snapshot
        if stop.is_out_of_time(now) if by_time else now.number >= stop.rounds:
            limit = "time" if by_time else "rounds"
            warnings.warn(
                f"The run has used up its {limit} too. Raise --{limit} as well.", stacklevel=1
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        with self._lock:
            try:
                if not isinstance(error, StoreError | MemoryError):
                    self._checkpoint()
                    if self._prevented_since < math.inf:
                        self._warn_of_awaiting()
                    self.result = self.simulation.result()
                    save(self.result, self._folder, self._first)
            except StoreError as later:
                error = later
        if isinstance(error, StoreError):
            advice = f"Once that is put right, go on with: {resume_command(self._folder)}"
            raise StoreError(f"{error} {advice}") from error.__cause__

    def _observe(self, round: Round) -> None:
        """Take a checkpoint after this round if one is due and no policy is suspended."""
        self._observed = round.after.number
        if not self.simulation.is_awaiting_a_policy:
            self._prevented_since = math.inf
            if monotonic() >= self._due:
                self._checkpoint()
        else:
            self._prevented_since = min(self._prevented_since, monotonic())
            if monotonic() - self._prevented_since > max(self._interval, INTERVAL):
                self._warn_of_awaiting()

    def _warn_of_awaiting(self) -> None:
        self._warn_once(
            f"There is no checkpoint after round {self._saved_round:,}, because a policy is "
            "suspended at an `await` when the rounds close, and a call cannot be stored. Use a "
            "ThinkTime in place of its sleep."
        )

    def _warn_once(self, message: str) -> None:
        if not self._warned:
            warnings.warn(message, stacklevel=1)
        self._warned = True

    def _checkpoint(self) -> None:
        """Write a checkpoint. If that is not possible now, the previous one stays valid."""
        began, state = monotonic(), self.simulation.checkpoint()
        # A round that was cut short after it was published may be missing from the history.
        if state is None or self._observed != self.simulation.snapshot.number:
            return
        content = {
            "scenario": self._scenario.data(),
            "policy_files": self._policy_files,
            "instance": self._instance,
            "state": state,
            "variables": self._variables.data(),
        }
        try:
            snapshot = state["board"]["snapshot"]
            snapshot["instance"] = self._if_changed(snapshot["instance"])
            write_archive(self._folder / CHECKPOINT, "checkpoint", content)
            self._saved_round = self._observed
        except UnstorableError as error:
            self._warn_once(f"No checkpoint is taken while its state is not plain data: {error}.")
        # However large the state, checkpoints take no more than a tenth of the time.
        now = monotonic()
        self._due = now + (max(self._interval, 9 * (now - began)) if self._interval else 0)

    def _if_changed(self, instance: Instance) -> dict[str, Any] | None:
        """Return the instance as plain data, or None if it is still the one the run began with."""
        if instance.network.true_table.custom:
            raise UnstorableError("a latency is a Python function")
        return None if instance is self._first else instance_to_data(instance)

    def _write_scenario(self) -> None:
        with replacing(self._folder / SCENARIO) as file:
            file.write(self._scenario.as_bytes())

    def _renew_scenario(self, before: Scenario) -> None:
        """Rewrite the folder's scenario file, unless the user has edited it."""
        file = self._folder / SCENARIO
        if not file.exists() or file.read_bytes() == before.as_bytes():
            self._write_scenario()
            return
        with suppress(InputError):
            if Scenario.as_written(file).data() == self._scenario.data():
                return
        warnings.warn(
            f"{file} differs from the checkpoint, and the run goes on by the checkpoint. "
            "To use the file, give it to `wardrop run`.",
            stacklevel=1,
        )


@contextmanager
def _released_on_error(lock: Lock) -> Iterator[Lock]:
    """Release the lock if the block raises. Otherwise it stays held after the block."""
    try:
        yield lock
    except BaseException:
        lock.release()
        raise


def _with_limits(scenario: Scenario, limits: dict[str, Any]) -> Scenario:
    """Return the scenario with new caps on its rounds or time.

    A run that is given a cap and no target plays to that cap. So one that has been stopping at the
    default target gets that target explicitly.
    """
    limits = {key: value for key, value in limits.items() if value is not None}
    if limits and not scenario.data()["stop"].keys() & _ENDS:
        stop = stop_rule(Options.of(scenario.options()))
        limits |= {"stop.delta": stop.delta} if stop.on_share else {"stop.gap": stop.gap}
    return scenario.updated(limits)
