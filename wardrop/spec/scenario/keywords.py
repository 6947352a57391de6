"""The keyword arguments of `Simulation` as a scenario's plain data, and back."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from agents.assignment import as_pairs
from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import FAMILY, PARTS, NamedPart
from billboard.model.parts import Swap
from billboard.model.selection import as_given_now
from network.base.errors import InputError, suggestion
from network.base.plugins import name_of, split_named
from network.base.spec import call_with
from wardrop.results.columns import by_name
from wardrop.spec.options import STORED, Options, scenario_key

Row = dict[str, Any]


def as_change(option: str, value: Any) -> tuple[str, Any]:
    """The dotted key and the value that stand for a keyword argument."""
    if option not in STORED:
        raise InputError(f"A scenario has no option {option!r}.{suggestion(option, STORED)}")
    if option == "policy":
        value = [{"use": use, "agents": _listed(who)} for use, who in as_pairs(value)]
    elif option == "swaps":
        value = [
            vars(swap) if isinstance(swap, Swap) else swap for swap in Options(swaps=value).swaps
        ]
    elif option == "model":
        value = by_kind(map(as_row, Options(model=value).model))
    elif option == "interventions":
        logged = (
            (since, *as_row(part)) for since, part in Options(interventions=value).interventions
        )
        value = [{"round": since, "part": kind, "options": row} for since, kind, row in logged]
    elif option in ("measures", "series"):
        value = by_name(option, value)
    return scenario_key(option), value


def _listed(agents: Any) -> Any:
    """Return a set or a mask of agents as a list. A mask that marks nobody is a share of 0."""
    nobody = isinstance(agents, np.ndarray) and not len(as_given_now(agents))
    return 0.0 if nobody else as_given_now(agents)


def as_row(part: Any) -> tuple[str, Row]:
    """A part's kind and options."""
    if isinstance(part, str):
        return split_named(part)
    if isinstance(part, NamedPart):
        return part.kind, part.options
    if type(part) is Swap:
        return part.kind, vars(part)
    if type(part) in PARTS.values() and isinstance(part, BuiltInPart):
        return part.kind, part.options()
    raise InputError(
        f"A scenario cannot hold the part {name_of(part)}. Put it in a file, and name it as "
        '"file.py:name".'
    )


def as_part(kind: str, options: Row) -> Any:
    """Wardrop's own parts are made, and so checked. Users' are only named, so no code is run."""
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


def by_kind(parts: Iterable[tuple[str, Row]]) -> dict[str, list[Row]]:
    """The tables of `[model]`. Where keeping them by kind would matter, each gets its `order`."""
    parts = list(parts)
    kinds: dict[str, list[Row]] = {kind: [] for kind, _ in parts}
    # Among Wardrop's own parts, only those that add to the lag have an order that matters.
    ours = kinds.keys() <= PARTS.keys()
    sensitive = [kind for kind, _ in parts if not ours or hasattr(PARTS[kind], "reach")]
    numbered = [kind for kind, _ in groupby(sensitive)] != [k for k in kinds if k in sensitive]
    for order, (kind, row) in enumerate(parts, 1):
        if "order" in row:
            raise InputError(f"A scenario keeps the key `order` for itself. Rename it in {kind}.")
        kinds[kind].append(row | {"order": order} if numbered else row)
    return kinds


def in_order(model: Mapping[str, list[Row]]) -> list[Any]:
    """The parts of `[model]`. Those with no `order` come last, as they stand."""
    rows = [(kind, dict(row)) for kind, rows in model.items() for row in rows]
    orders = [row.pop("order", float("inf")) for _, row in rows]
    return [as_part(*rows[k]) for k in sorted(range(len(rows)), key=orders.__getitem__)]
