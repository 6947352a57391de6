"""The options of a run as editors, type checkers and `help` see them.

`Options` declares and checks the options. Type checkers cannot follow that at run time, so
`RunOptions` repeats their names with their types, and a test checks that the two agree.
"""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, TypeVar

from agents.assignment import Assignment
from billboard.model.lookup import PartLike
from billboard.model.parts import Swap
from billboard.model.selection import Agents
from billboard.round import Observer
from network.growth import PathChoice
from network.measures import Notion
from wardrop.results.columns import Measure
from wardrop.results.targets import Target
from wardrop.spec.options import OPTIONS, Engine, OnError

F = TypeVar("F", bound=Callable[..., Any])

Model = PartLike | Sequence[PartLike]
"""One part, or a list of them."""

Measures = str | Measure | Sequence[str | Measure] | Mapping[str, str | Measure]
"""Functions of the snapshot or their names: one, a list, or a dict by the name of the column."""


class RunOptions(TypedDict, total=False):
    """The keyword arguments that describe a run. `help(wardrop.run)` says what each means.

    Annotate a dict with this type to pass it on with `**`.
    """

    policy: Assignment
    model: Model | None
    swaps: Swap | Sequence[Swap] | None
    interventions: Sequence[tuple[int, PartLike]] | None
    measures: Measures | None
    series: Measures | None
    paths: PathChoice | None
    seed: int
    optimum: bool
    engine: Engine
    on_error: OnError
    timeout: float
    measure_every: int | None
    rounds: int | None
    gap: float | None
    delta: float | None
    epsilon: float | None
    notion: Notion | None
    time: float | None
    hold: int | None
    play_on: bool
    target: str | Target | type[Target] | None
    shuffle: int | None
    observers: Sequence[Observer]
    watch: Agents


def lists_options(function: F) -> F:
    """Show each option in the signature and the docstring of a function that takes `**options`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
        for name, option in OPTIONS.items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *options])  # type: ignore[attr-defined]
    lines = (
        textwrap.fill(
            f"{name}: {option.metadata['about']}",
            92,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
        )
        for name, option in OPTIONS.items()
    )
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), "", "Options:", *lines])
    return function
