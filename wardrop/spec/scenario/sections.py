"""The tables of a scenario: their keys, their types, and what to say when one is wrong.

Where a run takes a function, the tables take one too, so that a sweep can set its options by key.
"""

import dataclasses
import json
import os
import warnings
from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from datetime import date, time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    create_model,
    model_validator,
)
from pydantic_core import PydanticCustomError

from network.base.errors import DoubtError, InputError, InputWarning, require_choice, suggestion
from network.base.words import listed as in_words
from network.instance import Commodity, Instance
from network.noting import warn_of
from wardrop.results.columns import by_name
from wardrop.spec.options import SIMPLE
from wardrop.spec.sources import is_built_in, is_scenario, read_source
from wardrop.store.folder import run_files, stored_instance
from wardrop.store.migrations import current_instance

_INLINE = {"links", "commodities", "zones", "positions"}
_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list",
    "model_type": "a table",
    "string_type": "text in quotes",
}


def _described(expected: str, but: tuple[type, ...] = ()) -> WrapValidator:
    """Return a validator whose one error says what is `expected`, and which refuses types `but`.

    For a union, pydantic would otherwise report one error for each of its types.
    """

    def validate(value: Any, usual: Callable[[Any], Any]) -> Any:
        if not isinstance(value, but):
            with suppress(ValidationError):
                return usual(value)
        raise PydanticCustomError("expected", expected)

    return WrapValidator(validate)


def _is_object(value: Any) -> bool:
    """Return whether a value is of none of TOML's types, and so has come from Python."""
    return not isinstance(value, str | int | float | list | dict | date | time | None)


def _part_option(value: Any) -> Any:
    """Check a part's option. Lists may be nested, because a node's name may be a tuple."""
    if not (isinstance(value, int | float | str | list) or _is_object(value)):
        raise PydanticCustomError("expected", "a number, text, true, false or a list")
    return list(map(_part_option, value)) if isinstance(value, list) else value


_OR_OBJECT = WrapValidator(lambda value, usual: value if _is_object(value) else usual(value))

Code = Annotated[str, _OR_OBJECT]
"""A policy, part, measure or target: its name, or the object itself."""

# A bare 1 could mean everyone, or agent 1.
Who = Annotated[
    float | str | list[str | int],
    _described("a share such as 0.5, a name, or a list such as [0, 3]", but=(int,)),
    _OR_OBJECT,
]
Name = Annotated[str | int, _described("a name or a whole number")]
Link = Annotated[
    Annotated[list[str | int | float], Field(min_length=3, max_length=4)],
    _described("[tail, head, latency], or that and a key"),
]
Point = Annotated[Annotated[list[float], Field(min_length=2, max_length=2)], _described("[x, y]")]
PartOption = Annotated[Any, BeforeValidator(_part_option)]


class Section(BaseModel):
    """A table of a scenario file. An unknown key is refused, with a suggestion."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    @classmethod
    def takes_options(cls, data: dict[str, Any]) -> bool:
        """Return whether other keys in this table are the options of a policy or a part."""
        return cls.model_config["extra"] == "allow"

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and not cls.takes_options(data):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"Unknown key {key!r:.60}.{_advice(key, cls)}")
        return data


class CommoditySection(Section):
    """One commodity of an instance that is written inline."""

    source: Name
    sink: Name
    demand: float
    name: str | None = None
    links: list[Name] | None = None
    start: dict[str, float] | None = None


class InstanceSection(Section):
    """Either a `source` with the options of `read`, or `links` and `commodities` inline."""

    source: str | None = None
    stored: bool | None = None
    demand: str | None = None
    nodes: str | None = None
    toll_weight: float | None = None
    distance_weight: float | None = None
    drop_unreachable: bool = False
    encoding: str | None = None
    encodings: dict[str, str] | None = None
    attributes: dict[str, str] | None = None
    name: str | None = None
    links: list[Link] | None = None
    commodities: list[CommoditySection] | None = None
    zones: list[Name] | None = None
    positions: dict[str, Point] | None = None

    _file: str = ""

    @property
    def file(self) -> str:
        """The name of the scenario's file, for error messages."""
        return self._file

    def from_file(self, file: str) -> Self:
        """Note the name of the scenario's file, and return this section."""
        self._file = file
        return self

    def build(self, version: int) -> Instance:
        """Return the instance that this table describes in a scenario of this version."""
        return self._settled(version)[1]

    def written_out(self, version: int) -> Self:
        """Return the table with the defaults of its version that its files need, by reading them.

        If they cannot be read, the table stays as it is.
        """
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
            return self._settled(version)[0]
        return self

    def _settled(self, version: int) -> tuple[Self, Instance]:
        """Return the table with the defaults that `version` has for files, and its instance."""
        section, notes = self, []
        applies = f"The default of version {version} applies:"
        if self._names_input_files():
            section = self._current(version)
        if section.encodings != self.encodings:
            read_as = (f"{name} is {each}" for name, each in (section.encodings or {}).items())
            notes.append(f"{applies} {in_words(read_as)} text.")
        while True:
            try:
                instance = section._instance()
            except DoubtError as doubt:
                if (
                    not doubt.usual
                    or (current := section._current(version, doubt.usual)) == section
                ):
                    raise self._with_advice(doubt) from None
                section = current
                notes.append(f"{doubt.cause} {applies} {_as_lines(doubt.usual)}.")
            else:
                warn_of(notes)
                return section, dataclasses.replace(instance, notes=(*instance.notes, *notes))

    def _names_input_files(self) -> bool:
        """Return whether the source is neither built in nor the mere folder of a run."""
        if self.source is None or self.stored or is_built_in(self.source):
            return False
        from network.readers.reading import holds_input

        ours = run_files(Path(self.source)) if os.path.isdir(self.source) else []  # noqa: PTH112
        return not ours or holds_input(Path(self.source), ours)

    def _current(self, version: int, usual: Mapping[str, Any] | None = None) -> Self:
        table = self.model_dump(exclude_none=True)
        return self.model_copy(update=current_instance(table, version, usual))

    def _instance(self) -> Instance:
        """Return the instance that this table describes, reading its files if it names any."""
        given = self.model_dump(exclude_defaults=True, exclude={"name", "drop_unreachable"})
        if self.source is None or given.keys() & _INLINE:
            try:
                instance = self._inline(given.keys())
            except InputError as error:
                raise InputError(f"{self._file}: {error}" if self._file else error) from None
        elif is_scenario(self.source):
            raise InputError("A scenario's instance cannot be another scenario.")
        elif given.pop("stored", False):
            instance = stored_instance(Path(self.source))
        else:
            instance = read_source(**given, drop_unreachable=self.drop_unreachable)
        return dataclasses.replace(instance, name=self.name or instance.name)

    def _with_advice(self, doubt: DoubtError) -> InputError:
        """Return the refusal of an input file with its way on as a line of the scenario's file."""
        if not self._file:
            return doubt
        return InputError(
            f"{doubt.cause} In {self._file}, write for example {_as_lines(doubt.keywords)} "
            "in the table [instance]."
        )

    def _inline(self, keys: Set[str]) -> Instance:
        if not (self.links and self.commodities and keys <= _INLINE):
            raise InputError(
                "An instance has either a source and its options, or links and commodities."
            )
        # TOML's keys are always text, so positions name their nodes as text.
        nodes: dict[str, Any] = {}
        named = [node for link in self.links for node in link[:2]]
        ends = [end for pair in self.commodities for end in (pair.source, pair.sink)]
        for node in (*named, *ends, *(self.zones or ())):
            if nodes.setdefault(str(node), node) != node:
                raise InputError(f'The nodes {node} and "{node}" are ambiguous. Write both alike.')
        for node in sorted((self.positions or {}).keys() - nodes.keys()):
            require_choice("node in positions", node, nodes)
        return Instance.from_links(
            self.links,
            [Commodity(**commodity.model_dump()) for commodity in self.commodities],
            zones=self.zones or (),
            positions={nodes[node]: at for node, at in (self.positions or {}).items()} or None,
            drop_unreachable=self.drop_unreachable,
        )


class PolicySection(Section):
    """A policy, and the agents that use it.

    A policy that is a Python object has its options in this table. A name has them in its text.
    """

    model_config = ConfigDict(extra="allow")

    use: Code
    agents: Who | None = None

    @classmethod
    def takes_options(cls, data: dict[str, Any]) -> bool:
        return _is_object(data.get("use"))


class SwapSection(Section):
    """A change of some agents' policy in round `at`."""

    at: int
    policy: Code
    agents: Who | None = None


class PartSection(Section):
    """A part's table. Keys other than these two are its options, which the part checks."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, PartOption]

    agents: Who | None = None
    order: int | None = None


class InterventionSection(Section):
    """A part that is added in the given round, with its options."""

    round: int
    part: Code
    options: PartSection = PartSection.model_validate({})


def _keys_of(table: str) -> dict[str, Any]:
    """Return the type and the default of each simple option in a table."""
    options = (option for option in SIMPLE.values() if option.metadata["table"] == table)
    return {option.name: (option.type, option.default) for option in options}


def _named(option: str) -> BeforeValidator:
    """Return a validator that turns a list of "file.py:name" into a dict keyed by the names."""

    def validate(value: Any) -> Any:
        is_list = not isinstance(value, dict) and all(isinstance(x, str) for x in listed(value))
        return by_name(option, value) if is_list else value

    return BeforeValidator(validate)


def listed(value: Any) -> Any:
    """Return a list as it is, and any other value as a list of one."""
    return value if isinstance(value, list) else [value]


def _as_lines(keywords: Mapping[str, Any]) -> str:
    """Return options of `read` as the lines that set them in [instance], for a message."""
    named = {key: value for key, value in keywords.items() if key != "attributes"}
    named |= {f"attributes.{key}": value for key, value in keywords.get("attributes", {}).items()}
    return in_words(
        f"no {key}" if value is None else f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in named.items()
    )


def policy_tables(value: Any) -> Any:
    """Return the `policy` key as a list of tables. A name or a single table is accepted too."""
    return [{"use": item} if isinstance(item, str) else item for item in listed(value)]


def instance_table(value: Any) -> Any:
    """Return the `instance` key as a table. Text is short for the table's `source`."""
    return {"source": value} if isinstance(value, str) else value


class FindSection(Section):
    """What a search has found. `wardrop run` checks the property again.

    Attributes:
        function: The name of a property that was a Python function, which no file can hold.
        last_event: The last round with an event in the model that was searched, or -1.
    """

    kind: str
    property: str = "no-error"
    function: str | None = None
    last_event: int = -1


class _Head(Section):
    """The keys that come first in a scenario file."""

    version: int
    instance: Annotated[InstanceSection, BeforeValidator(instance_table)]
    policy: Annotated[list[PolicySection], BeforeValidator(policy_tables)] | None = None


if TYPE_CHECKING:
    StopSection: TypeAlias = Section
    _Simple: TypeAlias = _Head
else:
    StopSection = create_model(
        "StopSection", __base__=Section, **_keys_of("stop"), target=(Code | None, None)
    )
    _Simple = create_model("_Simple", __base__=_Head, **_keys_of(""))


class TopSection(_Simple):
    """The top level of a scenario file."""

    stop: StopSection = StopSection()
    swaps: Annotated[list[SwapSection], BeforeValidator(listed)] = []
    model: dict[Code, Annotated[list[PartSection], BeforeValidator(listed)]] = {}
    interventions: Annotated[list[InterventionSection], BeforeValidator(listed)] = []
    measures: Annotated[dict[str, Code], _named("measures")] = {}
    series: Annotated[dict[str, Code], _named("series")] = {}
    find: FindSection | None = None
    made_with: dict[str, str] = {}


def error_message(error: ValidationError) -> str:
    """Return a message for the first validation error, with the dotted key at which it is."""
    fault = error.errors()[0]
    where = ".".join(str(key + 1) if isinstance(key, int) else key for key in fault["loc"])
    if fault["type"] == "missing":
        return f"The key {where} is missing."
    if fault["type"] == "value_error":
        return (f"In {where}: " if where else "") + str(fault["ctx"]["error"])
    if expected := fault["msg"] if fault["type"] == "expected" else _EXPECTED.get(fault["type"]):
        return f"{where} must be {expected}, not {fault['input']!r:.60}."
    return f"{where}: {fault['msg']}."


def _advice(key: str, section: type[Section]) -> str:
    """Return a sentence on where an unknown key belongs, or on what may have been meant."""
    if issubclass(section, TopSection):
        if key in StopSection.model_fields:
            return " It belongs under [stop]."
        if key == "delay":
            return " Write [model.delay], and under it rounds = 2."
    elif key in TopSection.model_fields:
        return " It belongs at the top of the file, above the first [table]."
    elif section is PolicySection and "Did you mean" not in suggestion(key, section.model_fields):
        return ' A policy has `use` and `agents`. Options go into its name: "balancing:step=2".'
    return suggestion(key, section.model_fields)
