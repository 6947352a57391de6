"""Reading the students' files, without running them."""

import codecs
import os
from dataclasses import dataclass, replace
from pathlib import Path

from billboard.modules import Modules
from network.base.errors import InputError
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.sources import PathLike

_LARGEST = 2**20


@dataclass(frozen=True)
class Submission:
    """A Python file that should have a function `policy`.

    Attributes:
        problem: A sentence on why the file could not be read, if it could not.
    """

    file: Path
    code: bytes = b""
    problem: str = ""

    @property
    def name(self) -> str:
        return self.file.stem

    @property
    def policy(self) -> str:
        """The name of its policy. It has no folder, so messages read alike on every machine."""
        return f"{self.file.name}:policy"

    def playing(self, spec: RunSpec) -> RunSpec:
        """Return a spec that carries this file, and in which its policy plays for all agents.

        A submission is one file, so no module that it names is sent with it.
        """
        spec = replace(spec, code={**spec.code, self.file.name: self.code}, modules=Modules())
        return spec.with_options(policy=self.policy)


def read_submissions(source: PathLike) -> tuple[list[Submission], list[Path]]:
    """Return the submissions in a file or folder, sorted by name, and its other entries."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give the path of a Python file or of a folder, not {source!r:.60}.")
    if not os.path.exists(source):  # noqa: PTH110  (Path.exists raises for some strings.)
        raise InputError(f"There is no file or folder {source}.")
    if not (path := Path(source)).is_dir():
        if path.suffix != ".py":
            raise InputError(f"A submission is a Python file, *.py, and {source} is not.")
        return [_read(path)], []
    entries = sorted(entry for entry in path.glob("[!.]*") if entry.name != "__pycache__")
    if not (submissions := [_read(entry) for entry in entries if entry.suffix == ".py"]):
        raise InputError(f"The folder {source} has no submission. That is a Python file, *.py.")
    return submissions, [entry for entry in entries if entry.suffix != ".py"]


def _read(file: Path) -> Submission:
    try:
        if not file.is_file():
            return Submission(file, problem=f"{file.name} is not a file.")
        if file.stat().st_size > _LARGEST:
            return Submission(file, problem=f"{file.name} is larger than 1 MB.")
        if (code := file.read_bytes()).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return Submission(file, problem=f"{file.name} is saved as UTF-16. Python needs UTF-8.")
        return Submission(file, code)
    except OSError as error:
        return Submission(file, problem=f"{file.name} cannot be read: {error.strerror}.")
