"""Showing on a terminal that long work is going on."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(what: str, total: int | None, done: int = 0) -> Iterator[Callable[[int, str], None]]:
    """Show a progress bar, and yield a function that updates it with a count and a remark.

    Nothing is shown unless standard error is a terminal.
    """
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.SpinnerColumn(),
        bars.TextColumn(what, markup=False),
        bars.MofNCompleteColumn(),
        bars.BarColumn(24),
        bars.TextColumn("{task.description}", markup=False),
        bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda count, remark: bar.update(task, completed=count, description=remark)


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Show a spinner on a terminal, for work that cannot be counted."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console

    with Console(stderr=True).status(what):
        yield
