"""Where the trips of a zone start and end, when the demand is between zones and not nodes."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import compress

import numpy as np

from network.base.arrays import frozen
from network.base.errors import InputError
from network.graph import Network
from network.readers.notes import Notes

Zones = dict[Hashable, list[int]]
"""The numbers of each zone's nodes."""


def with_centroids(
    network: Network, zones: Zones, notes: Notes
) -> tuple[Network, dict[Hashable, int]]:
    """Choose the node at which each zone's trips start and end.

    This is the zone's only node, or its centroid, or else a new centroid. As in Path4GMNS, a new
    centroid gets links of latency 0 to and from the zone's nodes. Returns the network with any new
    nodes, and the number of each zone's node.
    """
    nodes, numbers, new_centroids = network.nodes, {}, Zones()
    for zone, members in zones.items():
        centroids = [number for number in members if not network.through[number]]
        if len(centroids) > 1:
            first, second = (nodes[number] for number in centroids[:2])
            raise InputError(f"The zone {zone} has two centroids, {first} and {second}.")
        if centroids or len(members) == 1:
            numbers[zone] = (centroids or members)[0]
        else:
            numbers[zone], new_centroids[f"zone {zone}"] = len(nodes) + len(new_centroids), members
    if not new_centroids:
        return network, numbers
    if taken := next((node for node in nodes if node in new_centroids), None):
        raise InputError(f"Rename the node {taken!r}, as that zone's centroid needs the name.")
    notes.add(
        f"Each zone of several nodes gets a node such as {next(iter(new_centroids))!r}, "
        "with links of latency 0 to and from them."
    )
    rows = zip(network.tail, network.head, network.latencies, network.keys, strict=True)
    links = [(nodes[tail], nodes[head], latency, key) for tail, head, latency, key in rows]
    connectors = [
        (zone, nodes[number]) for zone, members in new_centroids.items() for number in members
    ]
    wider = Network.from_links(
        [*links, *((*ends, 0) for u, v in connectors for ends in ((u, v), (v, u)))],
        nodes=[*nodes, *new_centroids],
        zones=[*compress(nodes, ~network.through), *new_centroids],
    )
    if (at := network.positions) is not None:
        at = frozen(
            np.vstack([at, *(at[members].mean(axis=0) for members in new_centroids.values())])
        )
    return replace(wider, positions=at, marginal=network.marginal), numbers
