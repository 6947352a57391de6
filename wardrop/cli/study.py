"""`wardrop study`."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from network.base.errors import InputError, require_choice, require_count
from wardrop.cli.options import Overwrite, flag, switch
from wardrop.cli.terminal import say
from wardrop.display.progress import waiting
from wardrop.experiments.studies import NAMES


def study(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help=f"Any of {', '.join(NAMES)}. By default all."),
    ] = None,
    out: Annotated[Path, flag("DIR", "Where to write, by default studies.")] = Path("studies"),
    quick: Annotated[bool, switch("--quick", "Run only a few small cases, as a test.")] = False,
    seed: Annotated[int, flag("S", "The first of the seeds, by default 0.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Check the paper's claims: a table and a figure for each experiment."""
    files = {name: (out / f"{name}.csv", out / f"{name}.png") for name in names or NAMES}
    for name in files:
        require_choice("study", name, NAMES)
    require_count("The seed", seed, high=2**62)

    from wardrop.experiments.studies.study import SET_UP, named
    from wardrop.store.folder import Lock

    with Lock(out):
        taken = [file.name for pair in files.values() for file in pair if file.exists()]
        if taken and not overwrite:
            raise InputError(
                f"{out} already holds {taken[0]}. Choose another folder, or pass --overwrite."
            )
        print(SET_UP, flush=True)
        for name, (table, picture) in files.items():
            experiment = named(name)
            rows = experiment.rows(seed, quick)
            with waiting(experiment.title):
                experiment.save(rows, table, picture)
            finding = f"{name}: {experiment.finding(rows)}"
            print(textwrap.fill(finding, 100, subsequent_indent="  "), flush=True)
    caution = " These quick cases are too small to conclude anything from." if quick else ""
    say(f"Tables and figures are in {out.resolve()}.{caution}")
