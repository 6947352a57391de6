"""The folder of a run: which files are ours, and whether we may write them."""

import tempfile
from pathlib import Path

from network.errors import InputError
from network.instance import Instance
from wardrop.store.archive import read_archive
from wardrop.store.instance_data import instance_from_data
from wardrop.tables import TABLES

CHECKPOINT, RESULT, SCENARIO, SUMMARY = (
    "checkpoint.npz",
    "result.npz",
    "scenario.toml",
    "summary.json",
)
_OURS = (CHECKPOINT, RESULT, SCENARIO, SUMMARY, *(f"{name}.csv" for name in TABLES))


def claim(folder: Path, overwrite: bool) -> None:
    """Make sure, before any work is done, that a run can be written here and harms nothing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            taken = [name for name in _OURS if (folder / name).exists()]
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder}: {error.strerror}.") from None
    if taken and not overwrite:
        advice = "use `wardrop resume`, or " if CHECKPOINT in taken else ""
        raise InputError(
            f"{folder} already holds {taken[0]}. Choose another folder, or {advice}"
            "pass --overwrite."
        )


def clear(folder: Path, but: str) -> None:
    """Remove what is left of an earlier run, now that the file `but` of a new one is there."""
    for name in _OURS:
        if name != but:
            (folder / name).unlink(missing_ok=True)


def stored_instance(folder: Path) -> Instance | None:
    """The instance of the run in `folder`, if there is one."""
    for name, kind in ((CHECKPOINT, "checkpoint"), (RESULT, "result")):
        if (folder / name).is_file():
            instance: Instance = read_archive(
                folder / name, kind, lambda content: instance_from_data(content["instance"])
            )
            return instance
    return None
