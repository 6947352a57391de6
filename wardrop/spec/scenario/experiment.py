"""Reads and writes scenario files, and turns a scenario into the options of a simulation."""

import os
import platform
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import tomli_w
from pydantic import ValidationError

from billboard.plugins import file_of
from network.base.errors import InputError
from network.instance import Instance
from wardrop.spec.options import OPTIONS, STORED, Options, scenario_key
from wardrop.spec.overriding import overridden
from wardrop.spec.scenario.edits import as_tables, edited
from wardrop.spec.scenario.keywords import as_change, as_keywords, refuse_objects
from wardrop.spec.scenario.sections import InstanceSection, TopSection, error_message
from wardrop.spec.sources import PathLike, is_built_in, is_scenario, scenario_file
from wardrop.store.migrations import current_scenario
from wardrop.version import __version__

VERSION = 4

_MAX_CHARACTERS = 4 * 2**20
_DEFAULTS = {name: OPTIONS[name].default for name in STORED}


@dataclass(frozen=True)
class Scenario:
    """An instance and the options of a run on it, as a file and its user have set them.

    Attributes:
        tables: The checked tables, in the version in which they were written.
        given: Options from Python that override the tables. Each stays the very object that was
            given, until a dotted key points into it.
    """

    tables: TopSection
    given: Mapping[str, Any] = field(default_factory=dict)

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
        """Return the scenario in a file, with its paths unchanged."""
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
        if "version" not in data:
            raise InputError(f"A scenario begins with `version = {VERSION}`.")
        if isinstance(data["version"], int) and not 1 <= data["version"] <= VERSION:
            raise InputError(
                f"This Wardrop reads scenarios up to version {VERSION}, not {data['version']}."
            )
        try:
            scenario = cls(TopSection.model_validate(data))
        except ValidationError as error:
            raise InputError(error_message(error)) from None
        scenario.asked()  # This makes the built-in parts, which check their options.
        return scenario

    @property
    def instance(self) -> InstanceSection:
        return self.tables.instance

    def _with_file_name(self, file: str) -> Self:
        """Note the scenario's file name for error messages, and return the scenario."""
        self.instance.from_file(file)
        return self

    def data(self) -> dict[str, Any]:
        """Return the scenario as nested tables, which `parse` accepts."""
        changes = (as_change(name, self.given[name]) for name in STORED if name in self.given)
        data = edited(self.tables, dict(changes))
        if not data["stop"]["play_on"]:
            del data["stop"]["play_on"]
        return {
            k: v for k, v in data.items() if v or k not in ("interventions", "measures", "series")
        }

    def toml(self) -> str:
        """Return the scenario as TOML text."""
        refuse_objects(data := self.data())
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

        refuse_objects(data := self.data())
        logged = data.get("interventions", [])
        swaps = [*data["swaps"], *data["model"].get("swap", ())]
        swaps += [row["options"] for row in logged if row["part"] == "swap"]
        for key, rows in (("use", data.get("policy", [])), ("policy", swaps), ("part", logged)):
            for row in rows:
                row[key] = spec(row[key])
        for key in data.keys() & {"measures", "series"}:
            data[key] = {name: spec(function) for name, function in data[key].items()}
        if "target" in data["stop"]:
            data["stop"]["target"] = spec(data["stop"]["target"])
        if "find" in data:
            data["find"]["property"] = spec(data["find"]["property"])
        model, data["model"] = data["model"], {}
        for kind, rows in model.items():
            data["model"].setdefault(spec(kind), []).extend(rows)
        return self.parse(data)._with_file_name(self.instance.file)

    def for_storing(self, folder: Path) -> Self:
        """Return a copy to store: with absolute paths, and the versions of the software in use.

        The path "." of an instance that is stored beside the scenario stays relative.
        """
        libraries = {name: version(name) for name in ("numpy", "numba")}
        versions = {"wardrop": __version__, "python": platform.python_version(), **libraries}
        here = (
            {"instance.source": "."} if self.instance.stored and self.instance.source == "." else {}
        )
        stored, written_as = self.anchored(folder), self.tables.version
        if written_as < VERSION and self.instance.source and not self.instance.stored:
            instance = stored.instance.written_out(written_as)
            stored = replace(stored, tables=stored.tables.model_copy(update={"instance": instance}))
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
        tables = self.tables.model_copy(update={"instance": instance})
        return replace(self, tables=tables).with_code_files(moved)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with values set by dotted key, such as "model.delay.rounds".

        "instance.size" and "policy.rate" set an option of a built-in instance and of a policy.
        Where a key leads to a list, a number from 1 picks an item, as in "policy.2.agents".
        None stands for the default.
        """
        heads, given = {key.partition(".")[0] for key in changes}, dict(self.given)
        if "policy" in heads and self.tables.policy is None:
            given.setdefault("policy", self.options()["policy"])
        # The options that the keys point into move to the tables first.
        moving = [name for name in STORED if scenario_key(name).partition(".")[0] in heads]
        moved = dict(as_change(name, given.pop(name)) for name in moving if name in given)
        changed = self.parse(edited(edited(self.tables, moved) if moved else self.tables, changes))
        return replace(changed, given=given)._with_file_name(self.instance.file)

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """Return a copy with these keyword arguments of `Simulation`."""
        checked = vars(Options.of(options))
        return replace(self, given={**self.given, **{name: checked[name] for name in options}})

    def overridden_by(self, options: Mapping[str, Any]) -> Self:
        """Return a copy with a user's options, whose parts replace only those of the same kind."""
        return self.with_options(overridden(self.asked(), options)) if options else self

    def asked(self) -> dict[str, Any]:
        """Return the keyword arguments of `Simulation`, without an earlier version's defaults."""
        written = as_tables({key: value for key, value in self.tables if key != "instance"})
        return _DEFAULTS | as_keywords(written) | dict(self.given)

    def build_instance(self) -> Instance:
        """Return the scenario's instance, reading its files if it names any."""
        return self.instance.build(self.tables.version)

    def options(self) -> dict[str, Any]:
        """Return the keyword arguments of `Simulation`."""
        if self.tables.version == VERSION:
            return self.asked()
        old = self.data()
        new = {key: each for key, each in current_scenario(old).items() if each is not old.get(key)}
        return self.asked() | as_keywords(new)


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
