"""Checking, before a run starts, that its output files can be written."""

import sys
from pathlib import Path

from network.base.errors import InputError


def require_writable(
    report: Path | None = None,
    trace: Path | None = None,
    out: Path | None = None,
    plot: Path | None = None,
) -> None:
    """Raise an InputError if the replay, the trace or the plot cannot be written safely.

    Each needs a name of its own, and must not replace a file of the user's. `out` is the folder of
    the run, which need not exist yet.
    """
    if not (report or trace or plot):
        return
    from wardrop.store.folder import RUN_FILES
    from wardrop.store.outputs import require_replaceable
    from wardrop.store.writing import can_write

    if plot and plot.suffix.lower() != ".png":
        raise InputError(f"A plot is a PNG picture, so call it {plot.stem}.png.")
    folders = [out.resolve(), *out.resolve().parents] if out else []
    taken = {*folders, *(folder / name for folder in folders[:1] for name in RUN_FILES)}
    for kind, file in (("replay", report), ("trace", trace), ("plot", plot)):
        if file is None:
            continue
        folder_will_be_made = not file.parent.exists() and file.parent.resolve() in folders
        if file.is_dir() or not (folder_will_be_made or can_write(file)):
            raise InputError(f"Cannot write the file {file}: check its folder and permissions.")
        if _comparable_path(file) in map(_comparable_path, taken):
            raise InputError(f"{file} would be written twice. Give the {kind} a name of its own.")
        taken.add(file)
        require_replaceable(file, kind)


def _comparable_path(file: Path) -> str:
    """Return a file's absolute path, in lower case on Windows and macOS, which ignore case."""
    name = str(file.resolve())
    return name.casefold() if sys.platform in ("win32", "darwin") else name
