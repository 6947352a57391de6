"""Giving a run its own copy of the user's code and state, in this process or on a worker.

A copy is the load of one `ByValue` pickle. What a sweep's log hashes is that pickle too.
"""

import array
import asyncio
import copy
import csv
import enum
import functools
import gc
import importlib
import io
import numbers
import pickle
import re
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextvars import ContextVar
from dataclasses import replace
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, TypeVar

import numpy as np
from numba.extending import is_jitted

from billboard.modules import Modules, Source, Table, imported_by_file, is_users_module
from billboard.plugins import name_of
from network.base.errors import InputError
from network.base.layout import inner_name, is_users, own_file
from wardrop.spec.by_value import CACHE, ByValue, is_declaration, is_users_class, library_of
from wardrop.spec.options import STORED
from wardrop.spec.run_spec import RunSpec
from wardrop.store.archive import short_hash

T = TypeVar("T")

_SHARED = np.number, np.dtype, CodeType, ContextVar, Executor, type(csv.writer(io.StringIO()))
_FOR_OUTPUT = {"logging", "matplotlib", "rich", "tqdm"}
_CONSTANT = numbers.Number | str | bytes | FunctionType | type | None
_OF_ASYNCIO = asyncio.Lock, asyncio.Semaphore, asyncio.Event, asyncio.Condition, asyncio.Queue


class Original(Generic[T]):
    """A value as it is now, of which any number of independent copies can be made in this process.

    An object with a `__deepcopy__` of Wardrop's or the user's is copied by that, at that time.
    """

    def __init__(self, value: T, names: Mapping[str, Any], *, mid_run: bool = False) -> None:
        """Raise an InputError if it cannot be copied. `names` has names for some of its parts."""
        self._kept: dict[int, Any] = {}
        self._data = _pickled(value, lambda file: _Here(file, self._kept, mid_run), names)

    def copy(self, replacements: Mapping[int, Any] | None = None) -> T:
        """Return a copy. `replacements` has, by their ids, what some objects are to become."""
        try:
            value: T = _Loader(self._data, self._kept, dict(replacements or {})).load()
        except Exception as error:
            raise InputError(f"Wardrop cannot copy your code: it raised {error!r}.") from error
        return value


class OriginalRun:
    """A run before its start, and one more value that may share state with it, such as a property.

    Observers are not copied, since they are there to report to the caller.
    """

    def __init__(self, spec: RunSpec, other: Any = None) -> None:
        self._spec = spec = with_modules(spec)
        options = {name: getattr(spec.options, name) for name in STORED}
        self._original = Original((options, spec.modules, other), _named(spec, other))

    def copy(self) -> tuple[RunSpec, Any]:
        """Return copies of the spec and of the other value."""
        options, modules, other = self._original.copy()
        return replace(self._spec.with_options(**options), modules=modules), other


def own_copy(spec: RunSpec) -> RunSpec:
    """Return a spec whose run changes nothing that the user or another run can see."""
    return OriginalRun(spec).copy()[0]


def pickle_run(spec: RunSpec, *more: Any) -> bytes:
    """Return the pickle of the tuple (spec, *more) for a worker, with the user's Python files."""
    sent = replace(with_modules(spec), source=None), *more
    network = spec.instance.network
    latencies = (network.latencies[link] for link in network.true_table.custom)
    return _pickled(sent, ByValue, _named(spec, *more, *latencies))


def content_hash(value: Any) -> str:
    """Return a hash of a value and of the user's code in it, which is the same in any process."""
    return short_hash(_pickled(value, _ForHash, {name_of(value): value}))


def with_modules(spec: RunSpec) -> RunSpec:
    """Return a spec that carries its Python files, and the user's modules that they import."""
    if (spec := spec.with_code()).modules:
        return spec
    table = Table()
    for path, code in spec.code.items():
        table |= imported_by_file(path, code)
    return replace(spec, modules=Modules(table))


def _named(spec: RunSpec, *more: Any) -> dict[str, Any]:
    return {name_of(value): value for value in (*spec.contents(), *more) if callable(value)}


def _pickled(
    value: Any, new_pickler: Callable[[io.BytesIO], ByValue], names: Mapping[str, Any]
) -> bytes:
    """Return a pickle, or raise an InputError that names the variable which is to blame."""

    def fails(part: Any) -> bool:
        try:
            new_pickler(io.BytesIO()).dump(part)
        except Exception:
            return True
        return False

    pickler = new_pickler(file := io.BytesIO())
    try:
        pickler.dump(value)
    except Exception as error:
        # The later a variable was met, the deeper it lies. Code fails only through its variables.
        suspects = [*names.items(), *pickler.variables][::-1]
        suspects.sort(key=lambda pair: isinstance(pair[1], FunctionType | type | ModuleType))
        name = next((name for name, part in suspects if fails(part)), "a value of yours")
        raise InputError(
            f"Each run needs its own copy of {name}, which cannot be copied: {error}."
        ) from None
    return file.getvalue()


class _Here(ByValue):
    """Leaves in `kept` what a copy in this process shares, or gets from a `__deepcopy__`."""

    def __init__(self, file: io.BytesIO, kept: dict[int, Any], mid_run: bool) -> None:
        super().__init__(file)
        self._kept, self._mid_run = kept, mid_run

    def reducer_override(self, value: Any) -> Any:
        kind: type = type(value)
        # A fork is mostly made of Wardrop's own objects and of arrays, so those come first.
        if value is _kept or _is_plainly_ours(kind):
            return NotImplemented
        if _copies_itself(kind) or (self._mid_run and _is_whole_array(value)):
            self._kept[id(value)] = value
            return _kept, (id(value), kind)
        if is_shared(value) and value is not importlib.import_module:
            self._kept[id(value)] = value
            return _kept, (id(value), None)
        if kind is CACHE and self._mid_run and may_hold_state(value):
            raise TypeError("its cache holds objects that the run may have changed")
        return super().reducer_override(value)


class _Loader(pickle.Unpickler):
    """Supplies the first two arguments of each call to `_kept` in the pickle."""

    def __init__(self, data: bytes, kept: dict[int, Any], copies: dict[int, Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._kept = functools.partial(_kept, kept, copies)

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._kept if found is _kept else found


def _kept(kept: dict[int, Any], copies: dict[int, Any], key: int, kind: type | None) -> Any:
    """Return a value that was left out of a pickle, or with a `kind`, a copy of that class."""
    if kind is None:
        return kept[key]
    other = copy.deepcopy(value := kept[key], copies)
    if other is not value and type(other) is type(value) is not kind:
        object.__setattr__(other, "__class__", kind)  # Its methods must use the new globals.
    return other


@functools.lru_cache(maxsize=256)
def _copies_itself(kind: type) -> bool:
    """Return whether Wardrop or the user has written a `__deepcopy__` for this class."""
    method = getattr(kind, "__deepcopy__", None)
    file = method.__code__.co_filename if isinstance(method, FunctionType) else None
    return bool(file and (is_users(file) or own_file(file)))


@functools.lru_cache(maxsize=256)
def _is_plainly_ours(kind: type) -> bool:
    """Return whether a class is Wardrop's, and needs nothing but the usual pickling."""
    is_ours = inner_name(kind.__module__) or kind.__module__.startswith("wardrop.")
    is_special = issubclass(kind, Modules | asyncio.AbstractEventLoop | enum.Enum)
    return bool(is_ours) and not is_special and not _copies_itself(kind)


def _is_constant_array(value: Any) -> bool:
    is_whole = isinstance(value, np.ndarray) and value.base is None
    return is_whole and not (value.flags.writeable or value.dtype.hasobject)


def _is_whole_array(value: Any) -> bool:
    """Return whether a value is an array of numbers that can change, and is no view."""
    if type(value) is np.ndarray:
        return value.base is None and value.flags.carray and not value.dtype.hasobject
    return type(value) is array.array


@functools.lru_cache(maxsize=256)
def _needs_no_copy(kind: type) -> bool:
    return is_declaration(kind) or not is_users_class(kind)


def is_shared(value: Any) -> bool:
    """Return whether a value never changes, or is a way out of the run, as a log file is."""
    if isinstance(value, type | enum.Enum):
        return _needs_no_copy(value if isinstance(value, type) else type(value))
    if isinstance(value, FunctionType | CACHE):
        return library_of(value) is not None
    if isinstance(value, np.ndarray):
        return _is_constant_array(value)
    if type(value) is object or isinstance(value, _SHARED) or is_jitted(value):
        return True
    if type(value).__module__.partition(".")[0] in _FOR_OUTPUT:
        return True
    is_file = isinstance(value, io.IOBase) and not isinstance(value, io.StringIO | io.BytesIO)
    return is_file and (value.closed or value.writable())


def may_hold_state(cache: Any) -> bool:
    """Return whether a function's cache refers to anything but numbers, text and code."""
    referents = (each for each in gc.get_referents(cache) if each is not vars(cache))
    held = [tuple(each.values()) if type(each) is dict else each for each in referents]
    for each in held:
        is_bookkeeping = type(each) is object or type(each).__module__ == "functools"
        if type(each) is tuple:
            held += each
        elif not (is_bookkeeping or isinstance(each, _CONSTANT) or _is_constant_array(each)):
            return True
    return False


class _ForHash(ByValue):
    """Writes a pickle that is never loaded, without what differs from one process to the next."""

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # Pickle would tell equal strings from identical ones.
            return value.encode(errors="surrogatepass")
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if isinstance(value, Source):
            return [value.code]
        if isinstance(value, _OF_ASYNCIO):  # Its attributes also tell whether it was ever used.
            return [re.sub(r"0x\w+", "", repr(value))]
        if isinstance(value, type) and is_declaration(value):
            members = getattr(value, "__members__", {})
            return [value.__name__, {name: member.value for name, member in members.items()}]
        return [value.py_func] if is_jitted(value) else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # Where the code stands makes no difference.
            about = value.co_code, value.co_exceptiontable, value.co_argcount, value.co_flags
            return tuple, ([repr(about), *value.co_names, *value.co_varnames, *value.co_consts],)
        if type(value).__module__.startswith("networkx.") and hasattr(value, "adjacency"):
            # A graph's attributes also tell how it has been read.
            return tuple, ([type(value), value.graph, dict(value.nodes), dict(value.adjacency())],)
        return super().reducer_override(value)

    def imports(self, function: FunctionType) -> tuple[Table, list[ModuleType]]:
        table, submodules = super().imports(function)
        # Libraries load some submodules only when they are first used.
        return table, list(filter(is_users_module, submodules))
