"""What `view.replace` accepts. Compiled loops trust their input, so it is checked here."""

from typing import Any

import numpy as np

from network.base.arrays import frozen
from network.base.errors import InputError, require_count, require_number, suggestion
from network.flows.feasibility import is_feasible

_BY_EDGE = ("flow", "latency", "load", "sensitivity")
_LEAST = {"demand": 0, "elasticity": 1, "max_slope": 0, "noise": 0}
_WHOLE = ("round", "key", "age", "last_post")


def checked_changes(view: Any, changes: dict[str, Any]) -> dict[str, Any]:
    """Check the arguments of `view.replace`, and return the attributes of the new view.

    A new `key` also gives a new `rng`, and a new `demand` without a `flow` scales the flow.
    """
    new: dict[str, Any] = {}
    for name, value in changes.items():
        if name in _BY_EDGE:
            new[name] = view.dag.per_edge(name, value)
        elif name in _LEAST:
            new[name] = require_number(name, value, _LEAST[name], above=name == "demand")
        elif name in _WHOLE:
            new[name] = require_count(name, value)
        elif name == "shows_own_post":
            new[name] = bool(value)
        else:
            advice = suggestion(name, [*_BY_EDGE, *_LEAST, *_WHOLE])
            raise InputError(f"A view's {name!r} cannot be replaced.{advice}")
    if "key" in new:
        new["rng"] = np.random.default_rng(new["key"])
    if "flow" in new:
        if not is_feasible(view.dag, new["flow"], demand := new.get("demand", view.demand)):
            raise InputError(
                f"A view's flow must be conserved, and carry its demand of {demand:g}. "
                "view.dag.spread(weight, demand) gives such a flow."
            )
    elif "demand" in new:
        new["flow"] = frozen(view.flow * (new["demand"] / view.demand))
    return new
