"""The keyword arguments of `Simulation` as the tables of a scenario, and back.

The tables may hold the user's Python objects until they are written to a file.
"""

import dataclasses
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from agents.assignment import as_pairs
from agents.lookup import FAMILY as POLICIES
from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import FAMILY, PARTS, NamedPart
from billboard.model.parts import Swap
from billboard.plugins import name_of, split_named
from network.base.errors import InputError
from network.base.spec import call_with
from wardrop.results.columns import by_name
from wardrop.spec.options import STORED, scenario_key
from wardrop.spec.scenario.sections import PolicySection

Row = dict[str, Any]


class PartObject:
    """Wraps a part that is a Python object, so that it can be a key of the `[model]` table.

    Other parts have their name as the key. Two wrappers are equal if they hold the same object.
    """

    def __init__(self, part: Any) -> None:
        self.part = part

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PartObject) and other.part is self.part

    def __hash__(self) -> int:
        return id(self.part)

    def __repr__(self) -> str:
        return name_of(self.part)


Kind = str | PartObject


def refuse_objects(tables: Any) -> None:
    """Raise an InputError that names the first thing in the tables that no file can hold."""
    if isinstance(tables, list | Mapping):
        for item in [*tables, *tables.values()] if isinstance(tables, Mapping) else tables:
            refuse_objects(item)
    elif isinstance(tables, PartObject):
        raise InputError(
            f"A scenario cannot hold the part {tables}. Put it in a file, and name "
            'it as "file.py:name".'
        )
    elif callable(tables):
        raise InputError(
            f"A scenario cannot hold the function {name_of(tables)}. "
            'Name it as "file.py:name", or give agents by name and latencies as text.'
        )
    elif not isinstance(tables, str | int | float | None):
        raise InputError(
            f"A scenario cannot hold {tables!r:.60}. Give a number, text or a list, and a link by "
            "its name or number."
        )


def as_change(option: str, value: Any) -> tuple[str, Any]:
    """Return the dotted key and the tables that stand for the checked value of an option."""
    if option == "policy":
        value = [{"use": use, "agents": who} for use, who in as_pairs(value)]
    elif option == "swaps":
        value = [vars(swap) if type(swap) is Swap else swap for swap in value]
    elif option == "model":
        value = _by_kind(list(map(as_row, value)))
    elif option == "interventions":
        logged = ((since, *as_row(part)) for since, part in value)
        value = [{"round": since, "part": kind, "options": row} for since, kind, row in logged]
    elif option in ("measures", "series"):
        value = by_name(option, value)
    return scenario_key(option), value


def as_keywords(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that these checked tables set. It is the inverse of `as_change`."""
    flat = {**tables, **tables.get("stop", {})}
    return {name: _as_keyword(name, flat[name]) for name in STORED if name in flat}


def _as_keyword(option: str, value: Any) -> Any:
    if option == "policy":
        return [(_policy(row), row.get("agents")) for row in value]
    if option == "swaps":
        return [Swap(**row) for row in value]
    if option == "model":
        return [as_part(kind, row) for kind, row in _rows_in_order(value)]
    if option == "interventions":
        return [(row["round"], as_part(row["part"], row["options"])) for row in value]
    return value


def _policy(row: Row) -> Any:
    """Return a table's policy. One that is a Python object may have options in the table."""
    own = (key for key in row if key not in PolicySection.model_fields)
    options = {key.replace("-", "_"): row[key] for key in own}
    return POLICIES.configured(row["use"], options) if options else row["use"]


def as_row(part: Any) -> tuple[Kind, Row]:
    """Return a part's kind and options. One that they cannot describe stays an object."""
    if isinstance(part, str):
        return split_named(part)
    if isinstance(part, NamedPart):
        return part.kind, part.options
    if type(part) is Swap:
        return part.kind, vars(part)
    if type(part) in PARTS.values() and isinstance(part, BuiltInPart):
        options = (value for name, value in vars(part).items() if name != "agents")
        if not any(callable(value) or hasattr(value, "ppf") for value in options):
            return part.kind, part.options()
    return PartObject(part), {}


def as_part(kind: Kind, options: Row) -> Any:
    """Return the part of this kind with these options.

    Wardrop's own parts are made, and so checked. Those in files are only named, so no code is run.
    """
    if isinstance(kind, PartObject):
        if isinstance(part := kind.part, BuiltInPart) and options:
            own = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
            return call_with(f"The part {part.kind}", type(part), own | _with_tuples(options))
        return FAMILY.configured(part, options) if options else part
    if maker := Swap if kind == Swap.kind else PARTS.get(kind):
        return call_with(f"The part {kind}", maker, _with_tuples(options))
    FAMILY.require_known(kind)
    return NamedPart(kind, options)


def _with_tuples(options: Row) -> Row:
    """Return a built-in part's options with each link's ends, and nodes in them, as tuples again.

    A file has only lists. `link` is one link, and `links` is a list of them or a name.
    """

    def as_tuple(value: Any) -> Any:
        return tuple(map(as_tuple, value)) if isinstance(value, list) else value

    restored = dict(options)
    if "link" in options:
        restored["link"] = as_tuple(options["link"])
    if isinstance(options.get("links"), list):
        restored["links"] = [as_tuple(link) for link in options["links"]]
    return restored


def _by_kind(parts: list[tuple[Kind, Row]]) -> dict[Kind, list[Row]]:
    """Return the `[model]` table, which groups the parts by kind.

    If the grouping would change their order, each part gets an `order` key.
    """
    kinds: dict[Kind, list[Row]] = {kind: [] for kind, _ in parts}
    numbered = [kind for kind, _ in groupby(kind for kind, _ in parts)] != list(kinds)
    for order, (kind, row) in enumerate(parts, 1):
        if "order" in row:
            raise InputError(f"A scenario keeps the key `order` for itself. Rename it in {kind}.")
        kinds[kind].append(row | {"order": order} if numbered else row)
    return kinds


def _rows_in_order(model: Mapping[Kind, list[Row]]) -> list[tuple[Kind, Row]]:
    """Return each kind and row of the `[model]` table, by `order`. Those with none come last."""
    rows = [(kind, dict(row)) for kind, rows in model.items() for row in rows]
    orders = [row.pop("order", float("inf")) for _, row in rows]
    return [rows[k] for k in sorted(range(len(rows)), key=orders.__getitem__)]
