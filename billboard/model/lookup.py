"""Finds a part by its name: a built-in one, one in a file, or one from a plug-in."""

import functools
from dataclasses import dataclass
from typing import Any

from billboard.model import groups, parts, rules, script
from billboard.model.kinds import BuiltInPart
from billboard.model.plan import Part
from billboard.plugins import Family, name_of, require_plain_function, split_named
from network.base.errors import InputError

PARTS: dict[str, type] = {
    kind.kind: kind
    for module in (parts, script, groups, rules)
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, BuiltInPart) and "kind" in vars(kind)
}
"""Wardrop's own parts by kind, which is their name on the command line and in scenarios."""

FAMILY = Family("part", ("plan", "snapshot"), "wardrop.parts", lambda: PARTS)


@dataclass(frozen=True)
class NamedPart:
    """A part by its name and options. Its file, if it has one, has not been run yet."""

    kind: str
    options: dict[str, Any]


PartLike = Part | str | NamedPart | type
"""A part, a class of parts, or a name or "file.py:name" with options."""


def resolve_part(given: PartLike) -> tuple[Part, str]:
    """Return the callable part, loading its file if necessary, and its name for messages."""
    if isinstance(given, str):
        given = NamedPart(*split_named(given))
    if isinstance(given, NamedPart):
        part, label = FAMILY.find(given.kind, given.options), FAMILY.label(given.kind)
    elif callable(given):
        part, label = FAMILY.configured(given, {}), kind_of(given)
    else:
        raise InputError(
            f"A round model is a list of parts like Delay(2), and {given!r:.60} is not a part."
        )
    require_plain_function("The part", part, label)
    return part, label


def kind_of(part: object) -> str:
    """Return a part's `kind` if it has one, and otherwise the name of its function or class."""
    inner = part.func if isinstance(part, functools.partial) else part
    return str(getattr(inner, "kind", None) or name_of(inner))
