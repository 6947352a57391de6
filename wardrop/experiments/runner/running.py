"""Playing a list of specs, with a row of a table for each."""

import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from billboard.plugins import UserFiles
from network.base.errors import InputError, is_interruption, require_count, require_number
from wardrop.display.progress import progress
from wardrop.experiments.runner.executors import rows_from_workers
from wardrop.experiments.runner.isolation import Isolation, isolated_rows
from wardrop.experiments.runner.tasks import ANY_ERROR, ErrorTypes, Play, row_of
from wardrop.results.rows import Row, figures
from wardrop.simulation.ahead import compile_ahead
from wardrop.simulation.result import Interrupted
from wardrop.simulation.simulation import Simulation
from wardrop.spec.pickling import own_copy
from wardrop.spec.run_spec import RunSpec

Run = tuple[Row, RunSpec]
"""The first columns of a run's row, which say what was varied, and the run itself."""


@dataclass(frozen=True)
class Execution:
    """Where runs are played, and for how long. With all defaults, that is in this process.

    Attributes:
        workers: The number of local processes. With an `executor`, how many runs it is handed at
            a time.
        executor: A Dask Client, a Dask scheduler's address, or a concurrent.futures.Executor.
        run_timeout: The real seconds that one run may take. Only another process can be stopped,
            so this implies at least one worker.
    """

    workers: int | None = None
    executor: Any = None
    run_timeout: float | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            require_count("workers", self.workers, 1, 1024 if self.executor is None else 2**20)
        if self.run_timeout is not None:
            require_number("run_timeout", self.run_timeout, high=1e6, above=True)
        is_address = isinstance(self.executor, str) and self.executor.strip()
        if not (self.executor is None or is_address or hasattr(self.executor, "submit")):
            raise InputError(
                "An executor is a Dask scheduler's address, a Dask Client or a "
                f"concurrent.futures.Executor, not {self.executor!r:.60}."
            )

    @property
    def is_here(self) -> bool:
        """Whether the runs are played in this process."""
        return self.workers is None and self.executor is None and self.run_timeout is None

    def files_for_checks(self) -> UserFiles:
        """Return how to load the user's files while input is checked, before any run.

        A file may loop or exit as it is loaded. So under a time limit only workers run it.
        """
        return UserFiles(dry=self.run_timeout is not None)


HERE = Execution()


def play_to_the_end(spec: RunSpec) -> Row:
    """Play a run, and return its usual figures."""
    return figures(Simulation.from_spec(spec).run())


def run_specs(
    runs: Sequence[Run],
    execution: Execution = HERE,
    *,
    play: Play = play_to_the_end,
    tolerate: ErrorTypes = ANY_ERROR,
    on_row: Callable[[int, Row], None] = lambda *_: None,
    isolation: Isolation | None = None,
) -> list[Row]:
    """Return a row for each run, in their order: its first columns, and what `play` made of it.

    Each run gets its own copies of the user's objects. After Ctrl-C, the `result` of
    `Interrupted` has the finished rows.

    Args:
        play: Plays one spec and returns its figures. A worker gets it by cloudpickle.
        tolerate: The errors that cost only a failed row. Any other is raised. Under a time limit,
            all are tolerated.
        on_row: Is called with the index and the row of each run as it ends. It may change the row.
        isolation: Keeps the runs of different owners apart, in local processes. All errors are
            then tolerated.
    """
    specs, rows, failed = [spec for _, spec in runs], dict[int, Row](), 0
    tolerate = tolerate if execution.run_timeout is None else ANY_ERROR
    try:
        with (
            progress("Run", len(runs)) as show,
            closing(_as_finished(specs, execution, play, tolerate, isolation)) as finished,
        ):
            for index, found in finished:
                on_row(index, row := runs[index][0] | found)
                rows[index] = row
                failed += row.get("status") == "failed"
                show(len(rows), f"{failed:,} failed" if failed else "")
    except (KeyboardInterrupt, SystemError) as error:
        if not is_interruption(error):
            raise
        where_stuck = str(error) if isinstance(error, Interrupted) else ""
        raise Interrupted([rows[index] for index in sorted(rows)], where_stuck) from None
    return [rows[index] for index in sorted(rows)]


def _as_finished(
    specs: Sequence[RunSpec],
    execution: Execution,
    play: Play,
    tolerate: ErrorTypes,
    isolation: Isolation | None,
) -> Generator[tuple[int, Row], None, None]:
    """Yield the index of each spec and the row of its run, in the order in which the runs end."""
    if isolation or not execution.is_here:
        compile_ahead(specs)
    if isolation:
        workers = execution.workers or 1
        yield from isolated_rows(specs, play, isolation, workers, execution.run_timeout)
    elif execution.is_here:
        for index, spec in enumerate(specs):
            yield index, row_of(own_copy(spec), play, tolerate)
    elif specs:
        if any(spec.options.observers for spec in specs):
            warnings.warn(
                "On a worker, each run calls its own copy of the observers, so what they collect "
                "stays there. To get values back, use `measures` or `series`.",
                stacklevel=1,
            )
        yield from rows_from_workers(specs, play, tolerate, **vars(execution))
