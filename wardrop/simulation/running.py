"""One call from an instance to a result, with checkpoints on the way if asked."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from billboard.round import Observer
from network.instance import Instance
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.options import OPTIONS, STORED
from wardrop.spec.sources import DEFAULT_INSTANCE, PathLike
from wardrop.store.results import load_outcome

if TYPE_CHECKING:
    from wardrop.simulation.stored_run import StoredRun


def run(
    instance: Instance | PathLike = DEFAULT_INSTANCE,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Result:
    """Play a `Simulation` with these options to its end. This works in a notebook too.

    With `out`, checkpoints and the result are written to that folder. The option
    `checkpoint_every` is then the time between checkpoints, by default 10 seconds.
    """
    if out is None:
        return Simulation(instance, **options).run()
    with _stored(instance, out, overwrite, options) as stored:
        stored.simulation.run()
    return stored.result


async def arun(
    instance: Instance | PathLike = DEFAULT_INSTANCE,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Result:
    """Like `run`, while the caller's other tasks go on."""
    if out is None:
        return await Simulation(instance, **options).arun()
    with _stored(instance, out, overwrite, options) as stored:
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


def load(folder: PathLike) -> Result:
    """The result that `--out` or `Result.save` wrote. No code is run."""
    return Result(**vars(load_outcome(Path(folder))))


def _stored(
    source: Instance | PathLike, out: PathLike, overwrite: bool, options: dict[str, Any]
) -> "StoredRun":
    from wardrop.simulation.stored_run import StoredRun
    from wardrop.spec.scenario import Scenario

    # These do not change the results, so they need not be stored.
    unstored = (*(OPTIONS.keys() - STORED), "checkpoint_every")
    extras = {key: options.pop(key) for key in unstored if key in options}
    # An instance that has no file of its own can be read from the folder's checkpoint.
    scenario = Scenario.in_folder() if isinstance(source, Instance) else Scenario.of(source)
    scenario = scenario.with_options(options)
    instance = source if isinstance(source, Instance) else scenario.instance.build()
    return StoredRun.begun(Path(out), scenario, instance, overwrite, **extras)
