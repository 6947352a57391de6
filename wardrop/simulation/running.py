"""The functions that play a whole run, resume a stored one, or load its result."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from billboard.round import Observer
from network.base.errors import InputError
from wardrop.results.tables import as_columns, as_frame
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.instances import InstanceLike
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.signatures import RunOptions, lists_options
from wardrop.spec.sources import DEFAULT_INSTANCE, PathLike
from wardrop.store.folder import RESULT
from wardrop.store.results import load_outcome
from wardrop.store.sweep_log import LOG, logged_rows

if TYPE_CHECKING:
    from pandas import DataFrame

    from wardrop.simulation.stored_run import StoredRun


@lists_options
def run(
    instance: InstanceLike = DEFAULT_INSTANCE,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    checkpoint_every: float | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Play a `Simulation` to its end, and return the result. This works in a notebook too.

    Args:
        instance: An `Instance`, a built-in's name, a network file, a folder or a scenario file.
        out: A folder for checkpoints and the result.
        overwrite: Whether to replace an earlier run in that folder.
        checkpoint_every: The seconds between two checkpoints, by default 10.
    """
    spec = RunSpec.of(instance, options)
    if (stored := _stored(spec, out, overwrite, checkpoint_every)) is None:
        return Simulation.from_spec(spec).run()
    with stored:
        stored.simulation.run()
    return stored.result


@lists_options
async def arun(
    instance: InstanceLike = DEFAULT_INSTANCE,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    checkpoint_every: float | None = None,
    **options: Unpack[RunOptions],
) -> Result:
    """Do what `run` does, while the caller's other tasks go on."""
    spec = RunSpec.of(instance, options)
    if (stored := _stored(spec, out, overwrite, checkpoint_every)) is None:
        return await Simulation.from_spec(spec).arun()
    with stored:
        await stored.simulation.arun()
    return stored.result


def resume(
    folder: PathLike,
    *,
    rounds: int | None = None,
    time: float | None = None,
    observers: Sequence[Observer] = (),
) -> Result:
    """Go on from the checkpoint in `folder`. `rounds` and `time` replace the run's own."""
    from wardrop.simulation.stored_run import StoredRun

    with StoredRun.resumed(Path(folder), rounds, time, observers=observers) as stored:
        stored.simulation.run()
    return stored.result


def load(folder: PathLike) -> "Result | DataFrame":
    """Return the result that `--out` or `Result.save` wrote, or a sweep's table. No code is run."""
    folder = Path(folder)
    if (folder / LOG).is_file() and not (folder / RESULT).is_file():
        return as_frame(as_columns(logged_rows(folder)))
    return Result(**vars(load_outcome(folder)))


def _stored(
    spec: RunSpec, out: PathLike | None, overwrite: bool, checkpoint_every: float | None
) -> "StoredRun | None":
    """Begin the run in the folder `out`, or return None if there is no such folder."""
    if out is None:
        if checkpoint_every is not None:
            raise InputError("checkpoint_every needs `out`, the folder for the checkpoints.")
        return None
    from wardrop.simulation.stored_run import StoredRun

    return StoredRun.begun(Path(out), spec, overwrite, checkpoint_every)
