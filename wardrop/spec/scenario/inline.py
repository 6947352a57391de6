"""An instance that was made in Python, written out as a scenario's table."""

from dataclasses import replace
from typing import Any

import numpy as np

from network.base.errors import InputError
from network.instance import Instance
from wardrop.spec.scenario.experiment import VERSION, Scenario
from wardrop.store.archive import fingerprint
from wardrop.store.instance_data import instance_to_data


def scenario_on(instance: Instance) -> Scenario:
    """Return the default scenario with the instance's links and commodities written inline.

    It raises an InputError if reading that scenario would not give exactly the same instance.
    """
    try:
        scenario = Scenario.parse({"version": VERSION, "instance": _table(instance)})
        if _instance_hash(scenario.build_instance()) == _instance_hash(instance):
            return scenario
    except InputError:
        pass
    raise InputError(
        f"A scenario cannot hold the instance {instance.name!r}. Give it by its name or file, "
        "or keep the run in a folder, with `.run().save(folder)`."
    )


def _table(instance: Instance) -> dict[str, Any]:
    """Return the `[instance]` table that lists the instance's links and commodities."""
    network, nodes = instance.network, instance.network.nodes
    ends = zip(network.tail.tolist(), network.head.tolist(), strict=True)
    links = [
        [nodes[tail], nodes[head], str(latency), *([] if key == 0 else [key])]
        for (tail, head), latency, key in zip(ends, network.latencies, network.keys, strict=True)
    ]
    commodities = []
    for agent in range(len(instance)):
        start = {network.link_names[k]: x for k, x in instance.starts.get(agent, {}).items()}
        own = {"name": instance.named.get(agent), "start": start or None}
        row = vars(instance.commodity(agent)) | own
        commodities.append({key: value for key, value in row.items() if value is not None})
    table: dict[str, Any] = {"name": instance.name, "links": links, "commodities": commodities}
    if not network.through.all():
        table["zones"] = [nodes[node] for node in np.flatnonzero(~network.through)]
    if network.positions is not None:
        table["positions"] = dict(zip(map(str, nodes), network.positions.tolist(), strict=True))
    return table


def _instance_hash(instance: Instance) -> str:
    """Return a hash of the instance that ignores its notes and its record of tolls."""
    return fingerprint(instance_to_data(replace(instance, notes=(), tolls=None)))
