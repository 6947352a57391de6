"""Where to draw a network's nodes and links. Points are complex numbers, with y pointing up."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from network.base.arrays import Floats, Ints, Mask
from network.graph import Network
from network.instance import Instance
from wardrop.display.replay.style import LABELLED_NODES

Points = NDArray[np.complex128]

_MOST_SPRINGS = 250_000
_SMALL = 300


@dataclass(frozen=True, eq=False)
class Layout:
    """The nodes fill a unit square along their longer side.

    Attributes:
        control: Each link is the quadratic Bézier curve with this control point.
        two_way: Whether it shares a street with its reverse, and so keeps to the right.
        typical: The median length of a link.
        invented: How many nodes have a place that is made up here.
    """

    nodes: Points
    control: Points
    two_way: Mask
    typical: float
    invented: int

    @classmethod
    def of(cls, instance: Instance) -> "Layout":
        network = instance.network
        nodes = _given(network)
        if nodes is None or network.positions is None:
            nodes, invented = _turned(_by_stress(network), instance), len(network.nodes)
        else:
            invented = int((~np.isfinite(network.positions.sum(axis=1))).sum())
        if len(nodes) <= LABELLED_NODES:
            nodes = _parted(nodes, network)
        nodes = nodes - complex(nodes.real.min(), nodes.imag.min())
        nodes /= max(nodes.real.max(), nodes.imag.max())
        tail, along = nodes[network.tail], nodes[network.head] - nodes[network.tail]
        bend, two_way = _bends(network)
        if len(tail) <= _SMALL and len(nodes) <= _SMALL:
            bend[(bend == 0) & _crosses_a_node(tail, along, nodes)] = 0.2
        lengths = abs(along[along != 0])
        typical = float(np.median(lengths)) if len(lengths) else 1.0
        if nodes.imag.max() < 0.05:  # A chain has room to spare on both sides.
            bend *= np.clip(0.3 / typical, 1, 3)
        return cls(nodes, tail + along * (0.5 + 2j * bend), two_way, typical, invented)


def _given(network: Network) -> Points | None:
    """The user's coordinates, if most nodes have them. The others go among their neighbours."""
    if network.positions is None:
        return None
    known = np.isfinite(network.positions.sum(axis=1))
    x, y = np.where(known[:, None], network.positions, 0).T
    nodes: Points = x + 1j * y
    if 2 * known.sum() < len(known) or (nodes[known] == nodes[known][0]).all():
        return None
    nodes /= abs(nodes).max()
    if not known.all():
        graph, centre = _undirected(network), nodes[known].mean()
        degree: Floats = graph.sum(axis=1)
        for _ in range(30):
            # The slight pull to the centre keeps a dead end off its only neighbour.
            nodes[~known] = ((graph @ nodes + 0.2 * centre) / (degree + 0.2))[~known]
    return nodes


def _undirected(network: Network) -> "csr_array[np.float64, tuple[int, int]]":
    size = len(network.nodes)
    arcs = csr_array((np.ones(len(network.tail)), (network.tail, network.head)), (size, size))
    return (arcs + arcs.T).sign()


def _by_stress(network: Network) -> Points:
    """Distances on the page follow those in hops, to the neighbours and to a few pivots.

    Pivot MDS (Brandes and Pich) gives the start, and stress majorisation refines it.
    """
    graph, size, rng = _undirected(network), len(network.nodes), np.random.default_rng(0)
    pivots = rng.permutation(size)[: max(8, _MOST_SPRINGS // size)]
    hops = dijkstra(graph, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - (hops**2).mean(axis=0)
    axes, spread, _ = np.linalg.svd(centred - centred.mean(axis=1)[:, None], full_matrices=False)
    nodes: Points = (axes[:, :2] * np.sqrt(spread[:2])) @ np.array([1, 1j])
    nodes *= hops.mean() / abs(nodes[:, None] - nodes[pivots]).mean()
    nodes += rng.normal(0, 0.05, (size, 2)) @ np.array([1, 1j])  # This parts twins.

    near, far = graph.nonzero(), np.nonzero(hops > 1)
    one: Ints = np.append(near[0], far[0])
    other: Ints = np.append(near[1], pivots[far[1]])
    length: Floats = np.append(np.ones(len(near[0])), hops[far])
    # A pivot stands for the nodes around it, which are more the farther away it is.
    weight = np.minimum(size / len(pivots), length) / length**2
    pulls = csr_array((weight, (one, np.arange(len(one)))), (size, len(one)))
    total = np.maximum(pulls.sum(axis=1), 1e-12)
    for _ in range(min(150, 150 * _MOST_SPRINGS // max(len(one), 1))):
        apart = nodes[one] - nodes[other]
        nodes += 0.8 * (pulls @ (apart * (length / np.maximum(abs(apart), 1e-9) - 1))) / total
    return nodes


def _turned(nodes: Points, instance: Instance) -> Points:
    """Traffic runs from left to right if it has one direction. Else the long side lies flat."""
    if np.ptp(instance.source) == np.ptp(instance.sink) == 0:
        angle = np.angle(nodes[instance.sink[0]] - nodes[instance.source[0]])
    else:
        angle = np.angle(((nodes - nodes.mean()) ** 2).sum()) / 2
    turned: Points = nodes * np.exp(-1j * angle)
    return turned


def _parted(nodes: Points, network: Network) -> Points:
    """Nodes whose names would overlap are nudged apart, which makes room for their links too."""
    extent = abs(nodes - nodes.mean()).max()
    lengths = abs(nodes[network.head] - nodes[network.tail])
    room = min(0.7 * float(np.median(lengths)), extent / 5)
    order = np.arange(len(nodes))
    for _ in range(50):
        apart = nodes[:, None] - nodes
        apart = np.where(apart == 0, 1e-9 * extent * (order[:, None] - order), apart)
        push = np.sign(apart) * np.maximum(room - abs(apart), 0)
        nodes = nodes + 0.2 * push.sum(axis=1)
    return nodes


def _bends(network: Network) -> tuple[Floats, Mask]:
    """How far each link's middle lies to its left, as a share of its length, and `two_way`."""
    bend, two_way = np.zeros(len(network.tail)), np.zeros(len(network.tail), dtype=np.bool_)
    forward = network.tail < network.head
    between = defaultdict(list)
    for link, ends in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
        between[frozenset(ends)].append(link)
    for links in between.values():
        if len(links) == 2 and forward[links[0]] != forward[links[1]]:
            two_way[links] = True
        elif len(links) > 1:
            widest = min(0.1 * len(links), 0.45)
            bend[links] = np.linspace(widest, -widest, len(links)) * np.where(forward[links], 1, -1)
    return bend, two_way


def _crosses_a_node(tail: Points, along: Points, nodes: Points) -> Mask:
    seen = (nodes - tail[:, None]) / np.where(along == 0, 1e-9, along)[:, None]
    return np.asarray(((abs(seen.real - 0.5) < 0.45) & (abs(seen.imag) < 0.01)).any(axis=1))
