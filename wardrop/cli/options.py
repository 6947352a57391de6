"""The flags that several commands share, and how they become a scenario."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from network.base.errors import InputError
from wardrop.spec.options import SIMPLE, scenario_key

if TYPE_CHECKING:
    from wardrop.spec.scenario import Scenario


def flag(metavar: str, text: str) -> Any:
    """Return a Typer option that takes a value, with this placeholder and help text."""
    return typer.Option(metavar=metavar, help=text, show_default=False)


def switch(name: str, text: str) -> Any:
    """Return a Typer option that takes no value, with this name and help text."""
    return typer.Option(name, help=text)


Json = Annotated[bool, switch("--json", "Print one JSON object, and nothing else.")]
Overwrite = Annotated[bool, switch("--overwrite", "Replace an earlier result in the folder.")]
Report = Annotated[Path | None, flag("FILE", "Write a replay as one HTML page.")]
Plot = Annotated[Path | None, flag("FILE", "Draw the table as a PNG picture.")]
Workers = Annotated[int | None, flag("N", "How many processes share the runs.")]
RunTimeout = Annotated[
    float | None, flag("SECONDS", "Stop a run that takes longer, and count it as failed.")
]


@dataclass(frozen=True, kw_only=True)
class InstanceFlags:
    """The argument and the flags that say which instance to load, and how to read it."""

    instance: Annotated[
        str,
        typer.Argument(
            metavar="[INSTANCE]",
            help="A built-in name with options, a network file, a folder or a scenario file.",
        ),
    ] = "grid"
    demand: Annotated[str | None, flag("FILE", "The trips, if not found automatically.")] = None
    nodes: Annotated[str | None, flag("FILE", "The nodes' coordinates.")] = None
    toll_weight: Annotated[float | None, flag("W", "Latency per unit of toll.")] = None
    distance_weight: Annotated[float | None, flag("W", "Latency per unit of length.")] = None
    drop_unreachable: Annotated[
        bool, switch("--drop-unreachable", "Leave out pairs that no path connects.")
    ] = False
    encoding: Annotated[str | None, flag("NAME", "The files' encoding, if not UTF-8.")] = None
    attribute: Annotated[
        list[str] | None, flag("NAME=COLUMN", "Your name for a column or attribute.")
    ] = None

    def scenario(self) -> "Scenario":
        """Return the scenario that the argument names, with the given flags overriding it."""
        from wardrop.spec.scenario import Scenario
        from wardrop.spec.sources import is_built_in

        if any("=" not in pair for pair in self.attribute or ()):
            raise InputError("Write --attribute NAME=COLUMN, as in --attribute capacity=cap.")
        changes = {
            key: getattr(self, key) for key in ("demand", "nodes", "toll_weight", "distance_weight")
        } | {
            "encoding": self.encoding,
            "drop_unreachable": self.drop_unreachable or None,
            "attributes": dict(pair.split("=", 1) for pair in self.attribute or ()) or None,
        }
        scenario, changes = Scenario.of(self.instance), _given(changes)
        if changes and is_built_in(source := scenario.instance.source):
            name = next(iter(changes)).replace("_", "-").removesuffix("attributes") or "attribute"
            raise InputError(f"--{name} applies to network files, and {source} is built in.")
        return scenario.updated({f"instance.{key}": value for key, value in changes.items()})


def _as_flag(name: str) -> tuple[str, Any, Any]:
    """Return the name, type and default of the dataclass field for a run option's flag.

    The default is None or False, so that a flag that is not given keeps the scenario's value.
    """
    option = SIMPLE[name]
    about, kind = option.metadata["about"], option.type
    if kind is bool:
        return name, Annotated[bool, switch(f"--{name.replace('_', '-')}", about)], False
    return name, Annotated[kind | None, flag(option.metadata["metavar"], about)], None  # type: ignore[operator]


if TYPE_CHECKING:
    _SimpleFlags = InstanceFlags
else:
    _SimpleFlags = make_dataclass(
        "_SimpleFlags", map(_as_flag, SIMPLE), bases=(InstanceFlags,), frozen=True, kw_only=True
    )


@dataclass(frozen=True, kw_only=True)
class RunFlags(_SimpleFlags):
    """All flags that describe a run: its instance, policies, round model and stop."""

    policy: Annotated[
        list[str] | None,
        flag("SPEC[@WHO]", "A policy, by default accelerated. WHO is a share (30%) or names."),
    ] = None
    delay: Annotated[int | None, flag("K", "Agents read latencies K rounds old.")] = None
    model: Annotated[
        list[str] | None, flag("PART[@WHO]", "A model part: noise:sigma=0.1, or mine.py:starve.")
    ] = None
    swap: Annotated[
        list[str] | None, flag("ROUND:SPEC[@WHO]", "Change policy from that round on.")
    ] = None
    measure: Annotated[
        list[str] | None, flag("FILE.py:NAME", "Your function of the snapshot, as a column.")
    ] = None
    series: Annotated[
        list[str] | None, flag("NAME", "Record flow, latency, agent_latency or agent_excess.")
    ] = None
    target: Annotated[
        str | None, flag("FILE.py:NAME", "Stop when your function of the snapshot returns True.")
    ] = None

    def scenario(self) -> "Scenario":
        """Return the scenario that the argument names, with the given flags overriding it."""
        given = {name: getattr(self, name) for name in (*SIMPLE, "target")}
        changes = {scenario_key(name): v for name, v in given.items() if v is not False}
        changes["policy"] = [_for_whom("use", spec) for spec in self.policy or ()] or None
        changes["swaps"] = [_swap(text) for text in self.swap or ()] or None
        changes["measures"], changes["series"] = self.measure or None, self.series or None
        parts, scenario = self.parts(), super().scenario().updated(_given(changes))
        return scenario.overridden_by({"model": parts}) if parts else scenario

    def parts(self) -> list[Any]:
        """Return the parts that --model and --delay give."""
        from billboard.model.lookup import NamedPart
        from billboard.model.parts import Delay

        parts = [part_of(text) for text in self.model or ()]
        if self.delay is not None:
            # A user's part may overwrite the delays. So --delay comes after it, and adds to them.
            has_own = any(isinstance(part, NamedPart) for part in parts)
            parts.insert(len(parts) if has_own else 0, Delay(self.delay))
        return parts


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Return `command` with a separate parameter for each field of its first parameter.

    That first parameter is a dataclass of flags, such as RunFlags. Typer needs one parameter for
    each flag, so the wrapper takes them one by one and builds the dataclass.
    """
    first, *rest = inspect.signature(command).parameters.values()
    shared = inspect.signature(first.annotation).parameters

    @functools.wraps(command)
    def flattened(**values: Any) -> None:
        command(first.annotation(**{name: values.pop(name) for name in shared}), **values)

    parameters = [*shared.values(), *(p.replace(kind=p.KEYWORD_ONLY) for p in rest)]
    flattened.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flattened.__annotations__ = {p.name: p.annotation for p in parameters}
    return flattened


def _given(values: dict[str, Any]) -> dict[str, Any]:
    """Return the entries whose value is not None, which are the flags that were given."""
    return {key: value for key, value in values.items() if value is not None}


def part_of(text: str) -> Any:
    """Return the part that is written as `PART[@WHO]`. No file is run."""
    from billboard.plugins import anchored, split_named
    from wardrop.spec.overriding import NONE
    from wardrop.spec.scenario.keywords import as_part

    row = _for_whom("spec", text)
    kind, options = split_named(row.pop("spec"))
    return NONE if kind == NONE else as_part(anchored(kind, Path.cwd()), options | row)


def _for_whom(key: str, text: str) -> dict[str, Any]:
    """Return `WHAT@WHO` as {key: WHAT, "agents": WHO}. Without an @, there is no "agents".

    An @ in the path of a Python file belongs to the path.
    """
    at = text.find("@", text.find(".py:") + 1)
    if at < 0:
        return {key: text}
    who = text[at + 1 :]
    if share := re.fullmatch(r"(\d+\.?\d*|\.\d+)%|(0?\.\d+|1\.0*)", who):
        return {key: text[:at], "agents": float(share[1]) / 100 if share[1] else float(who)}
    return {key: text[:at], "agents": who.split(",")}


def _swap(text: str) -> dict[str, Any]:
    """Return a swap that is written as `ROUND:SPEC[@WHO]` as a scenario's table."""
    at, _, rest = text.partition(":")
    if not (at.isdecimal() and rest):
        raise InputError(f"Write --swap ROUND:SPEC, as in --swap 100:greedy, not {text!r}.")
    return {"at": int(at), **_for_whom("policy", rest)}
