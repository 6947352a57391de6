"""A run's results as tables, and tables as DataFrames, CSV, JSON and aligned text."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from wardrop.results.columns import AGENT_SERIES, LINK_SERIES, MEASURES
from wardrop.results.outcome import Outcome
from wardrop.results.text import legible, printable

Columns = Mapping[str, Sequence[Any] | np.ndarray[Any, Any]]


def _links(run: Outcome) -> Columns:
    """Return the table with a row for each link."""
    network = run.instance.network
    return {
        "link": network.link_names,
        "tail": [network.nodes[node] for node in network.tail.tolist()],
        "head": [network.nodes[node] for node in network.head.tolist()],
        "key": network.keys,
        "flow": run.flow,
        "latency": run.latency,
        "mean_flow": run.mean_flow,
        **({"closed": network.mask(network.closed)} if network.closed else {}),
    }


def _agents(run: Outcome) -> Columns:
    """Return the table with a row for each agent."""
    instance, nodes = run.instance, run.instance.network.nodes
    posts = np.where(run.tally.posts > 0, run.tally.posts, np.nan)
    return {
        "agent": instance.names,
        "source": [nodes[node] for node in instance.source.tolist()],
        "sink": [nodes[node] for node in instance.sink.tolist()],
        "demand": instance.demand,
        "policy": run.policies,
        "edges": np.diff(run.snapshot.dags.start),
        "average_latency": run.snapshot.agent_latency,
        "posts": run.tally.posts,
        "lost_posts": run.tally.lost,
        "missed_rounds": run.tally.missed,
        "waiting_time": run.tally.waited,
        "frozen": [run.frozen.get(name, "") for name in instance.names],
        "stale_seconds": run.tally.stale_seconds / posts,
        "stale_posts": run.tally.stale_posts / posts,
        "mean_latency": run.mean_latency,
        "regret": run.regret,
    }


def _series(run: Outcome) -> Columns:
    """Return the table with a row for each recorded number of each series.

    The column "of" names the link or the agent, if the length of the series shows which it is.
    Otherwise it has the position in the series.
    """
    links, agents = run.instance.network.link_names, run.instance.names
    table: dict[str, list[Any]] = {"round": [], "series": [], "of": [], "value": []}
    for name, values in run.series.items():
        rows, width = values.shape
        fitting = [names for names in (links, agents) if len(names) == width]
        if len(fitting) == 2:
            fitting = [links] * (name in LINK_SERIES) + [agents] * (name in AGENT_SERIES)
        table["round"] += np.repeat(run.history["round"], width).tolist()
        table["series"] += [name] * values.size
        table["of"] += list(fitting[0] if fitting else range(width)) * rows
        table["value"] += values.ravel().tolist()
    return table


TableName = Literal["rounds", "links", "agents", "policies", "series"]
TABLES: dict[TableName, Callable[[Outcome], Columns]] = {
    "rounds": lambda run: run.history,
    "links": _links,
    "agents": _agents,
    "policies": lambda run: run.policy_history,
    "series": _series,
}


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


def as_columns(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Return rows as columns. A cell that a row lacks, as that of a failed run may, is None."""
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def aligned(lines: Sequence[Sequence[str]], left: int = 1) -> str:
    """Return rows of cells as text in columns: the first `left` aligned left, the rest right."""
    lines = [[legible(printable(cell)) for cell in line] for line in lines]
    styles = [
        f"{'<' if k < left else '>'}{max(map(len, column))}"
        for k, column in enumerate(zip(*lines, strict=True))
    ]
    return "\n".join("  " + "  ".join(map(format, line, styles)).rstrip() for line in lines)


def as_frame(columns: Columns) -> Any:
    """Return the columns as a DataFrame, or as a dictionary of lists if pandas is missing."""
    lists = _as_lists(columns)
    try:
        import pandas as pd
    except ImportError:
        return lists
    return pd.DataFrame(lists)


def as_csv(columns: Columns) -> bytes:
    """Return the columns as the bytes of a CSV file. Numbers are not rounded.

    The encoding is UTF-8 with a byte-order mark, without which Excel shows wrong letters.
    """
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*_as_lists(columns).values(), strict=True))
    return text.getvalue().encode("utf-8-sig", errors="backslashreplace")


def _as_lists(columns: Columns) -> dict[str, list[Any]]:
    return {k: v.tolist() if isinstance(v, np.ndarray) else list(v) for k, v in columns.items()}


def _cell(value: object) -> object:
    """Return a value as it is written to a CSV file. NaN becomes an empty cell."""
    if isinstance(value, int | float) or value is None:
        return "" if isinstance(value, float) and math.isnan(value) else value
    # An apostrophe keeps a spreadsheet from running the text as a formula.
    text = str(value)
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky else text
