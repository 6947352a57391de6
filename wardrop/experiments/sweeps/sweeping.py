"""Running a sweep and returning its table. Runs that are already in its log are skipped."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from network.base.threads import thread_count
from network.instance import Instance
from network.noting import each_note_once
from wardrop.experiments.runner.running import Execution, run_specs
from wardrop.experiments.sweeps.axes import Grid
from wardrop.experiments.sweeps.grid import SweepRun, expand
from wardrop.results.rows import Row, Seeds
from wardrop.results.tables import as_columns, as_frame
from wardrop.simulation.result import Interrupted
from wardrop.spec.instances import InstanceLike
from wardrop.spec.scenario import Scenario
from wardrop.spec.signatures import RunOptions, lists_options
from wardrop.spec.sources import PathLike
from wardrop.store.sweep_log import SweepLog

if TYPE_CHECKING:
    from pandas import DataFrame


@lists_options
def sweep(
    instance: InstanceLike,
    grid: Grid,
    *,
    seeds: Seeds = 1,
    out: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    run_timeout: float | None = None,
    **options: Unpack[RunOptions],
) -> "DataFrame":
    """Run every combination of the grid's values with every seed, and return a row for each.

    A run that fails has its error in its row, and the rest go on. Notes on input files come as
    warnings. After Ctrl-C, the `result` of `wardrop.Interrupted` is the table of the finished runs.

    Args:
        instance: An instance, or a scenario file.
        grid: Lists of values by scenario key, as in {"delay": [0, 2], "policy.step": [1, 10]}.
        seeds: A list of seeds, or how many to take from `seed` on.
        out: A folder that keeps each run's figures, so that a sweep can be started again.
        executor: A Dask Client, a scheduler's address or an Executor. By default, local processes.
        workers: How many local processes; by default one for each core, or none if there are
            observers. With an `executor`, how many runs it is handed at a time; by default 256.
        run_timeout: The real seconds after which a run is stopped, and counts as failed.
    """
    execution = Execution(workers, executor, run_timeout)
    source = instance if isinstance(instance, Instance) else Scenario.of(instance)
    with each_note_once():
        runs = expand(source, grid, seeds, options, execution)
    try:
        return as_frame(as_columns(play(runs, None if out is None else Path(out), execution)))
    except Interrupted as interruption:
        raise Interrupted(as_frame(as_columns(interruption.result)), str(interruption)) from None


def distinct_notes(runs: Sequence[SweepRun]) -> list[str]:
    """Return each note of these runs once. A note says what was assumed or left out."""
    return list(dict.fromkeys(note for run in runs for note in run.spec.instance.notes))


def play(
    runs: Sequence[SweepRun],
    out: Path | None,
    execution: Execution,
    skipping: Callable[[int], None] = lambda _: None,
) -> list[Row]:
    """Play the runs that the log in `out` lacks, and return the rows of all runs, in order.

    Before any run starts, `skipping` is called with the number of runs that are already done.
    """
    if execution.workers is execution.executor is None and not runs[0].spec.options.observers:
        execution = replace(execution, workers=thread_count())
    distinct = {run.key: run for run in runs}
    with nullcontext() if out is None else SweepLog(out) as log:
        done = log.done.items() if log else ()
        found = {k: row for k, row in done if k in distinct}
        skipping(len(found))

        to_do = [run for key, run in distinct.items() if key not in found]

        def record(index: int, figures: Row) -> None:
            if log:
                log.add(to_do[index].key, to_do[index].settings, figures)
            found[to_do[index].key] = figures

        def rows() -> list[Row]:
            return [run.settings | found[run.key] for run in runs if run.key in found]

        try:
            run_specs([({}, run.spec) for run in to_do], execution, on_row=record)
        except Interrupted as interruption:
            raise Interrupted(rows(), str(interruption)) from None
        finally:
            if log and found:
                log.write_table(rows())
    return rows()
