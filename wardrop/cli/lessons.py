"""`wardrop lessons`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from network.base.errors import InputError
from network.base.layout import PACKAGE
from wardrop.cli.terminal import say
from wardrop.results.text import counted, printable
from wardrop.store.writing import make_folder, replacing, writing


def lessons(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write them to.")],
) -> None:
    """Write the lessons, a starter file and the challenges to a folder.

    A file that is there already is left as it is.
    """
    files = {folder / name: source for name, source in _course_files().items()}
    for each in dict.fromkeys(file.parent for file in files):
        if os.path.lexists(each) and not each.is_dir():
            raise InputError(f"{each} is not a folder. Choose another name.")
    kept = [file for file in files if os.path.lexists(file)]
    for file, source in files.items():
        if file not in kept:
            with writing(file):
                make_folder(file.parent)
            with replacing(file) as stream:
                stream.write(source.read_bytes())
            print(printable(str(file)))
    if kept:
        say(f"Left {counted(len(kept), 'file')} unchanged that {folder} had already.")
    say("In that folder, begin with `python 1_braess.py`, or `wardrop grade starter.py`.")


def _course_files() -> dict[Path, Path]:
    """Return the path of each file to hand out, by its path in the student's folder."""
    from wardrop.experiments.grading.challenges import LADDER

    in_a_wheel = PACKAGE / "_lessons"
    home = in_a_wheel if in_a_wheel.is_dir() else PACKAGE.parent / "examples"
    scripts = [file for file in sorted(home.iterdir()) if file.suffix in (".py", ".ipynb")]
    return {Path(file.name): file for file in scripts} | {
        Path("challenges", file.name): file for file in sorted(LADDER.glob("*.toml"))
    }
