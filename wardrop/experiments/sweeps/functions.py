"""Python functions for workers. A scenario is plain data, so each goes by a made-up file name."""

import functools
import hashlib
import inspect
import io
import pickle
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle

from agents.lookup import FAMILY as POLICIES
from agents.lookup import Wrapped
from billboard.model.lookup import FAMILY as PARTS_FAMILY
from billboard.model.lookup import PARTS, NamedPart
from billboard.model.parts import Swap
from network.base.errors import InputError
from network.base.layout import inner_name, is_users, own_module
from network.base.plugins import file_of, name_of, split_named

_FOLDER = "sent-functions"


class Functions:
    """The functions of one sweep, pickled, by their made-up paths."""

    def __init__(self) -> None:
        self.pickles: dict[str, bytes] = {}

    def hidden(self, value: Any) -> Any:
        """`value` with a name in place of each function. The name has a hash of the function."""
        if isinstance(value, Mapping):
            return {self.hidden(key): self.hidden(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.hidden(item) for item in value]
        if isinstance(value, Wrapped):
            return self.hidden(value.given)
        if _is_data(value):
            return replace(value, **self.hidden(vars(value)))
        if not callable(value):
            return value
        data = pickled(value)
        path = str(Path(Path.cwd().anchor, _FOLDER, f"{hashlib.sha256(data).hexdigest()[:32]}.py"))
        self.pickles[path] = data
        return f"{path}:{''.join(c for c in name_of(value) if c not in '.:')}"


def revealed(value: Any, pickles: Mapping[str, bytes]) -> Any:
    """The options of a run with the functions back in. Each run gets copies of its own."""
    load = functools.cache(lambda path: pickle.loads(pickles[path]))

    def reveal(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: reveal(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [reveal(item) for item in value]
        if _is_data(value):
            return replace(value, **reveal(vars(value)))
        if isinstance(value, NamedPart) and (path := file_of(value.kind)) in pickles:
            return PARTS_FAMILY.configured(load(path), reveal(value.options))
        if isinstance(value, str) and (path := file_of(value)) in pickles:
            options = split_named(value)[1]
            return POLICIES.configured(load(path), options) if options else load(path)
        return value

    return reveal(value) if pickles else value


def pickled(function: Any) -> bytes:
    """A function from a module of the user's travels whole, for a worker may lack that module."""
    inner = function.func if isinstance(function, functools.partial) else function
    module = inspect.getmodule(inner) or sys.modules[type(inner).__module__]
    whole = module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    whole &= (file := getattr(module, "__file__", None)) is not None and is_users(file)
    try:
        if whole:
            cloudpickle.register_pickle_by_value(module)
        _Pickler(data := io.BytesIO()).dump(function)
        return data.getvalue()
    except Exception as error:
        raise InputError(
            f"Wardrop cannot send {name_of(function)} to its workers: {error}."
        ) from None
    finally:
        if whole:
            cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Names Wardrop's own classes and functions alike in a checkout and in a wheel.

    A worker may have the one and the sweep the other, and a run's key is a hash of the pickle.
    """

    def reducer_override(self, value: Any) -> Any:
        if inspect.isclass(value) or inspect.isfunction(value):
            home, name = inner_name(value.__module__ or ""), value.__name__
            if home and getattr(own_module(home), name, None) is value:
                return _own, (sys.intern(home), name)
        return super().reducer_override(value)


def _own(module: str, name: str) -> Any:
    return getattr(own_module(module), name)


def _is_data(value: Any) -> bool:
    """Whether it is a part that a scenario holds option by option."""
    if type(value) not in PARTS.values():
        return type(value) is Swap
    options = (item for name, item in vars(value).items() if name != "agents")
    return not any(callable(item) or hasattr(item, "ppf") for item in options)
