"""Refusals of columns that have two likely meanings with different answers.

Each names the `--attribute` that settles it. A column that the user has chosen is never in doubt.
"""

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Set
from contextlib import suppress
from numbers import Real
from typing import Any

from network.base.errors import DoubtError, InputError
from network.base.words import listed
from network.readers.dialects import DESCRIPTIVE, GMNS
from network.readers.names import Names, normalised, option
from network.readers.notes import listed_pairs, similar_names
from network.readers.records import Attributes, Columns

_MOST_COLUMNS_NAMED = 8
_QUANTITY = re.compile(r"\s*[-+−(]?[.,]?\d")
_IN_X = re.compile(r"(?<![^\W\d])x(?![^\W\d])")
_FORMULA = re.compile(r"(?:[-+*/^().,\d\sxe]|sqrt|exp)+")
_MEASURED = re.compile("speed|flow|volume|time|cost|latency|ratio")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[^\W\d_]+(/0)?[!?])")
_NO_NUMBER = re.compile(r"(?i)n/?a|nan|null|none|-?inf")

_DEFAULTS: dict[str, tuple[float, Callable[[Collection[float]], bool]]] = {
    "b": (0.15, lambda values: max(values) <= 3 and any(value % 1 for value in values)),
    "power": (4, lambda values: 1 < max(values) <= 20),
    "lanes": (1, lambda values: 1 < max(values) <= 20),
}
"""For each value that a link may lack: its default, and whether a column's values could be it."""


def doubt(
    cause: str, usual: Mapping[str, str] | None = None, /, **attributes: object
) -> DoubtError:
    """Return a refusal. `attributes` has the first way on that `cause` offers.

    `usual` has the attributes for the reading that the files suggest at first sight, if any.
    """
    offer = {"attributes": {name: str(v) for name, v in attributes.items()}}
    return DoubtError(cause, offer, {"attributes": usual} if usual else None)


def depends_on_flow(value: object) -> bool:
    """Return whether a cell holds a function, or a formula in x."""
    if isinstance(value, str):
        return bool(_IN_X.search(value) and _FORMULA.fullmatch(value))
    return callable(value)


def unknown_quantities(
    columns: Columns, rows: Iterable[Attributes], known: Collection[int]
) -> dict[str, list[Any]]:
    """Return the distinct values of each column of unknown meaning that mostly has quantities."""
    cells: dict[int, dict[Any, None]] = {
        k: {}
        for k in columns.unused(known)
        if not DESCRIPTIVE.search(normalised(columns.header[k]))
    }
    for row in rows if cells else ():
        for index, seen in cells.items():
            value = columns.cell(row, index, GMNS.unset)
            if isinstance(value, str | Real) and not isinstance(value, bool):
                seen[value] = None
            elif callable(value):
                seen["x"] = None
    found = {}
    for index, seen in cells.items():
        if (values := list(filter(_is_quantity, seen))) and 2 * len(values) >= len(seen):
            found[columns.header[index]] = values
    return found


def refuse_vague_column(source: str, name: str, column: str, rivals: Iterable[str]) -> None:
    """Refuse to take a vague `column`, such as cost, for `name` if other columns could be it."""
    if named := listed(map(repr, rivals), most=_MOST_COLUMNS_NAMED):
        others = f"{name}=COLUMN"
        if name == "latency":
            others += ", or --attribute free_flow_time=COLUMN --attribute capacity=COLUMN"
        raise doubt(
            f"{source}: {column!r} may not be the {name}, as there are also numbers of unknown "
            f"meaning in {named}. If it is, give {option(name, column)}. "
            f"If not, give --attribute {others}.",
            {name: column},
            **{name: column},
        )


def refuse_defaults(
    columns: Columns, missing: Collection[str], unknown: Mapping[str, list[Any]]
) -> None:
    """Refuse to use a default for the `missing` values if an unknown column could hold one."""
    numbers = {
        column: _numbers(columns, column, cells)
        for column, cells in unknown.items()
        if not _MEASURED.search(normalised(column))
    }
    choices: dict[str, str] = {}
    defaults, causes = {}, []
    for name, (default, could_be) in _DEFAULTS.items():
        fitting = [c for c, values in numbers.items() if values and could_be(values)]
        if name in missing and fitting:
            choices[name] = next((c for c in fitting if c not in choices.values()), fitting[0])
            defaults[name] = f"{default:g}"
            named = listed(map(repr, fitting), " or ", most=_MOST_COLUMNS_NAMED)
            causes.append(f"No column is called {name}, but {named} could be it.")
    if causes:
        raise doubt(
            f"{columns.source}: {' '.join(causes)} If so, give {_options(choices)}. "
            f"If not, give {_options(defaults)}.",
            defaults,
            **choices,
        )


def refuse_exchanged_parameters(
    source: str,
    names: Names,
    column: Mapping[str, str],
    values: Collection[tuple[float | None, float | None]],
) -> None:
    """Refuse BPR parameters whose values suggest that the factor is the power, or the reverse.

    Authors disagree on which of the two is called alpha, beta, a or b. `column` has the column of
    each standard name, and `values` the links' factors and powers.
    """
    factor, power = column.get("b"), column.get("power")
    if names.given("b") or names.given("power") or re.search("(?i)power|exponent", power or ""):
        return
    if factor and power:
        pairs = [(b, p) for b, p in values if b is not None and p is not None]
        odd = [(b, p) for b, p in pairs if p < 1 and (b >= 1 or b > p > 0)]
        if not any(p > b > 0 for b, p in pairs):
            odd += [(b, p) for b, p in pairs if b > p >= 1]
        if odd:
            other, usual = {"b": power, "power": factor}, {"b": factor, "power": power}
            raise doubt(
                f"{source}: By their names, {factor!r} is the BPR factor and {power!r} the power, "
                f"but their values {odd[0][0]:g} and {odd[0][1]:g} suggest the reverse. "
                f"If {factor!r} is the power, give {_options(other)}. "
                f"If it is the factor, give {_options(usual)}.",
                usual,
                **other,
            )
    elif factor:
        if large := [b for b, _ in values if b and b > 1]:
            raise _lone_parameter(source, factor, large[0], "b", "power")
    elif power and (small := [p for _, p in values if p and p < 1]):
        raise _lone_parameter(source, power, small[0], "power", "b")


def _lone_parameter(source: str, column: str, value: float, name: str, other: str) -> DoubtError:
    """Return the refusal of a column that is called like `name`, with a value like `other`."""
    words = {"b": "factor", "power": "power"}
    return doubt(
        f"{source}: By its name, {column!r} is the BPR {words[name]}, but its value {value:g} "
        f"suggests the {words[other]}. If it is the {words[other]}, give {option(other, column)}. "
        f"If it is the {words[name]}, give {option(name, column)}.",
        {name: column},
        **{other: column},
    )


def refuse_slips(source: str, nodes: Collection[Hashable], declared: Set[Hashable]) -> None:
    """Refuse names of nodes that look like slips, unless a node file has `declared` them."""
    words = [node for node in nodes if isinstance(node, str)]
    # Among numbered nodes, NA is a missing number. Among named ones, it may be a name.
    is_numbered = all(map(_NO_NUMBER.fullmatch, words))
    gaps = [w for w in words if w not in declared and (is_numbered or _SPREADSHEET_ERROR.match(w))]
    if gaps:
        cause = f"The node {gaps[0]!r} could stand for a missing value. If so, fill that in."
    elif pairs := [pair for pair in similar_names(nodes) if not declared >= set(pair)]:
        cause = (
            f"These names could mean the same node: {listed_pairs(pairs)}. "
            "If they do, spell them alike."
        )
    else:
        return
    exact = {"names": "exact"}
    raise doubt(f"{source}: {cause} If not, give {_options(exact)}.", exact, **exact)


def _options(attributes: Mapping[str, str]) -> str:
    return " ".join(option(name, column) for name, column in attributes.items())


def _is_quantity(value: object) -> bool:
    if isinstance(value, str):
        return bool(_QUANTITY.match(value)) or depends_on_flow(value)
    return value == value  # pandas marks an empty cell by NaN.


def _numbers(columns: Columns, column: str, cells: list[Any]) -> list[float]:
    """Return the cells as numbers, or [] unless all are numbers of at least 0."""
    with suppress(InputError):
        values = [columns.number(column, cell) for cell in cells]
        return values if min(values) >= 0 else []
    return []
