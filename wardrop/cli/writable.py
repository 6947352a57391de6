"""Whether the files that a command is asked for can be written."""

import sys
from pathlib import Path

from network.base.errors import InputError


def require_writable(
    report: Path | None = None,
    trace: Path | None = None,
    out: Path | None = None,
    plot: Path | None = None,
) -> None:
    """Find out before the run, and not after it. The folder `out` may be yet to be made."""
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
        coming = not file.parent.exists() and file.parent.resolve() in folders
        if file.is_dir() or not (coming or can_write(file)):
            raise InputError(f"Cannot write the file {file}: check its folder and permissions.")
        if _on_disk(file) in map(_on_disk, taken):
            raise InputError(f"{file} would be written twice. Give the {kind} a name of its own.")
        taken.add(file)
        require_replaceable(file, kind)


def _on_disk(file: Path) -> str:
    """The disks of Windows and macOS take A.html and a.html for one file."""
    name = str(file.resolve())
    return name.casefold() if sys.platform in ("win32", "darwin") else name
