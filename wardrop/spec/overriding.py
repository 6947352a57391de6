"""What becomes of a scenario's parts when more are given, in Python or on the command line."""

import functools
import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import NamedPart
from billboard.model.parts import Swap
from billboard.plugins import anchored, name_of, split_named
from wardrop.spec.options import Options

T = TypeVar("T")

NONE = "none"
"""Given in place of a part, this word drops all parts that were there."""

BY_KIND: dict[str, Callable[[Any], Any]] = {
    "model": lambda part: part,
    "interventions": lambda pair: pair[1],
}
"""The options that are overridden kind by kind, each with a function from an item to its part."""


def overridden(before: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the changes, with the parts of `before` that stay. None keeps no part."""
    return dict(changes) | {
        name: _merged(before[name], getattr(Options.of({name: value}), name), BY_KIND[name])
        for name, value in changes.items()
        if name in BY_KIND and value is not None
    }


def _merged(old: Sequence[T], given: Sequence[T], part_in: Callable[[T], Any]) -> list[T]:
    """Return the old items, with the given ones in place of those whose part is of the same kind.

    The given items keep their order. One of a new kind comes as late as that allows.
    """
    old_kinds, kinds = ([_kind(part_in(item)) for item in items] for items in (old, given))
    placed = [(k, item) for k, item in enumerate(old) if not {old_kinds[k], NONE} & set(kinds)]
    place, new = len(old), list[tuple[int, T]]()
    for kind, item in reversed(list(zip(kinds, given, strict=True))):
        place = min(place, old_kinds.index(kind)) if kind in old_kinds else place
        if kind != NONE:
            new.append((place, item))
    return [item for _, item in sorted(placed + new[::-1], key=lambda pair: pair[0])]


def _kind(part: Any) -> Hashable:
    """Return a built-in part's name, or "file.py:name" for a user's, however the part is given."""
    if isinstance(part, str | NamedPart):
        return anchored(split_named(part)[0] if isinstance(part, str) else part.kind, Path.cwd())
    while isinstance(part, functools.partial):
        part = part.func
    maker = part if inspect.isroutine(part) or isinstance(part, type) else type(part)
    if isinstance(maker, type) and issubclass(maker, BuiltInPart | Swap) and hasattr(maker, "kind"):
        return maker.kind
    file = getattr(inspect.getmodule(maker), "__file__", None)
    if file and name_of(maker).isidentifier():
        return anchored(f"{file}:{name_of(maker)}", Path.cwd())
    return id(maker)
