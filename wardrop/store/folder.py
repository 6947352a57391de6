"""The folder of a run: which of its files are Wardrop's, and whether they may be written."""

import shlex
import sys
import weakref
from contextlib import suppress
from pathlib import Path
from subprocess import list2cmdline
from typing import Any, Self

from network.base.errors import InputError
from network.instance import Instance
from wardrop.results.run_tables import TABLES
from wardrop.store.archive import read_archive
from wardrop.store.instance_data import instance_from_data
from wardrop.store.outputs import is_ours, require_replaceable
from wardrop.store.writing import make_folder, remove

CHECKPOINT, RESULT, SCENARIO, SUMMARY = (
    "checkpoint.npz",
    "result.npz",
    "scenario.toml",
    "summary.json",
)
# Not every run writes these two, so only their content shows whether they are Wardrop's.
REPLAY, SERIES = "report.html", "series.csv"
RUN_FILES = (
    CHECKPOINT,
    RESULT,
    SCENARIO,
    SUMMARY,
    *(f"{name}.csv" for name in TABLES if name != "series"),
)


class Lock:
    """A lock that keeps other runs from writing to a folder.

    It is held until `release` is called, its `with` block ends, or the process ends.
    """

    def __init__(self, folder: Path) -> None:
        """Create and lock the folder. Raise an InputError if it is locked or not writable."""
        from filelock import FileLock, Timeout

        lock = FileLock(
            file := folder.absolute() / ".wardrop.lock", blocking=False, thread_local=False
        )
        try:
            make_folder(folder)
            lock.acquire()
        except Timeout:
            busy = f"Another run is writing to {folder}. Choose another folder, or wait."
            raise InputError(busy) from None
        except (OSError, ValueError) as error:
            why = "It is a file" if isinstance(error, FileExistsError) else None
            why = why or getattr(error, "strerror", None) or str(error)
            raise InputError(f"Cannot write to the folder {folder}: {why}.") from None

        def release() -> None:
            # Remove the file before unlocking it. Afterwards, it could be another run's lock.
            with suppress(OSError):
                file.unlink()
            lock.release()

        self.release = weakref.finalize(self, release)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def claim(folder: Path, overwrite: bool, *, series: bool = False) -> Lock:
    """Lock the folder for a new run, and return the lock.

    Raise an InputError if the run would replace a file of the user's, or, without `overwrite`, an
    earlier run. `series` says whether the run will write series.csv.
    """
    if series:
        require_replaceable(folder / SERIES, "series")
    lock = Lock(folder)
    taken = [name for name in RUN_FILES if (folder / name).exists()]
    earlier_run = CHECKPOINT in taken or RESULT in taken
    if not taken or (earlier_run and overwrite):
        return lock
    lock.release()
    if not earlier_run:  # A links.csv or a scenario.toml may well be the user's input.
        raise InputError(
            f"{folder} holds a {taken[0]} that belongs to no run, and would be replaced. "
            "Choose another folder."
        )
    advice = "use `wardrop resume`, or " if CHECKPOINT in taken else ""
    raise InputError(
        f"{folder} already holds {taken[0]}. Choose another folder, or {advice}pass --overwrite."
    )


def clear(folder: Path, but: str) -> None:
    """Remove the files of an earlier run, except the one named `but`, which is the new run's."""
    if (folder / SUMMARY).exists() and is_ours(folder / REPLAY, "replay"):
        remove(folder / REPLAY)
    if is_ours(folder / SERIES, "series"):
        remove(folder / SERIES)
    for name in RUN_FILES:
        if name != but:
            remove(folder / name)


def run_files(folder: Path) -> list[Path]:
    """Return the paths of the files of the run in `folder`, or none if it holds no run."""
    has_run = (folder / CHECKPOINT).is_file() or (folder / RESULT).is_file()
    series = [SERIES] * is_ours(folder / SERIES, "series")
    return [folder / name for name in (*RUN_FILES, *series)] if has_run else []


def stored_instance(folder: Path) -> Instance:
    """Return the instance with which the run in `folder` began."""

    def build(content: dict[str, Any]) -> Instance:
        return instance_from_data(content.get("first_instance") or content["instance"])

    if not run_files(folder):
        raise InputError(f"{folder} holds no run whose instance could be read.")
    file = folder / (CHECKPOINT if (folder / CHECKPOINT).is_file() else RESULT)
    return read_archive(file, file.stem, build)


def resume_command(folder: Path) -> str:
    """Return the shell command that resumes the run in `folder`."""
    quoted = list2cmdline([folder]) if sys.platform == "win32" else shlex.quote(str(folder))
    return f"wardrop resume {quoted}"
