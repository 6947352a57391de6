"""A run's results as the plain values that JSON can hold."""

from typing import Any

import numpy as np

from wardrop.results.columns import MEASURES
from wardrop.results.outcome import Outcome


def for_json(values: np.ndarray[Any, Any]) -> list[Any]:
    """Return an array as lists, with None in place of NaN, which JSON does not have."""
    cells: list[Any] = np.where(values == values, values.astype(object), np.array(None)).tolist()
    return cells


def policy_rows(run: Outcome) -> list[dict[str, Any]]:
    """Return a row of figures for each policy, as they were after the last round."""
    last = run.policy_history["round"] == run.rounds
    columns = {key: for_json(column[last]) for key, column in run.policy_history.items()}
    del columns["round"]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_json(run: Outcome) -> dict[str, Any]:
    """Return the dictionary that `--json` prints for a run."""
    return {
        "agents": len(run.instance),
        "rounds": run.rounds,
        "verdict": run.verdict,
        "converged": run.converged,
        "status": run.status,
        **{name: getattr(run, name) for name in MEASURES},
        "expensive_share": list(run.expensive_share),
        "flows": run.flow.tolist(),
        "mean_flows": for_json(run.mean_flow),
        "met_since": run.met_since,
        "met_time": run.met_time,
        "met_posts": run.met_posts,
        "policies": policy_rows(run),
        "time": run.time,
        "seconds": run.seconds,
        "posts": run.posts,
        **({"missing": list(run.missing)} if run.status == "stalled" else {}),
        **({"unanswered": dict(run.unanswered)} if run.unanswered else {}),
        **({"target": run.stop.target} if run.stop.target is not None else {}),
        **({"measures": own} if (own := run.own_measures) else {}),
    }
