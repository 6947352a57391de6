"""The user's modules as one run sees them.

Python keeps one instance of each module for the whole process, so a helper module would carry its
state from run to run. So the files that a run loads, and the copies of the user's functions, have
an `__import__` that first looks in a table of that run.
"""

import builtins
import dis
import functools
import hashlib
import importlib
import pkgutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from network.base.layout import is_users


class Source(NamedTuple):
    """A module of the user's that has not been run. Only a package has `folders`."""

    file: str
    code: bytes
    folders: list[str] | None


Table = dict[str, ModuleType | Source]

_ANY_MODULE = "*"
_FOLDERS_OF_FILES: set[Path] = set()  # Those that Wardrop has added to sys.path.


class Modules:
    """Imports the user's modules for one run.

    A module that the user's program has imported is used as it is, unless the `table` has a copy.
    Any other is run once for this run, and no other run sees it.
    """

    def __init__(self, table: Table | None = None) -> None:
        self.table = table or {}
        self.builtins = vars(builtins) | {"__import__": self._import}
        self._files: dict[str, str] = {}  # Of the modules that the run's files import, by name.

    def allow_imports_beside(self, file: Path, code: bytes) -> None:
        """Let a file import the modules beside it. They come last, so that they hide no others."""
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
            _FOLDERS_OF_FILES.add(file.parent)
        for name, source in imported_by_file(str(file), code).items():
            if isinstance(source, Source) and "." not in name:
                if (first := self._files.setdefault(name, source.file)) != source.file:
                    raise ImportError(f"One run cannot import both {first} and {source.file}")
                if source != _source(name, None):  # Python would find that of another file.
                    self.table.setdefault(name, source)

    def new(self, file: str) -> ModuleType:
        """Return an empty module, in which to run a file."""
        # The module gets a generated name, so that a file such as random.py hides no other module.
        name = "wardrop_file_" + hashlib.sha256(bytes(Path(file).resolve())).hexdigest()[:12]
        module = sys.modules[name] = ModuleType(name)
        vars(module).update(__file__=file, __builtins__=self.builtins)
        return module

    def get(self, name: str) -> ModuleType | None:
        """Return the run's own module of this name, or None if it is for Python to import."""
        package, _, last = name.rpartition(".")
        parent = self.get(package) if package else None
        if name not in self.table:
            if not parent and (package or name in sys.modules):
                return None
            if not (found := _source(last, getattr(parent, "__path__", []) if parent else None)):
                return None
            self.table[name] = found
        if isinstance(source := self.table[name], ModuleType):
            return source
        module = self.table[name] = self.new(source.file)
        module.__package__ = package
        if source.folders is not None:
            module.__package__, module.__path__ = name, source.folders
        if parent:
            setattr(parent, last, module)
        try:
            exec(compile(source.code, source.file, "exec"), vars(module))
        except BaseException:
            self.table[name] = source
            raise
        return module

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType | None:
        full = resolve_name("." * level + name, (globals or {}).get("__package__"))
        # Only C code, such as `pickle.load`, passes an empty list. It then looks in sys.modules.
        if fromlist == [] or (module := self.get(full)) is None:
            module = builtins.__import__(name, globals, locals, fromlist or (), level)
            return OwnImportlib(self) if module is importlib else module
        for each in fromlist or ():
            if not hasattr(module, each):
                self.get(f"{full}.{each}")
        return module if fromlist else self.get(full.partition(".")[0])


class OwnImportlib(ModuleType):
    """Stands in for `importlib`, so that `import_module` finds the run's own modules too."""

    def __init__(self, modules: Modules) -> None:
        super().__init__("importlib")
        self._modules = modules

    def import_module(self, name: str, package: str | None = None) -> ModuleType:
        first, dot, rest = resolve_name(name, package).partition(".")
        # A package may have put its `__name__` first, which is a generated one.
        table = self._modules.table.items()
        first = next((key for key, each in table if getattr(each, "__name__", "") == first), first)
        return self._modules.get(name := first + dot + rest) or importlib.import_module(name)

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnImportlib, (self._modules,)


def is_users_module(module: ModuleType) -> bool:
    """Return whether a module or a package is the user's. A notebook's has no file."""
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    return any(map(is_users, filter(None, places))) or module.__name__ == "__main__"


def imported_by_file(path: str, code: bytes) -> Table:
    """Return what `imported_by` does for a file, which may import the modules beside it."""
    return imported_by(_compiled(code), None, str(Path(path).resolve().parent))


def imported_by_module(module: ModuleType) -> Table:
    """Return what `imported_by` does for a module that has been run."""
    file = Path(vars(module).get("__file__") or "")
    return imported_by(_compiled(file.read_bytes()), module.__package__) if file.is_file() else {}


def imported_by(code: CodeType, package: str | None, *folders: str) -> Table:
    """Return the user's modules that the code may import, directly or not. None of them is run."""
    table: Table = {}
    waiting = list(_imported_names(code, package))
    everything: list[str] | None = None
    for name in waiting:
        if name == _ANY_MODULE:
            if everything is None:
                waiting += (everything := list(_modules_in([*sys.path, *folders])))
            continue
        parent, _, last = name.rpartition(".")
        if name in table or (parent and parent not in table):
            continue
        if module := sys.modules.get(name):
            if name != "__main__" and is_users_module(module):
                table[name] = module
            continue
        if parent:
            above = table[parent]
            within = above.folders if isinstance(above, Source) else vars(above).get("__path__")
            source = _source(last, within or [])
        else:
            source = _source(name, None if find_spec(name) else folders)
            if source and Path((source.folders or [source.file])[0]).parent in _FOLDERS_OF_FILES:
                source = _source(name, folders) or source  # Another file's module hides none.
        if source:
            table[name] = source
            home = parent if source.folders is None else name
            waiting += _imported_names(_compiled(source.code), home)
    return table


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode of a function, and that of the functions which it defines."""
    yield from (each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


@functools.lru_cache(maxsize=1024)
def _imported_names(code: CodeType, package: str | None) -> tuple[str, ...]:
    """Return each name that may be a module which the code imports, after those of its packages."""
    steps, names = list(instructions(code)), list[str]()
    if any(step.argval in ("import_module", "__import__") for step in steps):
        names.append(_ANY_MODULE)  # The name may be computed as the run goes.
    for level, items, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME" and (package or not level.argval):
            with suppress(ImportError):
                parts = resolve_name("." * level.argval + step.argval, package).split(".")
                names += [".".join(parts[: k + 1]) for k in range(len(parts))]
                names += [".".join([*parts, item]) for item in items.argval or ()]
    return tuple(names)


def _modules_in(folders: Sequence[str], package: str = "") -> Iterator[str]:
    """Yield the names of the user's modules in these folders and below, except the main script."""
    script = Path(getattr(sys.modules["__main__"], "__file__", "")).resolve()
    for folder in (Path(each).resolve() for each in folders):
        if is_users(str(folder / "any.py")):
            names = {each.name for each in pkgutil.iter_modules([str(folder)])}
            names |= {file.parent.name for file in folder.glob("*/*.py")}  # With no __init__.py
            for name in sorted(filter(str.isidentifier, names)):
                if folder / f"{name}.py" != script and is_users(str(folder / name)):
                    yield package + name
                    yield from _modules_in([str(folder / name)], f"{package}{name}.")


@functools.lru_cache(maxsize=64)
def _compiled(code: bytes) -> CodeType:
    """Return the code of a file. A mistake in it is reported when it is run, and not here."""
    with suppress(SyntaxError, ValueError, RecursionError):
        return compile(code, "", "exec")
    return compile("", "", "exec")


def _source(name: str, folders: Sequence[str] | None) -> Source | None:
    """Return a module of the user's from these folders, or by default from Python's path."""
    spec = find_spec(name) if folders is None else PathFinder.find_spec(name, list(folders))
    if spec is None:
        return None
    inside = spec.submodule_search_locations
    inside = None if inside is None else list(inside)
    if not spec.origin:  # It is a folder with no __init__.py.
        return Source(inside[0], b"", inside) if inside and all(map(is_users, inside)) else None
    if spec.origin.endswith(".py") and is_users(spec.origin):
        return Source(spec.origin, Path(spec.origin).read_bytes(), inside)
    return None
