"""Changing a scenario's plain data by dotted key."""

import os
import re
from collections.abc import Mapping
from typing import Any

from agents.lookup import Wrapped
from billboard.model.lookup import PARTS
from network.base.errors import InputError
from network.base.plugins import Family, file_of, name_of
from network.base.spec import with_option
from wardrop.spec.scenario.sections import PolicySection, instance_table, policy_tables
from wardrop.spec.sources import is_built_in

_PART_IN_A_FILE = re.compile(r"model\.(.+\.py:[^.]*)(?:\.(.*))?", re.DOTALL)


def apply(changes: Mapping[str, Any], data: dict[str, Any]) -> None:
    """An instance or a policy is replaced before its options are set, whatever their order."""
    for key in sorted(
        changes, key=lambda k: (len(_steps(k, data)), not k.endswith((".source", ".use")))
    ):
        _put(data, _steps(key, data), _plain(changes[key]))
        data["instance"] = instance_table(data.get("instance"))
        data["policy"] = policy_tables(data.get("policy"))


def _steps(key: str, data: dict[str, Any]) -> list[str]:
    """A part in a file goes by "mine.py:starve", with or without its folder, or by "starve"."""
    kinds = list(model) if isinstance(model := data.get("model"), dict) else []
    if match := _PART_IN_A_FILE.fullmatch(key):
        same = (kind for kind in kinds if match[1] in (kind, Family.label(kind)))
        return ["model", next(same, match[1]), *(match[2].split(".") if match[2] else ())]
    steps = key.split(".")
    if steps[0] == "model" and steps[1:] and steps[1] not in (*kinds, *PARTS):
        steps[1] = next((kind for kind in kinds if kind.endswith(f".py:{steps[1]}")), steps[1])
    return steps


def _plain(value: Any) -> Any:
    """A copy that is made of TOML's types."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)  # noqa: PTH100  (Links are to stay links.)
    if isinstance(value, Wrapped):
        return _plain(value.given)
    if callable(value):
        raise InputError(
            f"A scenario cannot hold the function {name_of(value)}. "
            'Name it as "file.py:name", or give agents by name and latencies as text.'
        )
    return value.tolist() if hasattr(value, "tolist") else value


def _put(data: dict[str, Any], keys: list[str], value: Any) -> None:
    place: Any = data
    for depth, key in enumerate(keys):
        if isinstance(place, list) and not key.isdecimal():
            if len(place) != 1:
                path = ".".join(keys[:depth])
                pick = f" Pick one, as in {path}.1.{key}." if place else ""
                raise InputError(f"{path} has {len(place)} items.{pick}")
            place = place[0]
        at: Any = int(key[:18]) - 1 if isinstance(place, list) and key.isdecimal() else key
        if not isinstance(place, dict) and not (isinstance(at, int) and 0 <= at < len(place)):
            raise InputError(f"The scenario has no key {'.'.join(keys)!r}.")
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
    named = isinstance(place, dict) and isinstance(place.get("use"), str)
    return named and key not in PolicySection.model_fields


def _is_instance_option(place: Any, key: str) -> bool:
    built_in = isinstance(place, dict) and is_built_in(place.get("source"))
    return built_in and key not in ("source", "name")
