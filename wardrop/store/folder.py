"""The folder of a run: which files are ours, and whether we may write them."""

import shlex
import sys
import weakref
from contextlib import suppress
from pathlib import Path
from subprocess import list2cmdline
from typing import Any, Self

from network.base.errors import InputError
from network.instance import Instance
from wardrop.results.tables import TABLES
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
# These two are not always written, so they count as ours only if they look it.
REPLAY, SERIES = "report.html", "series.csv"
RUN_FILES = (
    CHECKPOINT,
    RESULT,
    SCENARIO,
    SUMMARY,
    *(f"{name}.csv" for name in TABLES if name != "series"),
)


class Lock:
    """A folder that can be written, and by no other run until `release` or the process's end."""

    def __init__(self, folder: Path) -> None:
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
            with suppress(OSError):  # The file goes while it is held, so it is nobody else's lock.
                file.unlink()
            lock.release()

        self.release = weakref.finalize(self, release)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def claim(folder: Path, overwrite: bool, *, series: bool = False) -> Lock:
    """Make sure, before any work is done, that a run can be written here and harms nothing."""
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
    """Remove what is left of an earlier run, now that the file `but` of a new one is there."""
    if (folder / SUMMARY).exists() and is_ours(folder / REPLAY, "replay"):
        remove(folder / REPLAY)
    if is_ours(folder / SERIES, "series"):
        remove(folder / SERIES)
    for name in RUN_FILES:
        if name != but:
            remove(folder / name)


def run_files(folder: Path) -> list[Path]:
    """The files that belong to the run in `folder`; none if there is no run."""
    has_run = (folder / CHECKPOINT).is_file() or (folder / RESULT).is_file()
    series = [SERIES] * is_ours(folder / SERIES, "series")
    return [folder / name for name in (*RUN_FILES, *series)] if has_run else []


def stored_instance(folder: Path) -> Instance:
    """The instance that the run in `folder` was given, before the run made any change to it."""

    def build(content: dict[str, Any], _: int) -> Instance:
        return instance_from_data(content.get("first_instance") or content["instance"])

    if not run_files(folder):
        raise InputError(f"{folder} holds no run whose instance could be read.")
    file = folder / (CHECKPOINT if (folder / CHECKPOINT).is_file() else RESULT)
    return read_archive(file, file.stem, build)


def resume_command(folder: Path) -> str:
    """What to type in order to go on."""
    quoted = list2cmdline([folder]) if sys.platform == "win32" else shlex.quote(str(folder))
    return f"wardrop resume {quoted}"
