"""Loads users' functions by name: from a file, as "mine.py:cautious", or from a plug-in."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from billboard.modules import Modules
from network.base.errors import InputError, suggestion
from network.base.spec import Options, call_with, parse_options, split_spec

_FILE_SPEC = re.compile(r"(?P<path>.+\.py)(?::(?P<name>[^:]*)(?::(?P<options>.*))?)?", re.DOTALL)


class UserFiles:
    """The user's Python files as one run has loaded them.

    While this is `in_use`, a file is run once, however often it is named. So a policy and a
    measure from one file share its globals. A file that has changed since is run again.
    """

    def __init__(
        self,
        code: Mapping[str, bytes] | None = None,
        modules: Modules | None = None,
        *,
        dry: bool = False,
    ) -> None:
        """`code` has contents by path, to use in place of the disk. With `dry`, no file is run."""
        self._code, self._dry, self.modules = code or {}, dry, modules or Modules()
        self.loaded: dict[tuple[Path, bytes], ModuleType] = {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Let all names of the form "file.py:name" be looked up here, within the block."""
        token = _FILES_IN_USE.set(self)
        try:
            yield
        finally:
            _FILES_IN_USE.reset(token)

    def load(self, path: str, noun: str) -> ModuleType | None:
        """Return the module that a file makes, or None if files are not to be run."""
        # Path.is_file raises for some strings.
        if path not in self._code and not os.path.isfile(path):  # noqa: PTH113
            raise InputError(f"There is no {noun} file {Path(path)}.")
        if self._dry:
            return None
        try:
            code = self._code[path] if path in self._code else Path(path).read_bytes()
            return self.loaded.get((Path(path).resolve(), code)) or self._run(Path(path), code)
        except (Exception, SystemExit) as error:
            # The repr of a SyntaxError is a raw tuple. Its text has the file and the line.
            what = f"{type(error).__name__}: {error}" if isinstance(error, SyntaxError) else None
            problem = f"Loading the {noun} file {Path(path)} raised {what or repr(error)}."
            raise InputError(problem) from error

    def _run(self, path: Path, code: bytes) -> ModuleType:
        place = path.resolve()
        self.modules.allow_imports_beside(place, code)
        module = self.loaded[place, code] = self.modules.new(str(path))
        try:
            exec(compile(code, path, "exec"), vars(module))
        except BaseException:
            del self.loaded[place, code]
            raise
        return module


_FILES_IN_USE: ContextVar[UserFiles | None] = ContextVar("wardrop_files", default=None)


def _placeholder(*_: object, **__: object) -> None:
    """Take the place of a function whose file has not been run."""


@dataclass(frozen=True)
class Family:
    """One kind of function that users can write, such as a policy.

    Attributes:
        arguments: What it is called with.
        group: The entry points under which plug-ins offer it.
        built_in: Returns the built-in ones, by name.
        noun: Its name in messages, such as "policy".
    """

    noun: str
    arguments: tuple[str, ...]
    group: str
    built_in: Callable[[], Mapping[str, Any]]

    def plug_ins(self) -> dict[str, EntryPoint]:
        """Return the entry points that installed packages offer, by name."""
        return {entry.name: entry for entry in entry_points(group=self.group)}

    def require_known(self, name: str) -> None:
        """Raise an InputError if `name` is unknown. No file or plug-in is run to find out."""
        if not (name in self.built_in() or file_of(name) or name in self.plug_ins()):
            advice = suggestion(name, [*self.built_in(), *self.plug_ins()])
            raise InputError(f"Unknown {self.noun} {name!r}.{advice}")

    def find(self, name: str, options: Options) -> Any:
        """Return the function that `name` stands for, with these options set."""
        self.require_known(name)
        if match := _FILE_SPEC.fullmatch(name):
            name = match["name"] or ""
            found = self._from_file(match["path"], name)
        elif (found := self.built_in().get(name)) is None:
            try:
                found = self.plug_ins()[name].load()
            except Exception as error:
                problem = f"Loading the plug-in {self.noun} {name} raised {error!r}."
                raise InputError(problem) from error
        return self.configured(found, options, name)

    def configured(self, found: Any, options: Options, name: str = "") -> Any:
        """Return a callable with the options set, after checking that its signature fits.

        A class is instantiated with the options. A function gets them in every call.
        """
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
        """Return `spec` without the folder of its file."""
        path = file_of(spec)
        return Path(path).name + spec.removeprefix(path) if path else spec

    def _from_file(self, path: str, name: str) -> object:
        files = _FILES_IN_USE.get() or UserFiles()
        if (module := files.load(path, self.noun)) is None:
            return _placeholder
        if name not in (names := vars(module)):
            own = [k for k, v in names.items() if getattr(v, "__module__", "") == module.__name__]
            problem = (
                f"{Path(path)} has no {self.noun} {name!r}." if name else f"Write {path}:NAME."
            )
            raise InputError(problem + suggestion(name, own))
        return names[name]


def split_named(spec: str) -> tuple[str, Options]:
    """Split `spec` into a name, which may be "file.py:name", and the options after it."""
    if match := _FILE_SPEC.fullmatch(spec):
        return f"{match['path']}:{match['name'] or ''}", parse_options(match["options"] or "")
    return split_spec(spec)


def file_of(spec: str) -> str | None:
    """Return the path with which `spec` begins, or None if it names no file."""
    match = _FILE_SPEC.fullmatch(spec)
    return match["path"] if match else None


def anchored(spec: str, folder: Path) -> str:
    """Return `spec` with the path of its file, if it has one, made absolute."""
    path = file_of(spec)
    return os.path.abspath(folder / path) + spec.removeprefix(path) if path else spec  # noqa: PTH100


def require_plain_function(what: str, function: object, name: str = "") -> None:
    """Refuse a function whose body would never run, because nobody awaits or iterates it."""
    tests = inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction
    if any(test(call) for test in tests for call in (function, type(function).__call__)):
        raise InputError(
            f"{what} {name or name_of(function)} must be a plain function: no async, and no yield."
        )


def name_of(function: object) -> str:
    """Return the name of a function, of the function in a partial, or of an object's class."""
    inner = function.func if isinstance(function, functools.partial) else function
    return getattr(inner, "__name__", type(inner).__name__)
