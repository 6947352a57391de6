"""Describing a run's round model in words, for the summary and the replay."""

import textwrap
from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from typing import Any

from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import FAMILY
from billboard.plugins import name_of
from network.base.words import listed
from network.latency.functions import Formula

_EVERYONE = "A round closes when all have posted."
_WHO_AND_WHEN = ("agents", "at", "until")
_MAX_CHARACTERS = 60

# Each barrier rule's name and meaning, by the kind of its part.
_RULES = {
    "deadline": ("a deadline", "A round closes when all have posted, or its time is up."),
    "quorum": ("a quorum", "A round closes when enough agents have posted."),
    "bounded-staleness": (
        "bounded staleness",
        "Each post is published at once, and an agent waits if it is too far ahead.",
    ),
    "asynchronous": ("asynchronous", "Each post is published at once, and nobody waits."),
    "other": ("a custom barrier rule", "A part decides when a round closes."),
}


def options_in_words(parts: Iterable[object]) -> dict[str, str]:
    """Return the options of the built-in parts by kind, such as "rounds=2 or 5" for two delays.

    Defaults are left out, and so are the keywords that say to whom and when a part applies.
    """
    built_in = [part for part in parts if isinstance(part, BuiltInPart)]
    kinds = dict.fromkeys(part.kind for part in built_in)
    return {kind: _options_of([part for part in built_in if part.kind == kind]) for kind in kinds}


def _options_of(parts_of_a_kind: list[BuiltInPart]) -> str:
    """Return the options of parts of one kind as one short text."""
    options = []
    for option in fields(parts_of_a_kind[0]):
        values = _any_of([getattr(part, option.name, None) for part in parts_of_a_kind])
        is_left_out = option.kw_only and option.name in _WHO_AND_WHEN
        if not is_left_out and values != _in_words(option.default):
            options.append(f"{option.name}={values}")
    return textwrap.shorten(", ".join(options), _MAX_CHARACTERS, placeholder=" …")


def _any_of(values: list[Any]) -> str:
    """Return the values as "2 or 5", or as "2 to 9" if there are more than two numbers."""
    words = dict.fromkeys(map(_in_words, values))
    if len(words) > 2 and all(isinstance(value, int | float) for value in values):
        return f"{_in_words(min(values))} to {_in_words(max(values))}"
    return " or ".join(words)


def _in_words(value: object) -> str:
    """Return one value of an option as short text."""
    if isinstance(value, list | tuple):
        return " ".join(map(_in_words, value[:_MAX_CHARACTERS]))
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:g}"
    return str(value) if isinstance(value, int | str | Formula) else name_of(value)


def round_model(
    model: Collection[str], options: Mapping[str, str] | None, played: Collection[str]
) -> str:
    """Return text that names a model's barrier rule and other parts, and says when a round ends.

    The arguments are a result's `model`, `part_options` and `rules`.
    """
    if options is None:
        return "not stored with this result."
    if not model:
        return f"the paper's synchronous rounds. {_EVERYONE}"

    def with_options(name: str, kind: str) -> str:
        return f"{name} ({options[kind]})" if options.get(kind) else name

    rules = [kind for kind in dict.fromkeys(model) if kind in _RULES]
    parts = [kind for kind in dict.fromkeys(model) if kind not in _RULES]
    others = f", with {', '.join(with_options(kind, kind) for kind in parts)}" if parts else ""
    if not rules and set(parts) - FAMILY.built_in().keys():
        # A user's part may have added a barrier rule. Only the rounds themselves show that.
        rules = [kind for kind in played if kind in _RULES]
    if not rules:
        return f"synchronous rounds{others}. {_EVERYONE}"
    names = [with_options(_RULES[kind][0], kind) for kind in rules]
    earliest = "Of those in force, the earliest closes a round."
    meaning = _RULES[rules[0]][1] if len(rules) == 1 else earliest
    if "everyone" in played:
        others, meaning = f" in some rounds{others}", f"{meaning} The other rounds wait for all."
    return f"{listed(names)}{others}. {meaning}"
