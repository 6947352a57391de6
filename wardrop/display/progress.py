"""Showing on a terminal that long work is going on."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from network.base.threads import claiming_new_daemons


@contextmanager
def progress(what: str, total: int | None, done: int = 0) -> Iterator[Callable[[int, str], None]]:
    """Show a progress bar, and yield a function that updates it with a count and a remark.

    Nothing is shown unless standard error is a terminal.
    """
    if not (sys.stderr and sys.stderr.isatty()):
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
    bar = bars.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    with _shown(bar):
        task = bar.add_task("", total=total, completed=done)
        yield lambda count, remark: bar.update(task, completed=count, description=remark)


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Show a spinner on a terminal, for work that cannot be counted."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console

    with _shown(Console(stderr=True).status(what)):
        yield


@contextmanager
def _shown(display: AbstractContextManager[object]) -> Iterator[None]:
    """Show one of Rich's displays. Simulated time need not wait for the thread that draws it."""
    with ExitStack() as stack:
        with claiming_new_daemons():
            stack.enter_context(display)
        yield
