"""`wardrop grade`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from wardrop.cli.options import Json, flag
from wardrop.cli.terminal import output_aside, say_saved, until_ctrl_c


def grade(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="FOLDER",
            help="A folder of Python files that each have a function `policy`, or one such file.",
        ),
    ],
    challenges: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[CHALLENGE]...",
            help="Scenario files, folders of them, or names on the ladder. By default the ladder.",
            show_default=False,
        ),
    ] = None,
    seeds: Annotated[int, flag("N", "How many seeds a challenge is played with. Default 3.")] = 3,
    out: Annotated[
        Path | None,
        flag("DIR", "Where to keep the ranking, feedback and replays. Default: FOLDER-graded."),
    ] = None,
    workers: Annotated[
        int | None, flag("N", "How many files are graded at a time. Default: one for each core.")
    ] = None,
    run_timeout: Annotated[
        float, flag("SECONDS", "Stop a run that takes longer, and count it as failed. Default 10.")
    ] = 10,
    as_json: Json = False,
) -> None:
    """Grade one policy file or a folder of them on challenges, and rank them.

    The files are run with your rights. This is no sandbox.
    """
    from wardrop.experiments.grading import grading

    out = out or _beside(folder)
    with output_aside(as_json):
        found, interrupted = until_ctrl_c(
            lambda: grading.grade(
                folder,
                challenges or None,
                seeds=seeds,
                out=out,
                workers=workers,
                run_timeout=run_timeout,
            )
        )
    print(json.dumps(found.to_dict()) if as_json else found)
    if interrupted:
        say_saved(out, " The same command goes on from here.")
        raise typer.Exit(130)
    say_saved(out, " It has ranking.csv, ranking.json, and the replays under feedback.")


def _beside(source: Path) -> Path:
    """Return the default for --out, such as week1/class-graded for week1/class.

    It lies beside what is graded, so that two classes of the same name do not share it.
    """
    if source.name in ("", ".."):
        return source / "graded"
    return source.with_name(f"{source.name.removesuffix('.py')}-graded")
