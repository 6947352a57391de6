"""`wardrop report`."""

from pathlib import Path
from typing import Annotated

import typer

from wardrop.cli.options import flag
from wardrop.cli.writable import require_writable
from wardrop.display.progress import waiting
from wardrop.results.text import printable


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `run --out` wrote.")],
    output: Annotated[Path | None, flag("FILE", "The page, by default DIR/report.html.")] = None,
) -> None:
    """Write a replay of a stored run as one HTML page."""
    from wardrop.simulation.result import Result
    from wardrop.store.folder import REPLAY
    from wardrop.store.results import load_outcome

    require_writable(output)
    with waiting("Drawing"):
        page = Result(**vars(load_outcome(folder))).report(output or folder / REPLAY)
    print(printable(f"Replay: {page.resolve()}"))
