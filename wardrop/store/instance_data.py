"""An instance as plain data, so that a stored run does not need its input files."""

from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from network.base.arrays import frozen
from network.base.errors import InputError
from network.given import GivenDag
from network.graph import Network
from network.instance import Instance
from network.latency.functions import CustomLatency, Formula, Latency
from network.latency.terms import Term


def instance_to_data(instance: Instance) -> dict[str, Any]:
    """Return an instance as plain data, without latencies that are Python functions."""
    network, table = instance.network, instance.network.true_table
    return {
        "name": instance.name,
        "notes": instance.notes,
        "nodes": [_storable_name(node) for node in network.nodes],
        "keys": [_storable_name(key) for key in network.keys],
        "tail": network.tail,
        "head": network.head,
        "through": network.through,
        "positions": network.positions,
        "marginal": network.marginal,
        "first_term": table.first,
        "terms": table.terms,
        "functions": list(table.custom),
        "source": instance.source,
        "sink": instance.sink,
        "demand": instance.demand,
        "named": dict(instance.named),
        "given": {agent: tuple(dag) for agent, dag in instance.given.items()},
        "starts": {agent: dict(start) for agent, start in instance.starts.items()},
        "closed": sorted(network.closed),
        "tolls": instance.tolls,
    }


def instance_from_data(
    data: Mapping[str, Any], functions: Mapping[int, Latency] | None = None
) -> Instance:
    """Return the instance that `instance_to_data` turned into `data`.

    `functions` gives, by link number, the latencies that were Python functions. Without it, using
    such a latency raises an InputError.
    """
    terms = [Term(*row) for row in data["terms"].tolist()]
    bounds = pairwise(data["first_term"].tolist())
    latencies: list[Latency] = [Formula(tuple(terms[a:b])) for a, b in bounds]
    for link in data["functions"]:
        latencies[link] = functions[link] if functions else CustomLatency(_not_stored)
    network = Network(
        tuple(data["nodes"]),
        frozen(data["tail"]),
        frozen(data["head"]),
        tuple(data["keys"]),
        tuple(latencies),
        frozen(data["through"]),
        data["positions"],
        data["marginal"],
        frozenset(data["closed"]),
    )
    return Instance(
        network,
        frozen(data["source"]),
        frozen(data["sink"]),
        frozen(data["demand"]),
        data["name"],
        data["notes"],
        data["named"],
        {agent: GivenDag(*dag) for agent, dag in data["given"].items()},
        data["starts"],
        None if data["tolls"] is None else frozen(data["tolls"]),
    )


def _storable_name(name: Hashable) -> Hashable:
    """Return the name of a node or a link key in a form that can be stored.

    Numbers, text and tuples of them stay as they are. Any other name becomes text.
    """
    if isinstance(name, tuple):
        return tuple(map(_storable_name, name))
    plain = name.item() if isinstance(name, np.generic) else name
    return plain if plain is None or type(plain) in (bool, int, float, str) else str(plain)


def _not_stored(_: float) -> float:
    """Raise an InputError. This takes the place of a latency function that was not stored."""
    raise InputError("This instance had a Python function as a latency, which a file cannot hold.")
