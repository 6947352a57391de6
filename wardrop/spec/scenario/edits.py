"""Changes a scenario's TOML tables by dotted key, such as "stop.rounds"."""

import os
import re
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from agents.lookup import Wrapped
from billboard.model.lookup import PARTS
from billboard.model.selection import copy_of_agents
from billboard.plugins import Family, file_of, name_of
from network.base.errors import InputError
from network.base.spec import with_option
from wardrop.spec.scenario.keywords import PartObject
from wardrop.spec.scenario.sections import PolicySection, Section, instance_table, policy_tables
from wardrop.spec.sources import is_built_in

_PART_IN_A_FILE = re.compile(r"model\.(.+\.py:[^.]*)(?:\.(.*))?", re.DOTALL)


def edited(tables: Section | Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the tables with values set by dotted key.

    An instance or a policy is replaced before its options are set, whatever their order.
    """
    data: dict[str, Any] = as_tables(tables)
    for key in sorted(
        changes, key=lambda k: (len(_steps(k, data)), not k.endswith((".source", ".use")))
    ):
        steps = _steps(key, data)
        _put(data, steps, as_tables(changes[key], tuple(steps)))
        data["instance"] = instance_table(data.get("instance"))
        if "policy" in data:
            data["policy"] = policy_tables(data["policy"])
    return data


def _steps(key: str, data: dict[str, Any]) -> list[Any]:
    """Return the keys that lead to a place, one for each level of the tables.

    A key can name a part in a file as "mine.py:starve", with or without its folder, or as "starve".
    It names a part that is a Python object by its function or class name.
    """
    kinds = list(model) if isinstance(model := data.get("model"), dict) else []
    named = [kind for kind in kinds if isinstance(kind, str)]
    if match := _PART_IN_A_FILE.fullmatch(key):
        same = (kind for kind in named if match[1] in (kind, Family.label(kind)))
        return ["model", next(same, match[1]), *(match[2].split(".") if match[2] else ())]
    steps: list[Any] = list(key.split("."))
    if steps[0] == "model" and steps[1:] and (name := steps[1]) not in named:
        steps[1] = next((kind for kind in kinds if _is_called(kind, name)), name)
    return steps


def _is_called(kind: str | PartObject, name: str) -> bool:
    """Return whether `name` refers to this part. A built-in name never refers to a user's part."""
    if name in PARTS:
        return isinstance(kind, PartObject) and type(kind.part) is PARTS[name]
    return kind.endswith(f".py:{name}") if isinstance(kind, str) else name == name_of(kind.part)


def as_tables(value: Any, place: tuple[Any, ...] = ()) -> Any:
    """Return a copy in TOML's types, as far as they fit. `place` has the keys that lead to it."""
    if type(value) in (str, int, float, bool):
        return value
    if isinstance(value, Section):
        value = dict(value)
    if _is_one_link(value, place):
        value = [value]  # As a bare list, the ends (0, 1) would mean the links number 0 and 1.
    if place[-1:] == ("agents",) and isinstance(value, Set | np.ndarray):
        # An empty list of agents would be refused, so an empty choice is stored as the share 0.
        value = copy_of_agents(value) or 0.0
    if isinstance(value, Mapping):
        return {k: as_tables(item, (*place, k)) for k, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [as_tables(item, (*place, k)) for k, item in enumerate(value)]
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)  # noqa: PTH100  (It must not resolve symlinks.)
    if isinstance(value, Wrapped):
        return as_tables(value.given)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _is_one_link(value: Any, place: tuple[Any, ...]) -> bool:
    """Return whether a value is a link's ends, given as the `links` of a built-in part."""
    if not (isinstance(value, tuple) and len(value) in (2, 3) and len(place) >= 3):
        return False
    names_links = any(isinstance(item, str) and re.search(r"->|\*", item) for item in value)
    return place[0] == "model" and place[1] in PARTS and place[-1] == "links" and not names_links


def _put(data: dict[str, Any], keys: list[Any], value: Any) -> None:
    """Set the value that `keys` lead to. None removes a key, and lists count from 1."""
    place: Any = data
    for depth, key in enumerate(keys):
        if isinstance(place, list) and not key.isdecimal():
            if len(place) != 1:
                path = ".".join(map(str, keys[:depth]))
                pick = f" Pick one, as in {path}.1.{key}." if place else ""
                raise InputError(f"{path} has {len(place)} items.{pick}")
            place = place[0]
        at: Any = int(key[:18]) - 1 if isinstance(place, list) and key.isdecimal() else key
        if not isinstance(place, dict) and not (isinstance(at, int) and 0 <= at < len(place)):
            raise InputError(f"The scenario has no key {'.'.join(map(str, keys))!r}.")
        if depth < len(keys) - 1:
            place = place[at] if isinstance(place, list) else place.setdefault(key, {})
        elif keys[0] == "policy" and _is_policy_option(place, key):
            file = file_of(place["use"])
            head = f"{file}:" if file else ""
            place["use"] = head + with_option(place["use"].removeprefix(head), key, value)
        elif place is data["instance"] and _is_instance_option(place, key):
            place["source"] = with_option(place["source"], key, value)
        elif value is None and isinstance(place, dict):
            place.pop(key, None)
        else:
            place[at] = value


def _is_policy_option(place: Any, key: str) -> bool:
    """Return whether `key` is an option of a named policy, as `rate` is in "hedge:rate=1"."""
    named = isinstance(place, dict) and isinstance(place.get("use"), str)
    return named and key not in PolicySection.model_fields


def _is_instance_option(place: Any, key: str) -> bool:
    """Return whether `key` is an option of a built-in instance, as `size` is in "grid:size=9"."""
    built_in = isinstance(place, dict) and is_built_in(place.get("source"))
    return built_in and key not in ("source", "name")
