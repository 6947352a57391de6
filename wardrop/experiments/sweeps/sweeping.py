"""A sweep from its grid to its table, skipping what its folder says is done."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from network.instance import Instance
from wardrop.display.progress import progress
from wardrop.experiments.sweeps.executors import carry_out, check_executor
from wardrop.experiments.sweeps.grid import Grid, Run, distinct_notes, expand
from wardrop.results.rows import Row, Seeds
from wardrop.results.tables import as_columns, as_frame
from wardrop.spec.scenario import Scenario
from wardrop.spec.sources import PathLike
from wardrop.store.sweep_log import SweepLog


def sweep(
    instance: Instance | PathLike,
    grid: Grid,
    *,
    seeds: Seeds = 1,
    out: PathLike | None = None,
    executor: Any = None,
    workers: int | None = None,
    **options: Any,
) -> Any:
    """Run every combination of the grid's values with every seed, and return a row for each.

    The table is a DataFrame, or without pandas a dict of lists. A run that fails has its error in
    its row, and the rest go on. The instances' notes come as warnings.

    Args:
        instance: An instance, or a scenario file.
        grid: Lists of values by scenario key, as in {"delay": [0, 2], "policy.step": [1, 10]}.
        seeds: A list of seeds, or how many to take from `seed` on.
        out: A folder that keeps each run's figures, so that a sweep can be started again.
        executor: A Dask Client, a scheduler's address or an Executor. By default, local processes.
        workers: How many local processes; by default one for each core. With an `executor`, how
            many runs it is handed at a time; by default 256.
        options: Those of `Simulation`, for all runs.
    """
    if isinstance(instance, Instance):
        base, given = Scenario.on(instance.name), instance
    else:
        base, given = Scenario.of(instance), None
    runs = expand(base, given, grid, seeds, options)
    for note in distinct_notes(runs):
        warnings.warn(note, stacklevel=2)
    return as_frame(as_columns(play(runs, None if out is None else Path(out), executor, workers)))


def play(
    runs: list[Run],
    out: Path | None,
    executor: Any,
    workers: int | None,
    skipping: Callable[[int], None] = lambda _: None,
) -> list[Row]:
    """The rows, in the order of `runs`. `skipping` is told how many are done already."""
    check_executor(executor, workers)
    distinct, failed = {run.key: run for run in runs}, 0
    with ExitStack() as stack:
        log = None if out is None else stack.enter_context(SweepLog(out))
        found = {key: row for key, row in log.done.items() if key in distinct} if log else {}
        for key, row in list(found.items()):  # The first release did not count the posts.
            if row["posts"] is None and row["status"] == "converged" and distinct[key].is_strict:
                del found[key]
        skipping(len(found))
        show = stack.enter_context(progress("Run", len(distinct), len(found)))

        def note(key: str, figures: Row) -> None:
            nonlocal failed
            if log:
                log.add(key, distinct[key].settings, figures)
            found[key] = figures
            failed += figures["status"] == "failed"
            show(len(found), f"{failed:,} failed" if failed else "")

        try:
            if jobs := {key: run.job for key, run in distinct.items() if key not in found}:
                carry_out(jobs, executor, workers, note)
        finally:
            rows = [run.settings | found[run.key] for run in runs if run.key in found]
            if log and rows:
                log.write_table(rows)
    return rows
