"""A scenario describes a whole experiment as plain data, and is stored as TOML."""

import copy
import dataclasses
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from agents.lookup import policy_file
from agents.roster import DEFAULT_POLICY, Swap, as_pairs
from billboard.model import Part
from billboard.parts import PARTS
from network.errors import InputError, require_choice, suggestion
from network.instance import Commodity, Instance
from network.spec import call_with, with_option
from wardrop.instances import PathLike, is_built_in, is_scenario, read

VERSION = 1

Who = float | str | list[str | int]
Node = str | int


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in sorted(data.keys() - cls.model_fields.keys()):
                raise ValueError(f"Unknown key {key!r}.{suggestion(key, cls.model_fields)}")
            if type(data.get("agents")) is int:
                raise ValueError("agents is a share such as 0.5, a name, or a list such as [0, 3].")
        return data


class CommoditySection(_Section):
    source: Node
    sink: Node
    demand: float
    name: str | None = None
    links: list[str | int] | None = None
    start: dict[str, float] | None = None


class InstanceSection(_Section):
    """Either a `source` with the options of `read`, or `links` and `commodities` inline."""

    source: str | None = None
    demand: str | None = None
    nodes: str | None = None
    toll_weight: float | None = None
    distance_weight: float | None = None
    drop_unreachable: bool = False
    encoding: str | None = None
    attributes: dict[str, str] | None = None
    name: str | None = None
    links: list[Annotated[list[str | int | float], Field(min_length=3, max_length=4)]] | None = None
    commodities: list[CommoditySection] | None = None
    zones: list[Node] | None = None
    positions: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None

    def build(self) -> Instance:
        given = self.model_dump(exclude_defaults=True, exclude={"name", "drop_unreachable"})
        inline = {"links", "commodities", "zones", "positions"}
        if self.source is not None and not given.keys() & inline:
            if is_scenario(self.source):
                raise InputError("A scenario's instance cannot be another scenario.")
            instance = read(**given, drop_unreachable=self.drop_unreachable)
        elif self.links and self.commodities and given.keys() <= inline:
            # TOML's keys are always text, so positions name their nodes as text.
            nodes = {str(node): node for link in self.links for node in link[:2]}
            for node in self.positions or {}:
                require_choice("node in positions", node, nodes)
            instance = Instance.from_links(
                self.links,
                [Commodity(**commodity.model_dump()) for commodity in self.commodities],
                zones=self.zones or (),
                positions={nodes[node]: at for node, at in (self.positions or {}).items()},
                drop_unreachable=self.drop_unreachable,
            )
        else:
            raise InputError(
                "An instance has either a source and its options, or links and commodities."
            )
        return dataclasses.replace(instance, name=self.name or instance.name)


class PolicySection(_Section):
    use: str
    agents: Who | None = None


class SwapSection(_Section):
    at: int
    policy: str
    agents: Who | None = None


class StopSection(_Section):
    rounds: int | None = None
    gap: float | None = None
    delta: float | None = None
    epsilon: float | None = None
    notion: str = "average"


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _policies(value: Any) -> Any:
    return [{"use": item} if isinstance(item, str) else item for item in _listed(value)]


def _source(value: Any) -> Any:
    return {"source": value} if isinstance(value, str) else value


class Scenario(_Section):
    """Its keys are the arguments of `Simulation`. Paths in it are absolute once it is read."""

    version: int
    instance: Annotated[InstanceSection, BeforeValidator(_source)]
    policy: Annotated[list[PolicySection], BeforeValidator(_policies)] = [
        PolicySection(use=DEFAULT_POLICY)
    ]
    paths: str = "fixed"
    seed: int = 0
    optimum: bool = False
    engine: str = "tasks"
    on_error: str = "stop"
    timeout: float = 30.0
    measure_every: int = 1
    stop: StopSection = StopSection()
    swaps: list[SwapSection] = []
    model: dict[str, Annotated[list[dict[str, Any]], BeforeValidator(_listed)]] = {}
    made_with: dict[str, str] = {}

    @classmethod
    def of(cls, source: PathLike) -> Self:
        """The scenario in a file, or else the default one on the instance that `source` names."""
        if is_scenario(source):
            return cls.read(source)
        name = source if isinstance(source, str) else os.path.abspath(source)  # noqa: PTH100
        return cls.parse({"version": VERSION, "instance": name})

    @classmethod
    def read(cls, path: PathLike) -> Self:
        from network.readers import read_text

        text = read_text(path)
        if len(text) > 4 * 2**20:
            raise InputError(
                f"{path} is over 4 MB. Put a network of this size in a file of its own."
            )
        try:
            return cls.parse(tomllib.loads(text)).anchored(Path(path).parent)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def parse(cls, data: dict[str, Any]) -> Self:
        if "version" not in data:
            raise InputError(f"A scenario begins with `version = {VERSION}`.")
        if data["version"] != VERSION:
            raise InputError(
                f"This Wardrop reads scenarios of version {VERSION}, not {data['version']!r}."
            )
        try:
            scenario = cls.model_validate(data)
        except ValidationError as error:
            fault = error.errors()[0]
            # The rest of a location names the members of a union of types.
            keys = [key for key in fault["loc"] if key not in ("str", "int", "float")]
            where = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in keys)
            what = fault["msg"].removeprefix("Value error, ").rstrip(".")
            what += "" if what.endswith("?") else "."
            raise InputError(f"{where.lstrip('.')}: {what}" if where else what) from None
        scenario.parts()
        return scenario

    def data(self) -> dict[str, Any]:
        """Plain values that `parse` takes back."""
        return self.model_dump(exclude_none=True)

    def anchored(self, folder: Path) -> Self:
        """With the paths in it, which are relative to `folder`, made absolute."""

        def absolute(path: str) -> str:
            return os.path.abspath(folder / path)  # noqa: PTH100  (Links are to stay links.)

        data = self.data()
        for key in {"source", "demand", "nodes"} & data["instance"].keys():
            if key != "source" or not is_built_in(data["instance"][key]):
                data["instance"][key] = absolute(data["instance"][key])
        for key, rows in (("use", data["policy"]), ("policy", data["swaps"])):
            for row in rows:
                if path := policy_file(row[key]):
                    row[key] = absolute(path) + row[key].removeprefix(path)
        return self.parse(data)

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """With values set by dotted key, such as "stop.rounds" or "model.delay.rounds".

        "instance.size" and "policy.rate" set an option of a built-in instance and of a policy.
        Where a key leads to a list, a number from 1 picks an item, as in "policy.2.agents".
        """
        data = self.data()
        for key, value in sorted(changes.items(), key=lambda change: change[0].count(".")):
            _put(data, key.split("."), copy.deepcopy(value))
            if key in ("instance", "policy"):
                data[key] = _source(data[key]) if key == "instance" else _policies(data[key])
        return self.parse(data)

    def parts(self) -> list[Part]:
        parts = []
        for kind, rows in self.model.items():
            require_choice("part of the model", kind, PARTS)
            parts += [call_with(f"The part {kind}", PARTS[kind], row) for row in rows]
        return parts

    def options(self) -> dict[str, Any]:
        """The keyword arguments of `Simulation`."""
        return {
            **self.model_dump(include=_PLAIN),
            **self.stop.model_dump(),
            "policy": [(row.use, row.agents) for row in self.policy],
            "swaps": [Swap(row.at, row.policy, row.agents) for row in self.swaps],
            "model": self.parts(),
        }

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """With keyword arguments of `Simulation` set, as far as they are plain data."""
        changes: dict[str, Any] = {}
        for key, value in options.items():
            if key == "policy":
                changes[key] = [{"use": use, "agents": who} for use, who in as_pairs(value)]
            elif key == "swaps":
                changes[key] = [vars(swap) for swap in _each(value)]
            elif key == "model":
                changes[key] = {}
                for part in _each(value):
                    changes[key].setdefault(part.kind, []).append(vars(part))
            else:
                changes[f"stop.{key}" if key in StopSection.model_fields else key] = value
        return self.updated({key: _plain(value) for key, value in changes.items()})


_PLAIN = {"paths", "seed", "optimum", "engine", "on_error", "timeout", "measure_every"}


def _each(value: Any) -> Sequence[Any]:
    return value if isinstance(value, Sequence) else [value]


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if callable(value):
        raise InputError(
            f"A scenario cannot hold the function {getattr(value, '__name__', value)}. "
            'Name a policy as "file.py:name", and give agents by name and latencies as text.'
        )
    return value.tolist() if hasattr(value, "tolist") else value


def _put(data: dict[str, Any], keys: list[str], value: Any) -> None:
    place: Any = data
    for depth, key in enumerate(keys):
        if isinstance(place, list) and not key.isdecimal():
            if len(place) != 1:
                path = ".".join(keys[:depth])
                raise InputError(f"{path} has {len(place)} items. Pick one, as in {path}.1.{key}.")
            place = place[0]
        at = int(key) - 1 if isinstance(place, list) else key
        if not isinstance(place, dict) and not (isinstance(at, int) and 0 <= at < len(place)):
            raise InputError(f"A scenario has no key {'.'.join(keys)!r}.")
        if depth < len(keys) - 1:
            place = place[at] if isinstance(place, list) else place.setdefault(key, {})
        elif keys[0] == "policy" and "use" in place and key not in PolicySection.model_fields:
            place["use"] = with_option(place["use"], key, value)
        elif place is data["instance"] and key not in ("source", "name") and _built_in(place):
            place["source"] = with_option(place["source"], key, value)
        else:
            place[at] = value


def _built_in(instance: Mapping[str, Any]) -> bool:
    return is_built_in(instance.get("source"))
