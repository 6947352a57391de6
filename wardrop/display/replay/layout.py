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

_MOST_NODE_PAIRS = 250_000
_MOST_LINKS_TO_BEND = 300


@dataclass(frozen=True, eq=False)
class Layout:
    """The places of a network's nodes and links, scaled so that the longer side has length 1.

    Attributes:
        control: Each link is the quadratic Bézier curve with this control point.
        two_way: By link, whether one other link joins the same nodes in the opposite direction.
            Each of the two is then drawn on its right-hand side.
        typical: The median length of a link.
        invented: How many nodes had no coordinates, and were given a place here.
    """

    nodes: Points
    control: Points
    two_way: Mask
    typical: float
    invented: int

    @classmethod
    def of(cls, instance: Instance) -> "Layout":
        """Return the layout of an instance, from its coordinates if it has any."""
        network = instance.network
        nodes = _given_positions(network)
        if nodes is None or network.positions is None:
            nodes, invented = _rotated(_by_stress(network), instance), len(network.nodes)
        else:
            invented = int((~np.isfinite(network.positions.sum(axis=1))).sum())
        if len(nodes) <= LABELLED_NODES:
            nodes = _moved_apart(nodes, network)
        nodes = nodes - complex(nodes.real.min(), nodes.imag.min())
        nodes /= max(nodes.real.max(), nodes.imag.max())
        tail, along = nodes[network.tail], nodes[network.head] - nodes[network.tail]
        bend, two_way = _bends(network)
        if len(tail) <= _MOST_LINKS_TO_BEND and len(nodes) <= _MOST_LINKS_TO_BEND:
            bend[(bend == 0) & _crosses_a_node(tail, along, nodes)] = 0.2
        lengths = abs(along[along != 0])
        typical = float(np.median(lengths)) if len(lengths) else 1.0
        if nodes.imag.max() < 0.05:  # The nodes lie in one row, so links have room to bend further.
            bend *= np.clip(0.3 / typical, 1, 3)
        return cls(nodes, tail + along * (0.5 + 2j * bend), two_way, typical, invented)


def _given_positions(network: Network) -> Points | None:
    """Return the user's coordinates, or None if most nodes have none.

    A node without coordinates is placed among its neighbours.
    """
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
    """Return places at which the distance of two nodes is near the number of links between them.

    To save time, a node is compared only with its neighbours and a sample of nodes, the pivots.
    Pivot MDS (Brandes and Pich) gives the start, and stress majorisation refines it.
    """
    graph, size, rng = _undirected(network), len(network.nodes), np.random.default_rng(0)
    pivots = rng.permutation(size)[: max(8, _MOST_NODE_PAIRS // size)]
    hops = dijkstra(graph, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    centred = hops**2 - (hops**2).mean(axis=0)
    axes, spread, _ = np.linalg.svd(centred - centred.mean(axis=1)[:, None], full_matrices=False)
    nodes: Points = (axes[:, :2] * np.sqrt(spread[:2])) @ np.array([1, 1j])
    nodes *= hops.mean() / abs(nodes[:, None] - nodes[pivots]).mean()
    nodes += rng.normal(0, 0.05, (size, 2)) @ np.array([1, 1j])  # No two may coincide.

    near, far = graph.nonzero(), np.nonzero(hops > 1)
    one: Ints = np.append(near[0], far[0])
    other: Ints = np.append(near[1], pivots[far[1]])
    length: Floats = np.append(np.ones(len(near[0])), hops[far])
    # A distant pivot stands for more of the nodes around it than a near one, so it weighs more.
    weight = np.minimum(size / len(pivots), length) / length**2
    pulls = csr_array((weight, (one, np.arange(len(one)))), (size, len(one)))
    total = np.maximum(pulls.sum(axis=1), 1e-12)
    for _ in range(min(150, 150 * _MOST_NODE_PAIRS // max(len(one), 1))):
        apart = nodes[one] - nodes[other]
        nodes += 0.8 * (pulls @ (apart * (length / np.maximum(abs(apart), 1e-9) - 1))) / total
    return nodes


def _rotated(nodes: Points, instance: Instance) -> Points:
    """Return the nodes rotated so that their longer side is horizontal.

    If all agents share one source and one sink, the traffic runs from left to right instead.
    """
    if np.ptp(instance.source) == np.ptp(instance.sink) == 0:
        angle = np.angle(nodes[instance.sink[0]] - nodes[instance.source[0]])
    else:
        angle = np.angle(((nodes - nodes.mean()) ** 2).sum()) / 2
    turned: Points = nodes * np.exp(-1j * angle)
    return turned


def _moved_apart(nodes: Points, network: Network) -> Points:
    """Return the nodes, moved apart where their names would overlap."""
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
    """Return how far each link bends, so that parallel links stay apart, and `Layout.two_way`.

    A bend is how far the link's middle lies to its left, as a share of the link's length.
    """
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
    """Return, by link, whether a straight line between its ends would pass through another node."""
    seen = (nodes - tail[:, None]) / np.where(along == 0, 1e-9, along)[:, None]
    return np.asarray(((abs(seen.real - 0.5) < 0.45) & (abs(seen.imag) < 0.01)).any(axis=1))
