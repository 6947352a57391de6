"""Where an instance comes from: a built-in name, network files, or the folder of a stored run."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from network.base.errors import InputError, suggestion
from network.examples import EXAMPLES, example
from network.instance import Instance
from network.noting import warn_of
from wardrop.store.folder import run_files, stored_instance

PathLike = str | os.PathLike[str]

DEFAULT_INSTANCE = "grid"

SCENES = {
    name: Path(__file__).parent / "scenario" / f"{name}.toml"
    for name in ("first-scene", "braess-scene", "city-scene", "crash-scene", "partition-scene")
}
"""The built-in scenarios. The first line of each is what `wardrop list` shows."""


def read_source(source: PathLike, **options: Any) -> Instance:
    """Return the instance for anything that `wardrop.read` takes, except a scenario.

    The notes on input files come as warnings. Those of a stored run came when its files were read.
    """
    path = Path(source)
    if is_built_in(source):
        instance = example(str(source))
    elif not os.path.exists(path):  # noqa: PTH110  (Path.exists raises for some strings.)
        hint = suggestion(str(source).partition(":")[0], [*EXAMPLES, *SCENES])
        raise InputError(f"{source} is no file, folder or built-in instance.{hint}")
    else:
        from network.readers.reading import holds_input, read_instance

        ours = run_files(path if path.is_dir() else path.parent)
        is_run = bool(ours) and path.is_dir()
        if not is_run or holds_input(path, ours):
            instance = read_instance(path, passed_over=ours, **options)
            if is_run:
                note = (
                    f"The instance is read from the input files in {path}, not from the run there."
                )
                instance = replace(instance, notes=(*instance.notes, note))
            warn_of(instance.notes)
            return instance
        instance = stored_instance(path)
    refuse_file_options(source, options)
    return instance


def refuse_file_options(source: PathLike, options: dict[str, Any]) -> None:
    for name, value in options.items():
        if value is not None and value is not False and value != {}:
            raise InputError(f"{name} applies to network files, and {source} is not one.")


def is_built_in(source: object) -> bool:
    """Return whether `source` names a built-in instance. A file of that name needs ./name."""
    return isinstance(source, str) and source.partition(":")[0] in EXAMPLES


def is_scenario(source: object) -> bool:
    if not isinstance(source, str | os.PathLike):
        return False
    return scenario_file(source).suffix.lower() == ".toml"


def scenario_file(source: PathLike) -> Path:
    return SCENES[source] if isinstance(source, str) and source in SCENES else Path(source)
