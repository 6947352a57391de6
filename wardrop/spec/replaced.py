"""Notes for a user whose option replaced a scenario's parts, perhaps meaning to add one."""

from collections.abc import Sequence
from typing import Any

from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import FAMILY, NamedPart, kind_of
from billboard.model.parts import Swap
from wardrop.spec.options import Options

PART_LISTS = ("model", "swaps", "interventions")


def replaced_parts(
    before: Options, after: Options, options: Sequence[str] = PART_LISTS
) -> list[str]:
    """Return a note for each list of parts that has lost some between `before` and `after`."""
    notes = []
    for option in options:
        kept = getattr(after, option)
        lost = [each for each in getattr(before, option) if each not in kept]
        if parts := [each[1] if option == "interventions" else each for each in lost]:
            kinds = ", ".join(dict.fromkeys(map(_kind, parts)))
            note = f"The given `{option}` replaces what was there before: {kinds}."
            if built_in := [repr(part) for part in parts if isinstance(part, BuiltInPart)]:
                note += f" To keep a part, list it again, as in {built_in[0]}."
            notes.append(note)
    return notes


def _kind(part: Any) -> str:
    if isinstance(part, NamedPart | str):
        return FAMILY.label(part if isinstance(part, str) else part.kind)
    return f"the swap of round {part.at:,}" if isinstance(part, Swap) else kind_of(part)
