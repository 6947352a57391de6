"""A pickler that writes the user's functions, classes and modules by value, and libraries by name.

Each load of such a pickle makes new globals, closures, classes and locks. Whatever two objects
shared, their copies share. cloudpickle alone does not keep that promise: it loads a class into the
original class, gives each function cells of its own, separates a module from its functions'
globals, and separates an array from its views.
"""

import asyncio
import enum
import functools
import importlib
import io
import itertools
import marshal
import random
import sys
import threading
import types
import typing
import weakref
from contextlib import ExitStack, suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from billboard.modules import (
    Modules,
    OwnImportlib,
    Table,
    imported_by,
    imported_by_module,
    instructions,
    is_users_module,
)
from network.base.layout import inner_name, is_users, own_module

CACHE = type(functools.cache(len))

_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_OF_A_FUNCTION = ["__name__", "__qualname__", "__module__", "__doc__", "__dict__"]
_OF_A_FUNCTION += ["__defaults__", "__kwdefaults__", "__annotations__"]
_TO_MAKE_A_CLASS = ["__slots__", "__orig_bases__"]
# The user's code has run these when it defined a class, with a body and keywords that are gone.
_HOOKS = "__init_subclass__", "__prepare__", "__new__", "__init__"
_OF_IPYTHON = {"In", "Out", "exit", "quit", "get_ipython", "open"}
_GENERATORS = random.Random, np.random.RandomState
# Python makes these anew for each module and each class.
_MADE_ANEW = {"__builtins__", "__spec__", "__loader__", "__cached__", "__warningregistry__"}
_MADE_ANEW |= {"__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl"}


class ByValue(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles one value, with all of the user's code and state that it can reach.

    Attributes:
        variables: The name and the value of each of the user's variables that has been met.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.variables: list[tuple[str, Any]] = []
        self._modules = _Call(Modules)
        self._namespaces: dict[int, _Call] = {}
        self._lone_views: dict[int, list[np.ndarray]] = {}

    def reducer_override(self, value: Any) -> Any:
        if value is importlib:
            return OwnImportlib, (self._modules,)
        if value is importlib.import_module:
            return getattr, (importlib, "import_module")
        if isinstance(value, FunctionType | type | CACHE) and (home := library_of(value)):
            # Wardrop's modules have other names in a wheel, and a worker may run from one.
            name = inner_name(home)
            return (_own, (name, value.__qualname__)) if name else NotImplemented
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type) and is_users_class(value) and not is_declaration(value):
            return self._class(value)
        if isinstance(value, enum.Enum) and value.name in type(value).__members__:
            return getattr, (type(value), value.name)
        if isinstance(value, ModuleType) and is_users_module(value):
            return self._module(value)
        if isinstance(value, ModuleType) and (name := inner_name(value.__name__)):
            return _own, (name, "")
        if isinstance(value, Modules):
            return _same, (self._modules,), value.table, None, None, _fill_table
        if isinstance(value, np.ndarray):
            return self._array(value)
        if is_users_class(type(value)) and not isinstance(value, type):
            self._note(f"{type(value).__name__}.", getattr(value, "__dict__", {}))
        return _reduced(value) or super().reducer_override(value)

    def imports(self, function: FunctionType) -> tuple[Table, list[ModuleType]]:
        """Return the user's modules that a function imports, and the submodules that it uses.

        After `import scipy.stats`, the global is `scipy`, and a worker must import the rest too.
        """
        code, known = function.__code__, function.__globals__
        names = _all_names(code)
        values = [*_globals_used(function).values(), *enclosed(function).values()]
        modules = [value for value in values if isinstance(value, ModuleType)]
        for module in modules:
            inner = (each for each in map(vars(module).get, names) if isinstance(each, ModuleType))
            modules += [each for each in inner if each not in modules]
        return imported_by(code, known.get("__package__")), modules

    def namespace(self, known: dict[str, Any]) -> "_Call":
        """Return the call that makes the one new module for these globals."""
        if id(known) not in self._namespaces:
            about = {key: known[key] for key in ("__name__", "__package__") if key in known}
            self._namespaces[id(known)] = _Call(_new_module, self._modules, about)
        return self._namespaces[id(known)]

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        """A copy has only the globals that it names. Those of a library are not copied."""
        code, known = function.__code__, function.__globals__
        home: Any = sys.modules.get(known.get("__name__", ""))
        used, imports = {}, (Table(), list[ModuleType]())
        if home is None or vars(home) is not known or is_users_module(home):
            used = _globals_used(function)
            home, imports = self.namespace(known), self.imports(function)
        attributes = {name: getattr(function, name) for name in _OF_A_FUNCTION}
        self._note(f"{function.__name__}.", attributes)
        self._note("", used | enclosed(function))
        state = attributes, used, self._modules, imports
        return _new_function, (code, home, function.__closure__), state, None, None, _fill_function

    def _module(self, module: ModuleType) -> tuple[Any, ...]:
        """A module that is used as an object is copied whole."""
        members = members_of(module)
        if "__path__" in members:
            members["__path__"] = list(members["__path__"])
        self._note("", members)
        package, _, name = module.__name__.rpartition(".")
        parent = sys.modules.get(package) if sys.modules.get(module.__name__) is module else None
        state = members, parent, name
        return _same, (self.namespace(vars(module)),), state, None, None, _fill_module

    def _class(self, kind: type) -> tuple[Any, ...]:
        first = {"__module__": kind.__module__, "__qualname__": kind.__qualname__}
        arguments = type(kind), kind.__name__, kind.__bases__, first
        if issubclass(kind, enum.Enum):
            first |= {name: each.value for name, each in kind.__members__.items()}
            attributes = {name: _public(vars(each)) for name, each in kind.__members__.items()}
            return _new_class, arguments, (_methods_of(kind), attributes), None, None, _fill_enum
        members = members_of(kind)
        self._note(f"{kind.__name__}.", members)
        first |= {key: members.pop(key) for key in _TO_MAKE_A_CLASS if key in members}
        return _new_class, arguments, members, None, None, _fill

    def _array(self, array: np.ndarray) -> Any:
        """A view of an array that can change becomes a view of that array's copy."""
        whole, owner = array, array.base
        while owner is not None:
            whole = owner if isinstance(owner, np.ndarray) else whole
            owner = getattr(owner, "base", None)
        if not whole.flags.writeable or not array.size:
            return NotImplemented
        if type(array) is not np.ndarray or whole.dtype.hasobject or not whole.flags.forc:
            others = self._lone_views.setdefault(id(whole), [])
            if any(np.shares_memory(array, other) for other in others):
                raise TypeError("it shares its memory with another array")
            others.append(array)
        elif whole is not array:
            offset = array.ctypes.data - whole.ctypes.data
            return np.ndarray, (array.shape, array.dtype, whole, offset, array.strides)
        return NotImplemented

    def _note(self, prefix: str, variables: dict[str, Any]) -> None:
        self.variables += [(f"{prefix}{name}", value) for name, value in variables.items()]


def _reduced(value: Any) -> tuple[Any, ...] | None:
    """Return how to make one of Python's objects that pickle refuses, or would get wrong."""
    if isinstance(value, CellType):
        with suppress(ValueError):  # It is empty.
            return _new_cell, (), {"cell_contents": value.cell_contents}, None, None, _fill
        return _new_cell, ()
    if isinstance(value, CodeType):  # cloudpickle drops its file's name, which messages need.
        return marshal.loads, (marshal.dumps(value),)
    if isinstance(value, CACHE):  # No public method tells its entries, so it begins empty.
        return _new_cache, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, functools.cached_property):
        return functools.cached_property, (value.func,), {"attrname": value.attrname}
    if isinstance(value, typing.TypeVar | typing.ParamSpec):  # They would be looked up by name.
        return type(value), (value.__name__,)
    if type(value).__name__ == "TypeAliasType":  # Python 3.11 lacks this class.
        return type(value), (value.__name__, Any)
    if isinstance(value, typing.NewType):
        return typing.NewType, (value.__name__, value.__supertype__)
    if type(value) in _LOCKS:
        return _LOCKS[type(value)], ()
    if isinstance(value, asyncio.AbstractEventLoop):  # A lock must forget an earlier run's loop.
        return _same, (None,)
    if isinstance(value, weakref.WeakKeyDictionary | weakref.WeakValueDictionary):
        return type(value), (), None, None, iter(list(value.items()))
    if type(value) is weakref.ref:
        return weakref.ref, (_Call(set) if value() is None else value(),)
    if callable(value) and isinstance(getattr(value, "__self__", None), _GENERATORS):
        # After `from random import random`, the function belongs to the module's own generator.
        for module in (random, np.random):
            if getattr(module, name := getattr(value, "__name__", ""), None) is value:
                return getattr, (module, name)
    return None


def library_of(value: Any) -> str | None:
    """Return the name of the library's module from which a function or class can be imported."""
    found = module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or is_users_module(module):
        return None
    for name in getattr(value, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return module.__name__ if found is value else None


def is_users_class(kind: type) -> bool:
    """Return whether a class is the user's. On a worker, its module may be unknown."""
    if module := sys.modules.get(kind.__module__):
        return is_users_module(module)
    methods = (each for each in vars(kind).values() if isinstance(each, FunctionType))
    return kind in _COPIED_CLASSES or any(is_users(each.__code__.co_filename) for each in methods)


def is_declaration(kind: type) -> bool:
    """Return whether a class only lists names, and so needs no copy."""
    if issubclass(kind, enum.Enum):
        return not any(map(_methods_of, kind.__mro__))
    return typing.is_typeddict(kind)


def _methods_of(kind: type) -> dict[str, Any]:
    """Return the methods and properties that the user has written in a class."""

    def is_method(value: Any) -> bool:
        function = getattr(value, "fget", None) or getattr(value, "__wrapped__", value)
        return isinstance(function, FunctionType) and is_users(function.__code__.co_filename)

    return {name: value for name, value in vars(kind).items() if is_method(value)}


def _public(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of an enum's member, without those like `_name_` that Python makes."""
    return {name: value for name, value in attributes.items() if name[0] + name[-1] != "__"}


def members_of(holder: Any) -> dict[str, Any]:
    """Return the attributes of a module, class or object, without those that Python makes.

    A package has every submodule that anyone has imported. Only those that it imports itself count.
    """
    members, left_out = vars(holder), _MADE_ANEW
    if isinstance(holder, ModuleType) and sys.modules.get(holder.__name__) is holder:
        left_out = left_out | _submodules_for_others(holder)
    return {
        name: value
        for name, value in members.items()
        if name not in left_out and not isinstance(value, types.MemberDescriptorType)
    }


def _submodules_for_others(package: ModuleType) -> set[str]:
    modules = {name: each for name, each in vars(package).items() if isinstance(each, ModuleType)}
    inner = {name for name in modules if modules[name].__name__ == f"{package.__name__}.{name}"}
    own = imported_by_module(package) if inner else {}
    return {name for name in inner if modules[name].__name__ not in own}


def enclosed(function: FunctionType) -> dict[str, Any]:
    """Return the variables of a function's closure that have a value."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            values[name] = cell.cell_contents
    return values


def _globals_used(function: FunctionType) -> dict[str, Any]:
    """Return the globals that a function names, and all public ones if it may compute a name."""
    known, names = function.__globals__, _globals_named(function.__code__)
    if "globals" in names or "eval" in names:
        names += tuple(name for name in known if name[0] != "_" and name not in _OF_IPYTHON)
    return {name: known[name] for name in names if name in known}


@functools.lru_cache(maxsize=1024)
def _globals_named(code: CodeType) -> tuple[str, ...]:
    uses = (each for each in instructions(code) if each.opname.endswith(("_GLOBAL", "LOAD_NAME")))
    return tuple(dict.fromkeys(each.argval for each in uses))


def _all_names(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _all_names(each))]


class _Call:
    """Stands in a pickle for the result of a call. It is made once, however often it is named."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


# Loading a pickle calls the functions from here on.

_COPIED_CLASSES = weakref.WeakSet[type]()


def _same(value: Any) -> Any:
    return value


def _own(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split(".") if name else [], own_module(module))


def _new_module(modules: Modules, about: dict[str, Any]) -> ModuleType:
    module = ModuleType("")
    vars(module).update(about, __builtins__=modules.builtins)
    return module


def _new_function(code: CodeType, home: ModuleType, cells: Any) -> FunctionType:
    return FunctionType(code, vars(home), closure=cells)


def _new_class(meta: type, name: str, bases: tuple[type, ...], first: dict[str, Any]) -> type:
    def write(body: dict[str, Any]) -> None:
        for key, value in first.items():  # An enum's body does not notice `update`.
            body[key] = value

    ancestors = {each for base in (meta, *bases) for each in base.__mro__}
    with ExitStack() as restore:
        for owner, hook in itertools.product(ancestors, _HOOKS):
            is_called = hook == "__init_subclass__" or issubclass(owner, type)
            if is_called and owner in _COPIED_CLASSES and hook in vars(owner):
                restore.callback(setattr, owner, hook, vars(owner)[hook])
                delattr(owner, hook)
        kind = types.new_class(name, bases, {"metaclass": meta}, write)
    _COPIED_CLASSES.add(kind)
    return kind


def _new_cell() -> CellType:
    return CellType()


def _new_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _fill(holder: Any, members: dict[str, Any]) -> None:
    for name, value in members.items():
        setattr(holder, name, value)


def _fill_enum(kind: type[enum.Enum], state: tuple[Any, ...]) -> None:
    methods, attributes = state
    _fill(kind, methods)
    for name, values in attributes.items():
        vars(kind[name]).update(values)


def _fill_module(module: ModuleType, state: tuple[Any, ...]) -> None:
    members, package, name = state
    _fill(module, members)
    if package:
        setattr(package, name, module)


def _fill_table(modules: Modules, table: Table) -> None:
    modules.table.update(table)


def _fill_function(function: FunctionType, state: tuple[Any, ...]) -> None:
    attributes, used, modules, (imported, _) = state
    _fill(function, attributes)
    function.__globals__.update(used)
    modules.table = imported | modules.table
