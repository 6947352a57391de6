"""What the user's code keeps in globals, closures, classes and objects, for a checkpoint.

A resumed run loads the user's files again, which gives each variable its first value. So a
checkpoint needs only those that have changed since. It stores them if they are plain data, and
otherwise their names, with which it refuses to resume.
"""

import enum
import functools
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from types import FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from agents.lookup import Wrapped
from billboard.modules import Table, imported_by_file, imported_by_module, is_users_module
from billboard.undo import refill
from network.base.errors import InputError
from network.base.layout import own_file
from network.base.words import listed
from wardrop.simulation.simulation import Simulation
from wardrop.spec.by_value import CACHE, enclosed, is_declaration, is_users_class, members_of
from wardrop.spec.pickling import content_hash, is_shared, may_hold_state
from wardrop.store.archive import UnstorableError, fingerprint

_CODE = FunctionType, type, ModuleType, property, staticmethod, classmethod


class _Scope(NamedTuple):
    """The variables of one module, class, function or object, and a function that sets one."""

    owner: Any
    variables: dict[str, Any]
    assign: Callable[[str, Any], None]


class _Mark(NamedTuple):
    """Tells whether a variable has changed. `text` is None if there is no way to tell."""

    is_plain: bool
    text: str | None


class UsersState:
    """The variables of a simulation whose first round has not been played."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._first: Mapping[str, dict[str, _Mark]] = _marks(self._scopes())

    def data(self) -> dict[str, Any]:
        """Return the plain variables that have changed, by scope, and the names of the others."""
        scopes, changed, lost = self._scopes(), dict[str, dict[str, Any]](), list[str]()
        for scope, marks in _marks(scopes).items():
            for name, mark in marks.items():
                value = scopes[scope].variables[name]
                if mark.text and mark == self._first.get(scope, {}).get(name):
                    continue
                if mark.is_plain:
                    changed.setdefault(scope, {})[name] = value
                elif scope in self._first or not (isinstance(value, _CODE) or is_shared(value)):
                    lost.append(f"{name} of {scope}")
        return {"changed": changed, "lost": lost, "imports": list(self._imports())}

    def restore(self, data: dict[str, Any]) -> None:
        """Set the variables to what `data` returned, or raise an InputError that names them."""
        for name in data["imports"]:
            self._simulation.user_files.modules.get(name)
        scopes = self._scopes()
        if lost := data["lost"] or [scope for scope in data["changed"] if scope not in scopes]:
            raise InputError(
                f"The run cannot be resumed, because its checkpoint cannot restore {listed(lost)}. "
                "Keep state as plain data, and draw from view.rng or plan.rng."
            )
        for scope, values in data["changed"].items():
            for name, value in values.items():
                self._first.get(scope, {}).pop(name, None)  # Later checkpoints need it too.
                if _can_hold(present := scopes[scope].variables.get(name), value):
                    refill(present, value)
                else:
                    scopes[scope].assign(name, value)

    def _imports(self) -> dict[str, ModuleType]:
        """Return the user's modules that the run's files import, as far as they have been run."""
        files, found = self._simulation.user_files, Table()
        for path, code in files.loaded:
            found |= imported_by_file(str(path), code)
        waiting = list(found.values())
        for module in waiting:
            more = imported_by_module(module) if isinstance(module, ModuleType) else {}
            waiting += [each for name, each in more.items() if name not in found]
            found |= more
        found |= files.modules.table
        return {name: module for name, module in found.items() if isinstance(module, ModuleType)}

    def _scopes(self) -> dict[str, _Scope]:
        """Return each scope that the run can reach, by a name that is the same in every process."""
        loaded = self._simulation.user_files.loaded
        waiting: list[tuple[str, Any]] = [(Path(path).name, m) for (path, _), m in loaded.items()]
        waiting += [*sorted(self._imports().items()), *self._simulation.callables()]
        scopes, seen = dict[str, _Scope](), set[int]()
        for name, value in waiting:
            if id(value) in seen or not (scope := _scope_of(value)):
                continue
            seen.add(id(value))
            while name in scopes:
                name += "'"
            scopes[name] = scope
            waiting += [(f"{name}:{key}", inner) for key, inner in scope.variables.items()]
            waiting += [(kind.__qualname__, kind) for kind in type(value).__mro__]
        return scopes


def _scope_of(value: Any) -> _Scope | None:
    """Return the variables of a value, or None if it is to be treated as a whole."""
    assign = functools.partial(setattr, value)
    if isinstance(value, ModuleType):
        return _Scope(value, _without_dunders(value), assign) if is_users_module(value) else None
    if isinstance(value, type):
        is_open = is_users_class(value) and not (
            is_declaration(value) or isinstance(value, enum.EnumType)
        )
        return _Scope(value, _without_dunders(value), assign) if is_open else None
    if isinstance(value, FunctionType):
        return _scope_of_function(value)
    for kind, names in _WRAPPERS.items():
        if isinstance(value, kind):
            return _Scope(value, {name: getattr(value, name) for name in names}, assign)
    if isinstance(value, list | dict | set | tuple | enum.Enum):
        return None
    if not (is_users_class(kind := type(value)) or _is_from_a_plug_in(value)):
        return None
    members = (each for base in kind.__mro__ for each in vars(base).values())
    slots = [each.__name__ for each in members if isinstance(each, MemberDescriptorType)]
    variables = {name: getattr(value, name) for name in slots if hasattr(value, name)}
    variables |= getattr(value, "__dict__", {})
    return _Scope(value, variables, functools.partial(object.__setattr__, value))


_WRAPPERS: dict[type, tuple[str, ...]] = {
    functools.partial: ("func", "args", "keywords"),
    MethodType: ("__self__", "__func__"),
    Wrapped: ("policy",),
}


def _is_from_a_plug_in(value: Any) -> bool:
    """Return whether a value is an installed package's policy, part or target with attributes."""
    call = inspect.getattr_static(type(value), "__call__", None)
    is_python = isinstance(call, FunctionType) and not is_shared(value)
    return is_python and not own_file(call.__code__.co_filename) and hasattr(value, "__dict__")


def _scope_of_function(function: FunctionType) -> _Scope | None:
    if is_shared(function):
        return None
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))

    def assign(name: str, value: Any) -> None:
        if name in cells:
            cells[name].cell_contents = value
        else:
            setattr(function, name, value)

    defaults = {name: getattr(function, name) for name in ("__defaults__", "__kwdefaults__")}
    return _Scope(function, enclosed(function) | vars(function) | defaults, assign)


def _without_dunders(holder: Any) -> dict[str, Any]:
    members = members_of(holder).items()
    return {k: v for k, v in members if not k.startswith("__") or isinstance(v, FunctionType)}


def _marks(scopes: dict[str, _Scope]) -> dict[str, dict[str, _Mark]]:
    names = {id(scope.owner): name for name, scope in scopes.items()}

    def mark(value: Any) -> _Mark:
        if id(value) in names:
            return _Mark(False, names[id(value)])
        with suppress(UnstorableError, RecursionError):
            return _Mark(True, fingerprint(value))
        if isinstance(value, CACHE) and not is_shared(value):  # Any call may change what it holds.
            return _Mark(False, str(value.cache_info()) if may_hold_state(value) else "cache")
        if isinstance(value, (*_CODE, functools.cached_property, enum.Enum)) or is_shared(value):
            return _Mark(False, str(id(value)))
        with suppress(InputError):
            return _Mark(False, content_hash(value))
        return _Mark(False, None)

    return {
        name: {key: mark(value) for key, value in scope.variables.items()}
        for name, scope in scopes.items()
    }


def _can_hold(present: Any, value: Any) -> bool:
    """Return whether a variable's container can take the value, for others may refer to it too."""
    if type(present) is type(value) is np.ndarray:
        is_alike = (present.shape, present.dtype) == (value.shape, value.dtype)
        return is_alike and present.flags.writeable
    return type(present) is type(value) and isinstance(value, list | dict | set)
