"""What is measured of a snapshot: numbers for the history, and arrays for series."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np

from billboard.plugins import Family, name_of, split_named
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints
from network.base.errors import InputError, blamed

Measure = Callable[[Snapshot], Any]
Progress = Literal["round", "time", "posts"]
"""The columns that say how far a run has come."""

MEASURES: dict[str, Measure] = {
    "potential": lambda snapshot: snapshot.potential,
    "average_latency": lambda snapshot: snapshot.average_latency,
    "gap": lambda snapshot: snapshot.gap,
    "dag_gap": lambda snapshot: snapshot.dag_gap,
}
"""The built-in measures. Each is a column of the tables, a result's attribute and a JSON key."""

SHARES = ("expensive_low", "expensive_high")
COLUMNS = ("round", "time", *MEASURES, *SHARES, "posts")
FIGURES = (
    "status",
    "verdict",
    "converged",
    "rounds",
    *MEASURES,
    *SHARES,
    "time",
    "seconds",
    "error",
    "posts",
    "met_since",
    "mean_latency",
    "regret",
    "mean_flows",
    "met_time",
    "met_posts",
)
"""The columns of a comparison or a sweep, after its settings and before the user's own measures."""

POLICY_COLUMNS = ("round", "policy", "agents", "demand", "average_latency", "gap")

LINK_SERIES: dict[str, Measure] = {
    "flow": lambda snapshot: snapshot.flow,
    "latency": lambda snapshot: snapshot.true_latency,
}
AGENT_SERIES: dict[str, Measure] = {
    "agent_latency": lambda snapshot: snapshot.agent_latency,
    "agent_excess": lambda snapshot: (snapshot.agent_cost - snapshot.least_cost).clip(0),
}

_FAMILIES = {
    "measures": Family("measure", ("snapshot",), "wardrop.measures", dict),
    "series": Family("series", ("snapshot",), "wardrop.series", lambda: LINK_SERIES | AGENT_SERIES),
}


def by_name(option: str, given: Any) -> dict[str, Any]:
    """Return the value `given` for the option "measures" or "series" as {name: item}.

    An item of a list gets the name of its function. A name that is in use raises an InputError.
    """
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        items = given if isinstance(given, list | tuple) else filter(None, [given])
        pairs = [(_own_name(item), item) for item in items]
    named: dict[str, Any] = {}
    taken = {*COLUMNS, *FIGURES, "seed", "policy", "model"} if option == "measures" else ()
    for name, item in pairs:
        if not isinstance(name, str) or name in named or name in taken:
            raise InputError(
                f"Among the {option}, {name!r} is taken or is not a valid name. "
                f"Choose your own names with {option}={{'name': function}}."
            )
        named[name] = item
    return named


def functions(option: str, given: Any) -> dict[str, Measure]:
    """Return the option "measures" or "series" as {name: function}, loading any named files."""
    family = _FAMILIES[option]
    return {
        name: family.find(*split_named(f)) if isinstance(f, str) else family.configured(f, {})
        for name, f in by_name(option, given).items()
    }


def _own_name(item: Any) -> str:
    """Return the name of a function, which may be given as "file.py:name:options"."""
    return split_named(item)[0].rpartition(":")[2] if isinstance(item, str) else name_of(item)


def take_measure(name: str, function: Measure, snapshot: Snapshot) -> float:
    """Return a measure's value for a snapshot. Raise a RunError unless it gives a number."""
    with blamed(f"The measure {name}", snapshot.number):
        if not isinstance(value := function(snapshot), Real | np.bool_):
            raise InputError(f"it returned {value!r:.60}, and not a number. Arrays go in `series`")
        return float(value)


def take_series(name: str, function: Measure, snapshot: Snapshot, width: int | None) -> Floats:
    """Return a series' row for a snapshot. Raise a RunError unless it gives a row of numbers.

    `width` is the length of its earlier rows, or None for the first.
    """
    with blamed(f"The series {name}", snapshot.number):
        values = np.asarray(given := function(snapshot))
        if values.dtype.kind not in "bfiu" or values.ndim != 1 or width not in (None, len(values)):
            raise InputError(
                f"it returned {given!r:.60}, and not a row of {width or 'some'} numbers"
            )
        return values.astype(np.float64)


def rows_by_policy(snapshot: Snapshot, policy: Ints) -> dict[str, Floats]:
    """Return the POLICY_COLUMNS of a snapshot, with a row for each policy that is in use.

    `policy` has the number of each agent's policy. Latencies and gaps are weighted by demand.
    """
    used, demand = np.unique(policy), snapshot.instance.demand
    per_agent = (1 / demand, 1, snapshot.agent_latency, snapshot.agent_cost, snapshot.least_cost)
    count, volume, latency, cost, least = (np.bincount(policy, demand * x)[used] for x in per_agent)
    gap = np.maximum(cost - least, 0) / np.where(cost > 0, cost, 1)
    columns = (
        np.full(len(used), snapshot.number),
        used,
        count.round(),
        volume,
        latency / volume,
        gap,
    )
    return {
        name: column.astype(float) for name, column in zip(POLICY_COLUMNS, columns, strict=True)
    }
