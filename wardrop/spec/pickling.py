"""Sending the description of a run to another process, with the user's functions in it."""

import functools
import inspect
import io
import marshal
import sys
import threading
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from types import CodeType
from typing import Any

import cloudpickle

from network.base.errors import InputError
from network.base.layout import inner_name, is_users, own_module
from network.base.plugins import name_of
from wardrop.spec.run_spec import RunSpec

# cloudpickle's list of the modules that it pickles by value is global, so threads must take turns.
_REGISTRY = threading.RLock()


def pickle_run(spec: RunSpec, *more: Any) -> bytes:
    """Return the pickle of the tuple (spec, *more), with the Python files that the spec names.

    It is one pickle, so objects and globals that a policy and a measure share stay shared.
    """
    functions = [value for value in (*spec.contents(), *more) if callable(value)]
    try:
        sent = replace(spec.with_code(), source=None), *more
        return _pickled(sent, functions, _PicklerWithFileNames)
    except Exception as error:
        network = spec.instance.network
        for function in (*functions, *(network.latencies[k] for k in network.true_table.custom)):
            pickle_object(function)  # This names the one that is to blame.
        raise InputError(f"Wardrop cannot send the run to its workers: {error}.") from None


def pickle_object(value: Any) -> bytes:
    """Return the pickle of one function or object of the user's, or refuse it by name."""
    try:
        return _pickled(value, [value], _Pickler)
    except Exception as error:
        raise InputError(f"Wardrop cannot send {name_of(value)} to its workers: {error}.") from None


def _pickled(value: Any, functions: Iterable[Any], pickler: "type[_Pickler]") -> bytes:
    """Return a pickle with the code of the user's `functions`, whose module a worker may lack."""
    with _REGISTRY, ExitStack() as registered:
        for function in functions:
            inner = function.func if isinstance(function, functools.partial) else function
            module = inspect.getmodule(inner) or sys.modules.get(type(inner).__module__)
            file = getattr(module, "__file__", None)
            if (
                module
                and file
                and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
                and is_users(file)
            ):
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler(data := io.BytesIO()).dump(value)
        return data.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that gives Wardrop's own classes the same names in a checkout and in a wheel.

    Their module names differ between the two. But a worker may run from a wheel while its caller
    runs from a checkout, and the hashes of pickles in a sweep's log must be the same for both.
    """

    def reducer_override(self, value: Any) -> Any:
        if inspect.isclass(value) or inspect.isfunction(value):
            home, name = inner_name(value.__module__ or ""), value.__name__
            if home and getattr(own_module(home), name, None) is value:
                return _own, (sys.intern(home), name)
        return super().reducer_override(value)


class _PicklerWithFileNames(_Pickler):
    """A pickler that keeps each function's file name, for error messages. cloudpickle drops it.

    The hashes in a sweep's log are of pickles without those names.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _own(module: str, name: str) -> Any:
    """Return one of Wardrop's classes or functions. Pickles call this by name, so keep the name."""
    return getattr(own_module(module), name)
