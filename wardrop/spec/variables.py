"""Finding the variables in which a user's function or class can keep something between calls.

A function's bytecode names the globals and the modules that it uses, so none of its code is run.
"""

import dis
import enum
import inspect
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from network.base.layout import is_users

_UNSET = object()


class Variable(NamedTuple):
    """An entry of a dictionary of globals, or an attribute of a class, function or closure cell.

    If it has not been assigned yet, `get` returns a marker. Passing that to `set` deletes it.
    """

    holder: Any
    key: str
    name: str

    def get(self) -> Any:
        if isinstance(self.holder, dict):
            return self.holder.get(self.key, _UNSET)
        try:
            return getattr(self.holder, self.key)
        except ValueError:  # An empty cell.
            return _UNSET

    def set(self, value: Any) -> None:
        is_global = isinstance(self.holder, dict)
        if value is not _UNSET:
            (dict.__setitem__ if is_global else setattr)(self.holder, self.key, value)
        elif self.get() is not _UNSET:
            (dict.__delitem__ if is_global else delattr)(self.holder, self.key)


def is_users_class(kind: type) -> bool:
    """Return whether a class is the user's, and has attributes that can be assigned."""
    if issubclass(kind, enum.Enum):
        return False
    try:
        return is_users(inspect.getfile(kind))
    except (TypeError, OSError):  # It is built in, or comes from a notebook or the prompt.
        return kind.__module__ == "__main__"


def variables_of_class(kind: type) -> Iterator[Variable]:
    """Yield the attributes of a class that are neither methods nor Python's own."""
    for key, member in list(vars(kind).items()):
        if not (hasattr(type(member), "__get__") or key.startswith("__") or key == "_abc_impl"):
            yield Variable(kind, key, f"{kind.__name__}.{key}")


def variables_of_function(function: FunctionType) -> Iterator[Variable]:
    """Yield a function's closure, defaults and attributes, and the globals that it names."""
    code, known = function.__code__, function.__globals__
    for key, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        yield Variable(cell, "cell_contents", key)
    for key in ("__defaults__", "__kwdefaults__", "__dict__"):
        yield Variable(function, key, f"{function.__name__}.{key}")
    for each in _instructions(code):
        if each.opname == "STORE_GLOBAL" or (each.opname == "LOAD_GLOBAL" and each.argval in known):
            yield Variable(known, each.argval, each.argval)
    yield from variables_of_imports(code, known)


def variables_of_imports(code: CodeType, known: Mapping[str, Any]) -> Iterator[Variable]:
    """Yield the globals of the user's other modules that the code may use.

    `known` has the globals of the code's own module.
    """
    instructions = list(_instructions(code))
    names = list(dict.fromkeys(i.argval for i in instructions if isinstance(i.argval, str)))
    # A name may be that of a global that holds a module, or that of a module to import.
    modules = [known.get(name) for name in names]
    modules += [sys.modules.get(i.argval) for i in instructions if i.opname == "IMPORT_NAME"]
    seen = set()
    while modules:
        module = modules.pop()
        if not isinstance(module, ModuleType) or module in seen or not _is_users_module(module):
            continue
        seen.add(module)
        for name in [name for name in names if name in vars(module) and name[:2] != "__"]:
            modules.append(vars(module)[name])
            yield Variable(vars(module), name, f"{module.__name__}.{name}")


def assigns_outside(code: CodeType) -> bool:
    """Return whether the code assigns to a global, an attribute or a variable of its closure."""
    return any(
        each.opname in ("STORE_GLOBAL", "STORE_ATTR")
        or (each.opname == "STORE_DEREF" and each.argval in code.co_freevars)
        for each in _instructions(code)
    )


def _is_users_module(module: ModuleType) -> bool:
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    return any(place and is_users(place) for place in places)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode of a function, and that of the functions which it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
