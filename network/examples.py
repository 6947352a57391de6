"""Built-in instances. The first line of each docstring is what `wardrop list` shows.

Instances that can be large are built directly from arrays. `Instance.from_links` checks every row,
so it would take seconds before a run could be refused as too large.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from network.base import limits
from network.base.arrays import Ints, frozen
from network.base.errors import InputError, require_choice, require_count, require_number
from network.base.spec import call_with, split_spec
from network.graph import Network
from network.instance import Instance, from_arrays
from network.latency.functions import Formula, Latency, bpr, formula, polynomial
from network.latency.terms import Term

_MOST_LINKS = limits.LINKS // 4
_LEFT_TO_RIGHT = {"s": (0, 0), "t": (2, 0)}


def grid(
    size: int = 6, agents: int = 36, seed: int = 0, load: float = 1, power: float = 2
) -> Instance:
    """A seeded city of size × size crossings, with two-way streets and BPR latencies."""
    require_count("size", size, 2, math.isqrt(_MOST_LINKS // 4))
    require_count("agents", agents, 1, _MOST_LINKS)
    require_number("load", load, above=True)
    rng = np.random.default_rng(require_count("seed", seed))
    # Crossings are counted row by row. From each, a street leads right and then one leads down.
    row, column = np.divmod(np.arange(size * size), size)
    start, down = np.nonzero(np.column_stack((column, row)) < size - 1)
    streets = np.column_stack((start, start + np.where(down, size, 1)))
    # Each street draws two numbers: 53 random bits for its free-flow time, and a tenth of its
    # capacity. The order of the draws must stay, or a seed would give another city.
    bits, tens = rng.integers((0, 10), (2**53, 30), size=streets.shape).T
    times = [round(time, 2) for time in (1 + 2 * (bits / 2**53)).tolist()]
    shared_bpr = functools.cache(lambda time, capacity: bpr(time, capacity, 0.5, power))
    latencies = [shared_bpr(*street) for street in zip(times, (10 * tens).tolist(), strict=True)]
    # Nodes are numbered in the order in which the streets first reach them.
    crossing = np.argsort(np.unique(streets, return_index=True)[1])
    node, y, x = np.argsort(crossing), row[crossing], column[crossing]
    network = _network(
        [f"r{r}c{c}" for r, c in zip(y.tolist(), x.tolist(), strict=True)],
        np.column_stack((x, -y)),
        node[streets].ravel(),
        node[streets[:, ::-1]].ravel(),
        [latency for latency in latencies for _ in ("there", "back")],
    )
    source = rng.integers(len(node), size=agents)
    sink = (source + rng.integers(1, len(node), size=agents)) % len(node)
    # The mean flow on a street is the same whatever the size and the number of agents.
    with np.errstate(over="ignore"):
        demand = rng.uniform(0.5, 1.5, size=agents) * load * 600 * size / agents
    require_number("The demand", float(demand.max()))
    return from_arrays(network, node[source], node[sink], demand, name="instance")


def pigou(degree: float = 1, demand: float = 1) -> Instance:
    """Two roads, 1 and x^degree. Selfish flow crowds onto the second."""
    narrow = formula([Term(1, power=require_number("degree", degree))])
    links = [("s", "t", polynomial(1)), ("s", "t", narrow)]
    return Instance.from_links(links, {("s", "t"): demand}, positions=_LEFT_TO_RIGHT)


def braess(demand: float = 1, shortcut: int = 1, agents: int = 1) -> Instance:
    """Braess's paradox: a free shortcut slows everyone down. shortcut=0 closes it."""
    links = [("s", "a", "x"), ("s", "b", "1"), ("a", "t", "1"), ("b", "t", "x")]
    links += [("a", "b", "0")] * require_count("shortcut", shortcut, 0, 1)
    positions = {**_LEFT_TO_RIGHT, "a": (1, 0.6), "b": (1, -0.6)}
    return _split_demand(Network.from_links(links, positions=positions), demand, agents)


def parallel(links: int = 3, demand: float = 6, spacing: float = 1, agents: int = 1) -> Instance:
    """Parallel links 1 + x, 1 + spacing + x, 1 + 2 spacing + x, …"""
    require_number("spacing", spacing)
    count = require_count("links", links, 1, _MOST_LINKS)
    rise = Term(1.0, power=1.0)
    require_number("The last link's latency", 1 + (count - 1) * float(spacing))
    roads = [Formula((Term(1.0 + k * spacing), rise)) for k in range(count)]
    return _split_demand(_chain(["s", "t"], list(_LEFT_TO_RIGHT.values()), roads), demand, agents)


def layered(
    layers: int = 10, width: int = 2, degree: float = 1, seed: int = 0, agents: int = 1
) -> Instance:
    """A seeded chain of layers of parallel links, which has width^layers paths."""
    require_count("layers × width", require_count("layers", layers, 1)
                  * require_count("width", width, 1), 1, _MOST_LINKS)  # fmt: skip
    require_number("degree", degree)
    rng = np.random.default_rng(require_count("seed", seed))
    nodes = ["s", *(f"v{k}" for k in range(1, layers)), "t"]
    draws = rng.uniform((0.2, 0.5), (4, 2), size=(layers * width, 2)).tolist()
    term = functools.cache(lambda factor, power: Term(factor, power=float(power)))
    terms = [(term(round(base, 2), 0), term(round(rise, 2), degree)) for base, rise in draws]
    # With degree 0 both terms are constants, which `formula` adds up.
    roads = [Formula(pair) if degree else formula(pair) for pair in terms]
    positions = np.column_stack((np.arange(layers + 1), np.zeros(layers + 1)))
    return _split_demand(_chain(nodes, positions, roads), 1, agents)


def _network(
    nodes: list[str], positions: ArrayLike, tail: Ints, head: Ints, latencies: Sequence[Latency]
) -> Network:
    """Return a network without zones. All keys are 0, so parallel links still need their own."""
    tail, head = (frozen(ends.astype(np.int32)) for ends in (tail, head))
    through, xy = frozen(np.ones(len(nodes), np.bool_)), frozen(np.array(positions, np.float64))
    return Network(tuple(nodes), tail, head, (0,) * len(tail), tuple(latencies), through, xy)


def _chain(nodes: list[str], positions: ArrayLike, latencies: Sequence[Latency]) -> Network:
    """Return a chain of nodes, with the same number of parallel links between neighbours."""
    layer, key = np.divmod(np.arange(len(latencies)), len(latencies) // (len(nodes) - 1))
    return replace(
        _network(nodes, positions, layer, layer + 1, latencies), keys=tuple(key.tolist())
    )


def _split_demand(network: Network, demand: float, agents: int) -> Instance:
    """Return the instance in which the agents share the demand from s to t equally."""
    require_count("agents", agents, 1, _MOST_LINKS)
    part = require_number("demand", demand, above=True) / agents
    source, sink = (np.full(agents, network.nodes.index(end)) for end in "st")
    instance = from_arrays(network, source, sink, np.full(agents, part), name="instance")
    return replace(instance, named={k: f"agent{k}" for k in range(agents)} if agents > 1 else {})


EXAMPLES: dict[str, Callable[..., Instance]] = {
    maker.__name__: maker for maker in (grid, pigou, braess, parallel, layered)
}


def example(spec: str) -> Instance:
    """Return the built-in instance that `spec` names, such as "grid:size=20"."""
    name, options = split_spec(spec)
    require_choice("instance", name, EXAMPLES)
    try:
        return replace(call_with("It", EXAMPLES[name], options), name=spec)
    except InputError as error:
        raise InputError(f"Instance {name}: {error}") from None
