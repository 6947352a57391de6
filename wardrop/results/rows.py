"""What comparisons and sweeps share: their list of seeds, and the table row for each run."""

import json
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from network.base import limits
from network.base.errors import InputError, RunError, WardropError, require_count
from wardrop.results.columns import FIGURES, MEASURES
from wardrop.results.outcome import Outcome
from wardrop.results.run_json import for_json, policy_rows
from wardrop.results.tables import as_columns

Row = dict[str, Any]
Seeds = int | Iterable[int]

MOST_RUNS = 100_000
"""The limit on the runs of a comparison, a sweep or a grading."""

SERIES_ROUNDS = "series_rounds"
"""The column that has, for a run with series, the round of each of their rows."""

_MEANS = ("mean_latency", "regret")


def seed_list(seeds: Seeds, first: int) -> Sequence[int]:
    """Return the checked seeds: those that are listed, or `seeds` many from `first` on."""
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        count = require_count("seeds", seeds, 1, MOST_RUNS)
        return range(require_count("seed", first), first + count)
    listed: dict[int, None] = {}
    for seed in seeds:
        if isinstance(seed, Integral) and int(seed) in listed:
            raise InputError(f"The seed {seed} is given twice.")
        listed[require_count("A seed", seed)] = None
        limits.check("seeds", len(listed), MOST_RUNS)
    if not listed:
        raise InputError("Give at least one seed.")
    return list(listed)


def figures(run: Outcome) -> Row:
    """Return the table row for a run that has ended. It is "capped" if it missed its target."""
    capped = not (run.stop.play_on or run.converged)
    overall = np.average([run.mean_latency, run.regret], axis=1, weights=run.instance.demand)
    by_policy = policy_rows(run)
    mixed = by_policy if len(by_policy) > 1 else []
    return {
        "status": "capped" if capped and run.status != "stalled" else run.status,
        "verdict": run.verdict,
        "converged": run.converged,
        "rounds": run.rounds,
        **{name: getattr(run, name) for name in MEASURES},
        "expensive_low": float(run.expensive_share[0]),
        "expensive_high": float(run.expensive_share[1]),
        "time": float(run.time),
        "seconds": run.seconds,
        "error": run.stall,
        "posts": run.posts,
        "met_since": run.met_since,
        **dict(zip(_MEANS, for_json(overall), strict=True)),
        "mean_flows": for_json(run.mean_flow),
        "met_time": run.met_time,
        "met_posts": run.met_posts,
        **own_columns(run),
        **{f"{name}[{row['policy']}]": row[name] for row in mixed for name in _MEANS},
    }


def for_ranking(row: Mapping[str, Any], figure: str) -> Any:
    """Return a figure of a run. When it met its target counts only if it then held the target."""
    is_unproven = figure in ("met_since", "met_time", "met_posts") and not row.get("converged")
    return None if is_unproven else row.get(figure)


def own_columns(run: Outcome) -> Row:
    """Return the last value of each of the user's measures, and each series as an array."""
    columns = series_columns(run.series, measures := run.own_measures)
    series = {column: run.series[name] for name, column in columns.items()}
    return {**measures, **series, **({SERIES_ROUNDS: run.history["round"]} if series else {})}


def series_columns(series: Iterable[str], measures: Iterable[str]) -> dict[str, str]:
    """Return the column of each series. That is its name, or "series[name]" if that is taken."""
    taken = {*FIGURES, *measures, SERIES_ROUNDS, "seed", "policy", "model"}
    return {name: f"series[{name}]" if name in taken else name for name in series}


def columns_of_numbers(rows: Sequence[Row]) -> list[str]:
    """Return the columns that hold no text, list or array."""
    columns = as_columns(rows).items()
    return [name for name, cells in columns if all(isinstance(c, Real | None) for c in cells)]


def as_json_text(value: Any) -> str:
    """Return rows as JSON, in which a series is a list of lists."""
    return json.dumps(value, default=for_json)


def failure(error: BaseException) -> Row:
    """Return the table row for a failed run.

    Its measures are None, so that nobody mistakes them for the results of a finished run.
    """
    return dict.fromkeys(FIGURES) | {
        "status": "failed",
        "converged": False,
        "rounds": error.round if isinstance(error, RunError) else None,
        "error": str(error) if isinstance(error, WardropError) else repr(error),
    }
