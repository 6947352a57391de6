"""A run's results as tables: by round, link, agent, policy and series."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from wardrop.results.columns import AGENT_SERIES, LINK_SERIES
from wardrop.results.outcome import Outcome
from wardrop.results.tables import Columns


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
