"""`wardrop grade`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from wardrop.cli.options import Json, flag
from wardrop.cli.terminal import output_aside, say, say_saved, until_ctrl_c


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
        Path | None, flag("DIR", "Keep the ranking, the feedback and the replays here.")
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
    if out:
        say_saved(out, " The same command goes on from here." * interrupted)
    elif interrupted:
        say("With --out DIR, grading can go on from where it was interrupted.")
    elif any(row["passed"] < len(found.challenges) for row in found.ranking):
        say("Add --out DIR to get a replay of each failure.")
    if interrupted:
        raise typer.Exit(130)
