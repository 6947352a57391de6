"""Reads and writes scenario files, and turns a scenario into the options of a simulation."""

import os
import platform
import tomllib
from collections.abc import Callable, Container, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import ValidationError

from network.base.errors import InputError, require_choice
from network.base.plugins import file_of
from network.instance import Instance
from wardrop.spec.options import STORED, Options
from wardrop.spec.overriding import BY_KIND
from wardrop.spec.scenario.edits import edited
from wardrop.spec.scenario.keywords import as_change, as_keywords, refuse_objects
from wardrop.spec.scenario.sections import StopSection, TopSection, error_message
from wardrop.spec.sources import PathLike, is_built_in, is_scenario, scenario_file
from wardrop.version import __version__

VERSION = 4

_MAX_CHARACTERS = 4 * 2**20


class Scenario(TopSection):
    """The contents of a scenario file: an instance, and the options of a `Simulation` on it."""

    @classmethod
    def of(cls, source: PathLike) -> Self:
        """Return the scenario in a file, or else the default one on the instance `source`."""
        return cls.read(source) if is_scenario(source) else cls.on(source)

    @classmethod
    def on(cls, source: PathLike) -> Self:
        """Return the default scenario on an instance."""
        name = os.path.abspath(source) if isinstance(source, os.PathLike) else source  # noqa: PTH100
        return cls.parse({"version": VERSION, "instance": name})

    @classmethod
    def in_folder(cls) -> Self:
        """Return the default scenario on the instance that is stored in the scenario's folder."""
        return cls.parse({"version": VERSION, "instance": {"source": ".", "stored": True}})

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """Return the scenario in a file, with its paths made absolute."""
        return cls.as_written(path).anchored(Path(path).parent)

    @classmethod
    def as_written(cls, path: PathLike) -> Self:
        """Return the scenario in a file, with its paths unchanged.

        Its `model_fields_set` has the keys that the file sets.
        """
        from network.readers import read_text

        text = read_text(scenario_file(path))
        if len(text) > _MAX_CHARACTERS:
            raise InputError(f"{path} is over 4 MB. Put so large a network in a file of its own.")
        try:
            return cls.parse(tomllib.loads(text))._with_file_name(str(path))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except RecursionError:
            raise InputError(f"{path} is nested too deeply.") from None
        except ValueError as error:
            raise InputError(f"{path} is not TOML: {error}.{_toml_advice(text)}") from None

    @classmethod
    def parse(cls, data: dict[str, Any]) -> Self:
        """Return the scenario for these tables, with the options of its parts checked too."""
        scenario = cls.validated(data)
        scenario.options()
        return scenario

    @classmethod
    def validated(cls, data: dict[str, Any]) -> Self:
        """Return the scenario for these tables, with only their keys and types checked."""
        if "version" not in data:
            raise InputError(f"A scenario begins with `version = {VERSION}`.")
        if isinstance(data["version"], int) and not 1 <= data["version"] <= VERSION:
            raise InputError(
                f"This Wardrop reads scenarios up to version {VERSION}, not {data['version']}."
            )
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(error_message(error)) from None

    def _with_file_name(self, file: str) -> Self:
        """Note the scenario's file name for error messages, and return the scenario."""
        self.instance.from_file(file)
        return self

    def data(self) -> dict[str, Any]:
        """Return the scenario as plain values, which `parse` accepts."""
        data = self.model_dump(exclude_none=True)
        if not data["stop"]["play_on"]:
            del data["stop"]["play_on"]
        return {
            k: v for k, v in data.items() if v or k not in ("interventions", "measures", "series")
        }

    def toml(self) -> str:
        """Return the scenario as TOML text."""
        data = self.data()
        # The library would write short parts before long ones, and their order has a meaning.
        parts = [(kind, row) for kind, rows in data.pop("model").items() for row in rows]
        tables = (f"[[model.{_as_key(kind)}]]\n{tomli_w.dumps(row)}" for kind, row in parts)
        return "\n".join([tomli_w.dumps(data), *tables])

    def as_bytes(self) -> bytes:
        return self.toml().encode(errors="replace")

    def code_files(self) -> list[str]:
        """Return the paths of the files with the user's policies, parts, measures and target."""
        found: dict[str, str] = {}
        self.with_code_files(lambda path: found.setdefault(path, path))
        return list(found)

    def with_code_files(self, moved: Callable[[str], str]) -> Self:
        """Return a copy in which the path of each Python file is replaced by `moved(path)`."""

        def spec(text: Any) -> Any:
            path = isinstance(text, str) and file_of(text)
            return moved(path) + text.removeprefix(path) if path else text

        data = self.data()
        logged = data.get("interventions", [])
        swaps = [*data["swaps"], *data["model"].get("swap", ())]
        swaps += [row["options"] for row in logged if row["part"] == "swap"]
        for key, rows in (("use", data["policy"]), ("policy", swaps), ("part", logged)):
            for row in rows:
                row[key] = spec(row[key])
        for key in data.keys() & {"measures", "series"}:
            data[key] = {name: spec(function) for name, function in data[key].items()}
        if "target" in data["stop"]:
            data["stop"]["target"] = spec(data["stop"]["target"])
        model, data["model"] = data["model"], {}
        for kind, rows in model.items():
            data["model"].setdefault(spec(kind), []).extend(rows)
        return self.validated(data)._with_file_name(self.instance.file)

    def for_storing(self, folder: Path) -> Self:
        """Return a copy to store: with absolute paths, and the versions of the software in use.

        The path "." of an instance that is stored beside the scenario stays relative.
        """
        libraries = {name: version(name) for name in ("numpy", "numba")}
        versions = {"wardrop": __version__, "python": platform.python_version(), **libraries}
        here = (
            {"instance.source": "."} if self.instance.stored and self.instance.source == "." else {}
        )
        stored = self.anchored(folder)
        if self.version < VERSION and self.instance.source and not self.instance.stored:
            stored = stored.model_copy(
                update={"instance": stored.instance.written_out(self.version)}
            )
        return stored.updated({"version": VERSION, "made_with": versions} | here)

    def anchored(self, folder: Path) -> Self:
        """Return a copy with absolute paths, starting at `folder`. Symlinks are not resolved."""
        return self.with_paths(lambda path: os.path.abspath(folder / path))  # noqa: PTH100

    def with_paths(self, moved: Callable[[str], str]) -> Self:
        """Return a copy with the path of each network or code file replaced by `moved(path)`."""
        paths = self.instance.model_dump(include={"source", "demand", "nodes"}, exclude_none=True)
        if is_built_in(paths.get("source")):
            del paths["source"]
        instance = self.instance.model_copy(update={k: moved(v) for k, v in paths.items()})
        return self.model_copy(update={"instance": instance}).with_code_files(moved)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with values set by dotted key, such as "model.delay.rounds".

        "instance.size" and "policy.rate" set an option of a built-in instance and of a policy.
        Where a key leads to a list, a number from 1 picks an item, as in "policy.2.agents".
        None stands for the default.
        """
        refuse_objects(data := edited(self.data(), changes))
        return self.parse(data)._with_file_name(self.instance.file)

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """Return a copy with these keyword arguments of `Simulation`. They must be plain data."""
        for name in options:
            require_choice("option", name, STORED)
        return self.updated(dict(as_change(*option) for option in options.items()))

    def build_instance(self) -> Instance:
        """Return the scenario's instance, reading its files if it names any."""
        return self.instance.build(self.version)

    def options(self) -> dict[str, Any]:
        """Return the keyword arguments of `Simulation`."""
        return as_keywords(self.model_dump(exclude_none=True, exclude={"instance"}))

    def stop_for(self, options: Options, given: Container[str]) -> dict[str, Any]:
        """Return the stop for a run of this scenario whose options have been changed.

        The defaults of an earlier version depend on the caps, targets and parts, and so have to be
        worked out again. `given` names the options that the user has just set.
        """
        if self.version == VERSION:
            return {}
        own, names = self.options(), StopSection.model_fields
        changed = [name for name in names if name in given or getattr(options, name) != own[name]]
        changes = (as_change(name, getattr(options, name)) for name in (*changed, *BY_KIND))
        keywords = as_keywords(edited(self.data(), dict(changes)))
        return {name: keywords[name] for name in names}


def _as_key(name: str) -> str:
    """Return a name as a TOML key, in quotes if it needs them."""
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _toml_advice(text: str) -> str:
    """Return advice on characters that break TOML and often come with pasted text, or ""."""
    if "\xa0" in text:
        return " Replace the no-break spaces with plain ones."
    if any(mark in text for mark in "“”„‘’"):
        return ' Text needs straight quotes (").'
    return " Write a path with / in place of \\." if "\\" in text else ""
