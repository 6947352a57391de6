"""Telling the user which parts an option has replaced, where they may have meant to add one."""

from typing import Any

from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import FAMILY, NamedPart, kind_of
from billboard.model.parts import Swap
from wardrop.spec.options import Options


def replaced_parts(before: Options, after: Options) -> list[str]:
    """Return a note for each list of parts that has lost some between `before` and `after`."""
    notes = []
    for option in ("model", "swaps", "interventions"):
        kept = getattr(after, option)
        if lost := [part for part in getattr(before, option) if part not in kept]:
            notes.append(
                f"The given `{option}` replaces {', '.join(map(_name, lost))}. To keep a part, "
                "list it again."
            )
    return notes


def _name(part: Any) -> str:
    if isinstance(part, tuple):  # An intervention, with its round.
        return _name(part[1])
    if isinstance(part, NamedPart | str):
        return FAMILY.label(part if isinstance(part, str) else part.kind)
    if isinstance(part, Swap):
        return f"the swap of round {part.at:,}"
    return f"{part.kind} ({part!r})" if isinstance(part, BuiltInPart) else kind_of(part)
