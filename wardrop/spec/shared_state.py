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
import enum
import functools
import inspect
import io
import numbers
import pickle
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from agents.lookup import Wrapped
from network.base.layout import is_users
from network.base.plugins import UserFiles, file_of, split_named
from wardrop.spec.options import STORED
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.variables import (
    Variable,
    assigns_outside,
    is_users_class,
    variables_of_class,
    variables_of_function,
    variables_of_imports,
)

# Values of these types are used as they are. They are code, or hold nothing that a run changes.
_NOT_COPIED = (FunctionType, type, ModuleType, CodeType, enum.Enum, weakref.ref, property)
_THREAD_LOCKS = (type(threading.Lock()), type(threading.RLock()))


class SharedState:
    """A run's options and the variables of its functions, as they are now.

    Attributes:
        may_change: Whether the user's code has any object or variable that a run could change.
        is_async: Whether any of the user's functions that the run can reach is an `async def`.
        not_copied: The names of the values that cannot be copied. All runs share those.
    """

    def __init__(self, spec: RunSpec, other: Any = None) -> None:
        """`other` is one more value of the user's, such as a property, to copy with the options."""
        self.may_change, self.is_async, self.not_copied = False, False, list[str]()
        self._spec = spec
        # The values that stay out of the pickle, by their ids, and which of them cannot be copied.
        self._kept: dict[int, Any] = {}
        self._uncopyable: set[int] = set()
        self._variables: dict[tuple[int, str], Variable] = {}
        self._classes: dict[type, set[str]] = {}
        self._unvisited: list[Any] = []
        options = {name: getattr(spec.options, name) for name in STORED} | {"property": other}
        for name, value in options.items():
            self._examine(name, value, set())
        self._add_named_files([*spec.contents(), other])
        while self._unvisited:
            self._visit(self._unvisited.pop())
        self._pickle = self._dump((options, [each.get() for each in self._variables.values()]))

    @contextmanager
    def afresh(self) -> Iterator[tuple[RunSpec, Any]]:
        """Set the variables to copies for the block, and yield copies of the spec and `other`.

        A function that is named as "file.py:name" is not copied, because each run loads its file.
        """
        options, values = self._load(self._pickle)
        variables = list(self._variables.values())
        originals = [variable.get() for variable in variables]
        try:
            for variable, value in zip(variables, values, strict=True):
                variable.set(value)
            other = options.pop("property")
            yield self._spec.with_options(**options), other
        finally:
            for variable, value in zip(variables, originals, strict=True):
                variable.set(value)
            for kind, attributes in self._classes.items():
                for added in vars(kind).keys() - attributes:
                    delattr(kind, added)

    def _add_named_files(self, values: Iterable[Any]) -> None:
        """Add the functions that are named as "file.py:name", and what their files import.

        Each run loads those files anew, but not the modules that they import.
        """
        files = UserFiles(self._spec.code)
        for value in values:
            if isinstance(value, str) and (path := file_of(value)):
                name = split_named(value)[0].removeprefix(f"{path}:")
                self._examine(name, getattr(files.load(path, "Python"), name, None), set())
                source = self._spec.code.get(path) or Path(path).read_bytes()
                self._add(variables_of_imports(compile(source, path, "exec"), {}))

    def _visit(self, value: Any) -> None:
        """Add the variables of a user's function or class, and queue the code that it holds."""
        if isinstance(value, FunctionType) and is_users(value.__code__.co_filename):
            self.is_async |= inspect.iscoroutinefunction(value)
            self.may_change |= assigns_outside(value.__code__)
            self._add(variables_of_function(value))
        elif isinstance(value, type) and is_users_class(value):
            self.may_change, self._classes[value] = True, set(vars(value))
            self._add(variables_of_class(value))
            members = [getattr(member, "fget", member) for member in vars(value).values()]
            for code in (*value.__bases__, *map(inspect.unwrap, members)):
                self._keep(code)
        elif callable(value) and not isinstance(value, type) and hasattr(value, "__wrapped__"):
            self._keep(value.__wrapped__)  # A library's decorator has wrapped a user's function.

    def _add(self, variables: Iterable[Variable]) -> None:
        for variable in variables:
            if (key := (id(variable.holder), variable.key)) in self._variables:
                continue
            self._variables[key], value = variable, variable.get()
            # Every function has a dictionary of attributes. What counts is what is in it.
            is_own_dict = isinstance(variable.holder, FunctionType) and isinstance(value, dict)
            self.may_change |= not _is_constant(tuple(value.values()) if is_own_dict else value)
            self._examine(variable.name, value, set())

    def _examine(self, name: str, value: Any, seen: set[int]) -> None:
        """Find the functions and classes within a value, and the parts that cannot be copied."""
        if id(value) in seen or self._can_copy(value):
            return
        seen.add(id(value))
        for inner_name, inner in _parts_of(name, value):
            self._examine(inner_name, inner, seen)
        if not self._can_copy(value):
            self._uncopyable.add(id(value))
            self._kept[id(value)] = value
            self._keep(type(value))
            self.not_copied.append(name)

    def _can_copy(self, value: Any) -> bool:
        try:
            self._load(self._dump(value))
        except Exception:
            return False
        return True

    def _dump(self, value: Any) -> bytes:
        _Pickler(stream := io.BytesIO(), self._keep).dump(value)
        return stream.getvalue()

    def _keep(self, value: Any) -> int | None:
        """Return a number for a value that is to stay out of the pickle, and else None."""
        if not (self._is_shared(value) or hasattr(type(value), "__deepcopy__")):
            return None
        if id(value) not in self._kept:
            self._kept[id(value)] = value
            self._unvisited.append(value)
            self._keep(type(value))
        return id(value)

    def _load(self, data: bytes) -> Any:
        """Return a copy from a pickle, with the values that were kept out of it."""
        copies: dict[int, Any] = {}

        def kept(number: int) -> Any:
            value = self._kept[number]
            if isinstance(value, asyncio.AbstractEventLoop):
                return None  # A lock that an earlier run has used must forget that run's loop.
            return value if self._is_shared(value) else copy.deepcopy(value, copies)

        return _Unpickler(data, kept).load()

    def _is_shared(self, value: Any) -> bool:
        """Return whether all runs use this very value."""
        kinds = (*_NOT_COPIED, *_THREAD_LOCKS, asyncio.AbstractEventLoop)
        return type(value) is object or isinstance(value, kinds) or id(value) in self._uncopyable


class _Pickler(pickle.Pickler):
    """Writes a number in place of each value for which `keep` returns one."""

    def __init__(self, stream: io.BytesIO, keep: Callable[[Any], int | None]) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._number_of = keep

    def persistent_id(self, value: Any) -> int | None:
        return self._number_of(value)


class _Unpickler(pickle.Unpickler):
    """Asks `kept` for the value that each such number stands for."""

    def __init__(self, data: bytes, kept: Callable[[int], Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._value_of = kept

    def persistent_load(self, number: int) -> Any:
        return self._value_of(number)


def _is_constant(value: Any) -> bool:
    """Return whether a value is code, or of a type whose values cannot be changed."""
    if isinstance(value, tuple | frozenset):
        return all(map(_is_constant, value))
    kinds = (*_NOT_COPIED, numbers.Number, str, bytes, type(None), Wrapped)
    return isinstance(value, kinds) or type(value) is object


def _parts_of(name: str, value: Any) -> list[tuple[str, Any]]:
    """Return the named contents of a container or a user's object.

    A library's object has none, because it might not work if only some of it were copied.
    """
    if isinstance(value, dict | list | tuple | set):
        return [(name, item) for item in (value.values() if isinstance(value, dict) else value)]
    if isinstance(value, MethodType):
        return [(name, value.__self__)]
    if isinstance(value, functools.partial):
        return [(name, value.func), (name, value.args), *value.keywords.items()]
    is_open = is_users_class(type(value)) and hasattr(value, "__dict__")
    return [(f"{name}.{key}", item) for key, item in vars(value).items()] if is_open else []
