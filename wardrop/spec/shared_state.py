"""Starting the user's code afresh: its objects, and the variables that its functions share.

Async policies often share a lock or a counter: on an object, in a global variable, in a closure or
on a class. A search plays thousands of runs, and each must find that state as it was at first.

Functions and classes cannot be copied, so `SharedState` works on their variables. It finds each
variable that the user's code can reach, and pickles all their values at once. For a run, it sets
the variables to a fresh copy of those values, and afterwards it puts the original values back.

These things must stay true:

- The original objects are never handed to a run, so the user finds them unchanged.
- All values are copied together, so two variables that held one lock still hold one lock.
- Only one run uses the variables at a time.
"""

import asyncio
import copy
import dis
import enum
import inspect
import io
import pickle
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from network.base.layout import is_users
from network.base.plugins import UserFiles, file_of, name_of, split_named
from wardrop.spec.options import STORED
from wardrop.spec.run_spec import RunSpec

_UNSET = object()
_SET_GLOBAL, _GET_GLOBAL = "STORE_GLOBAL", "LOAD_GLOBAL"
# Values of these types are used as they are. They are code, or hold nothing that a run changes.
_NOT_COPIED = (FunctionType, type, ModuleType, CodeType, enum.Enum, weakref.ref, property)
_THREAD_LOCKS = (type(threading.Lock()), type(threading.RLock()))


class _Variable(NamedTuple):
    """An entry of a dictionary of globals, or an attribute of a class, function or closure cell."""

    holder: Any
    key: str
    name: str

    def get(self) -> Any:
        if isinstance(self.holder, dict):
            return self.holder.get(self.key, _UNSET)
        try:
            return getattr(self.holder, self.key)
        except ValueError:  # A cell whose variable has not been assigned yet.
            return _UNSET

    def set(self, value: Any) -> None:
        is_global = isinstance(self.holder, dict)
        if value is not _UNSET:
            (dict.__setitem__ if is_global else setattr)(self.holder, self.key, value)
        elif self.get() is not _UNSET:
            (dict.__delitem__ if is_global else delattr)(self.holder, self.key)


class SharedState:
    """A run's options and the variables of its functions, as they are now.

    Attributes:
        has_users_code: Whether the run can reach any function of the user's.
        is_async: Whether any of those is an `async def`.
        not_copied: The names of the options and variables whose values cannot be copied. All runs
            share those.
    """

    def __init__(self, spec: RunSpec, other: Any = None) -> None:
        """`other` is one more value of the user's, such as a property, to copy with the options."""
        self._spec, self._given = spec, {name: getattr(spec.options, name) for name in STORED}
        self._given["property"] = other
        self._kept: dict[int, Any] = {}
        self._variables: dict[tuple[int, str], _Variable] = {}
        self._unvisited = list(_named_in_files(spec, [*spec.contents(), other]))
        self.has_users_code, self.is_async, self.not_copied = False, False, list[str]()
        copyable = {name: v for name, v in self._given.items() if self._can_copy(name, v)}
        variables = []
        while self._unvisited:
            new = [v for v in self._variables_of(self._unvisited.pop()) if self._is_new(v)]
            variables += [v for v in new if self._can_copy(v.name, v.get())]
        self._copied = variables
        self._pickle = self._dump((copyable, [variable.get() for variable in variables]))

    @contextmanager
    def afresh(self) -> Iterator[tuple[RunSpec, Any]]:
        """Set the variables to copies for the block, and yield copies of the spec and `other`.

        A function that is named as "file.py:name" is not copied, because each run loads its file.
        """
        options, values = _Unpickler(self._pickle, self._kept).load()
        options, originals = self._given | options, [variable.get() for variable in self._copied]
        try:
            for variable, value in zip(self._copied, values, strict=True):
                variable.set(value)
            other = options.pop("property")
            yield self._spec.with_options(**options), other
        finally:
            for variable, value in zip(self._copied, originals, strict=True):
                variable.set(value)

    def _is_new(self, variable: _Variable) -> bool:
        return self._variables.setdefault((id(variable.holder), variable.key), variable) is variable

    def _can_copy(self, name: str, value: Any) -> bool:
        """Try to copy a value. That also finds the functions and classes within it."""
        try:
            _Unpickler(self._dump(value), self._kept).load()
        except Exception:
            self.not_copied.append(name)
            if callable(value):
                self._unvisited.append(type(value))
            return False
        return True

    def _dump(self, value: Any) -> bytes:
        pickler = pickle.Pickler(stream := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = self._keep  # type: ignore[method-assign]
        pickler.dump(value)
        return stream.getvalue()

    def _keep(self, value: Any) -> int | None:
        """Return a number for a value that is to stay out of the pickle, and else None."""
        if not (_is_shared(value) or _copies_itself(value)):
            return None
        if id(value) not in self._kept:
            self._kept[id(value)] = value
            self._unvisited += [value, type(value)]
        return id(value)

    def _variables_of(self, value: Any) -> Iterator[_Variable]:
        """Yield the variables of a user's function or class, and queue the code that it holds."""
        if isinstance(value, FunctionType) and is_users(value.__code__.co_filename):
            self.has_users_code = True
            self.is_async |= inspect.iscoroutinefunction(value)
            yield from _variables_of_function(value)
        elif isinstance(value, type) and _is_users_class(value):
            self._unvisited += value.__bases__
            for key, member in vars(value).items():
                if hasattr(type(member), "__get__"):  # A method, in one of its forms.
                    self._keep(inspect.unwrap(getattr(member, "fget", member)))
                elif not (key.startswith("__") or key == "_abc_impl"):
                    yield _Variable(value, key, f"{value.__name__}.{key}")
        elif callable(value) and not isinstance(value, type) and hasattr(value, "__wrapped__"):
            self._keep(value.__wrapped__)  # A library's decorator has wrapped a user's function.


class _Unpickler(pickle.Unpickler):
    """Makes a copy from a pickle, and supplies the values that were kept out of it."""

    def __init__(self, data: bytes, kept: dict[int, Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._kept, self._copies = kept, dict[int, Any]()

    def persistent_load(self, number: int) -> Any:
        value = self._kept[number]
        if isinstance(value, asyncio.AbstractEventLoop):
            return None  # A lock that an earlier run has used must forget that run's loop.
        return value if _is_shared(value) else copy.deepcopy(value, self._copies)


def _is_shared(value: Any) -> bool:
    """Return whether all runs can use this very value."""
    return type(value) is object or isinstance(
        value, (*_NOT_COPIED, *_THREAD_LOCKS, asyncio.AbstractEventLoop)
    )


def _copies_itself(value: Any) -> bool:
    return hasattr(type(value), "__deepcopy__")


def _is_users_class(kind: type) -> bool:
    if issubclass(kind, enum.Enum):  # Its members cannot be assigned to.
        return False
    try:
        return is_users(inspect.getfile(kind))
    except (TypeError, OSError):  # It is built in, or comes from a notebook or the prompt.
        return kind.__module__ == "__main__"


def _variables_of_function(function: FunctionType) -> Iterator[_Variable]:
    """Yield a function's closure, defaults and attributes, and the globals that it names."""
    name, code = name_of(function), function.__code__
    for key, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        yield _Variable(cell, "cell_contents", key)
    for key in ("__defaults__", "__kwdefaults__", "__dict__"):
        yield _Variable(function, key, f"{name}.{key}")
    instructions = list(_instructions(code))
    attributes = dict.fromkeys(each.argval for each in instructions if "ATTR" in each.opname)
    attributes |= dict.fromkeys(each.argval for each in instructions if "METHOD" in each.opname)
    for each in instructions:
        value = function.__globals__.get(each.argval) if each.opname == _GET_GLOBAL else None
        if isinstance(value, ModuleType):
            if is_users(getattr(value, "__file__", None) or inspect.__file__):
                used = (key for key in attributes if key in vars(value))
                yield from (_Variable(vars(value), key, f"{each.argval}.{key}") for key in used)
        elif each.opname == _SET_GLOBAL or value is not None:
            yield _Variable(function.__globals__, each.argval, each.argval)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode of a function, and that of the functions which it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _named_in_files(spec: RunSpec, values: Iterable[Any]) -> Iterator[Any]:
    """Yield the functions and classes that are named as "file.py:name", from files loaded here.

    Each run loads those files itself. But it does not load the modules that they import anew.
    """
    files = UserFiles(spec.code)
    for value in values:
        if isinstance(value, str) and (path := file_of(value)):
            name = split_named(value)[0].removeprefix(f"{path}:")
            found = getattr(files.load(path, "Python"), name, None)
            yield from (found, type(found))
