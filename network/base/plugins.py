"""Users' functions by name: in a file, as "mine.py:cautious", or from an installed plug-in."""

import functools
import hashlib
import inspect
import os
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from network.base.errors import InputError, suggestion
from network.base.spec import Options, call_with, parse_options, split_spec

MODULE_PREFIX = "wardrop_file_"

_FILE_SPEC = re.compile(r"(?P<path>.+\.py)(?::(?P<name>[^:]*)(?::(?P<options>.*))?)?", re.DOTALL)


@dataclass(frozen=True)
class Family:
    """One kind of function that users can write, such as a policy.

    Attributes:
        arguments: What it is called with.
        group: The entry points under which plug-ins offer it.
        built_in: Gives Wardrop's own, by name.
    """

    noun: str
    arguments: tuple[str, ...]
    group: str
    built_in: Callable[[], Mapping[str, Any]]

    def plug_ins(self) -> dict[str, EntryPoint]:
        return {entry.name: entry for entry in entry_points(group=self.group)}

    def require_known(self, name: str) -> None:
        """This runs no file and no plug-in."""
        if not (name in self.built_in() or file_of(name) or name in self.plug_ins()):
            advice = suggestion(name, [*self.built_in(), *self.plug_ins()])
            raise InputError(f"Unknown {self.noun} {name!r}.{advice}")

    def find(self, name: str, options: Options) -> Any:
        """The function that `name` stands for, with these options set."""
        self.require_known(name)
        if match := _FILE_SPEC.fullmatch(name):
            name = match["name"] or ""
            found = self._from_file(Path(match["path"]), name)
        elif (found := self.built_in().get(name)) is None:
            try:
                found = self.plug_ins()[name].load()
            except Exception as error:
                problem = f"Loading the plug-in {self.noun} {name} raised {error!r}."
                raise InputError(problem) from error
        return self.configured(found, options, name)

    def configured(self, found: Any, options: Options, name: str = "") -> Any:
        """A class takes the options once; a function takes them in every call."""
        what = f"{self.noun.capitalize()} {name or name_of(found)}"
        arguments = ", ".join(self.arguments)
        try:
            if inspect.isclass(found):
                found, options = call_with("It", found, options), {}
            if not callable(found):
                raise InputError(f"It must be a function of ({arguments}), not {found!r:.60}.")
            inspect.signature(found).bind(*self.arguments, **options)
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        except (TypeError, ValueError) as error:
            problem = f"{what} does not fit {self.noun}({arguments}, options): {error}."
            raise InputError(problem) from None
        return functools.partial(found, **options) if options else found

    @staticmethod
    def label(spec: str) -> str:
        """`spec` without the folder of its file."""
        path = file_of(spec)
        return Path(path).name + spec.removeprefix(path) if path else spec

    def _from_file(self, path: Path, name: str) -> object:
        if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises for some strings.)
            raise InputError(f"There is no {self.noun} file {path}.")
        # Under a name of its own, the file hides no module, whatever it is called.
        module_name = MODULE_PREFIX + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
        module = sys.modules[module_name] = type(sys)(module_name)
        module.__file__ = str(path)
        # It can import the modules beside it. They come last, so that they hide no others.
        if (folder := str(path.resolve().parent)) not in sys.path:
            sys.path.append(folder)
        try:
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"Loading the {self.noun} file {path} raised {error!r}.") from error
        if name not in (names := vars(module)):
            own = [k for k, v in names.items() if getattr(v, "__module__", "") == module_name]
            problem = f"{path} has no {self.noun} {name!r}." if name else f"Write {path}:NAME."
            raise InputError(problem + suggestion(name, own))
        return names[name]


def split_named(spec: str) -> tuple[str, Options]:
    """A name, which may be "file.py:name", and the options after it."""
    if match := _FILE_SPEC.fullmatch(spec):
        return f"{match['path']}:{match['name'] or ''}", parse_options(match["options"] or "")
    return split_spec(spec)


def file_of(spec: str) -> str | None:
    """The path with which `spec` begins, if it names a function in a file."""
    match = _FILE_SPEC.fullmatch(spec)
    return match["path"] if match else None


def anchored(spec: str, folder: Path) -> str:
    """`spec` with the path of its file, if it has one, made absolute."""
    path = file_of(spec)
    return os.path.abspath(folder / path) + spec.removeprefix(path) if path else spec  # noqa: PTH100


def name_of(function: object) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__name__", type(inner).__name__)
