"""Choosing agents, by name, number, share or predicate, and choosing links."""

import re
from collections.abc import Callable, Sequence, Set
from fnmatch import translate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from billboard.plugins import require_plain_function
from network.base.arrays import Mask, frozen
from network.base.errors import InputError, require_number
from network.graph import LinkRef, Network
from network.instance import Commodity, Instance

Agents = (
    float
    | str
    | Sequence[str | int]
    | Set[str | int]
    | NDArray[Any]
    | Callable[[Commodity], bool]
    | None
)
"""A share, a name (* matches anything), names or numbers, a mask, a predicate, or everyone."""

Links = LinkRef | list[LinkRef]
"""A link, a name in which * matches anything, or a list of those."""


def select_links(network: Network, links: Links) -> Mask:
    """Return a mask of the chosen links, or raise an InputError if there are none."""
    found: list[int] = []
    if isinstance(links, range | np.ndarray):
        links = np.flatnonzero(links).tolist() if _is_mask(links) else list(links)
    for ref in links if isinstance(links, list) else [links]:
        found += _wildcard_matches(ref, network.link_names) or [network.link(ref)]
    if not found:
        raise InputError("The list of links is empty.")
    return network.mask(found)


def select(instance: Instance, agents: Agents, *seed: int) -> Mask:
    """Return a mask of the chosen agents. For a share, the `seed` decides which agents it has."""
    chosen = np.zeros(len(instance), dtype=np.bool_)
    if agents is None:
        chosen[:] = True
    elif isinstance(agents, float):
        share = require_number("A share of the agents", agents, high=1, above=True)
        order = np.random.default_rng(seed).permutation(len(instance))
        chosen[order[: max(1, round(share * len(instance)))]] = True
    elif callable(agents):
        require_plain_function("The choice of agents", agents)
        chosen[:] = [bool(agents(instance.commodity(i))) for i in range(len(instance))]
    elif isinstance(agents, np.ndarray) and _is_mask(agents) and agents.shape == chosen.shape:
        return np.array(agents)
    elif isinstance(agents, str | Sequence | Set | np.ndarray):
        by_name = any(isinstance(ref, str) for ref in agents)
        numbers: dict[Any, int] = (
            {name: agent for agent, name in enumerate(instance.names)} if by_name else {}
        )
        for ref in [agents] if isinstance(agents, str) else agents:
            known = isinstance(ref, str) and ref in numbers
            chosen[numbers[ref] if known else _matching(instance, ref)] = True
    else:
        raise InputError(
            f"agents={agents!r} is unclear. Give a share such as 0.5, a name, "
            "or a list of names or numbers such as [0, 3]."
        )
    if not (chosen.any() or isinstance(agents, np.ndarray)):
        raise InputError(f"No agent is chosen by {getattr(agents, '__name__', agents)!r}.")
    return chosen


def copy_of_agents(agents: Any) -> Any:
    """Return a copy of a choice of agents, so that the user's later changes do not affect it.

    A mask is turned into a list of agent numbers.
    """
    if isinstance(agents, np.ndarray):
        return (np.flatnonzero(agents) if _is_mask(agents) else agents).tolist()
    if isinstance(agents, Set) and any(isinstance(ref, str) for ref in agents):
        return sorted(agents, key=str)  # Their order in a set differs from process to process.
    return list(agents) if isinstance(agents, list | Set) else agents


class Selections:
    """Caches the masks of agents and links that one part chooses, as it repeats its choices."""

    def __init__(self, instance: Instance, *seed: int) -> None:
        self._instance, self._seed = instance, seed
        self._known: dict[Any, Mask] = {}

    def get(self, agents: Agents) -> Mask:
        """Return a mask of the chosen agents."""
        items: Any = tuple(agents) if isinstance(agents, list | set) else agents
        try:
            return self._known[type(agents), items]
        except TypeError:  # An array cannot be looked up.
            return select(self._instance, agents, *self._seed)
        except KeyError:
            return self._remember(
                (type(agents), items), select(self._instance, agents, *self._seed)
            )

    def links(self, links: Links) -> Mask:
        """Return a mask of the chosen links."""
        if (key := repr(links)) not in self._known:
            self._remember(key, select_links(self._instance.network, links))
        return self._known[key]

    def link(self, link: LinkRef) -> int:
        """Return a link's number. A list means (tail, head), because TOML has no tuples."""
        return int(self.links(tuple(link) if isinstance(link, list) else link).argmax())

    def _remember(self, key: object, chosen: Mask) -> Mask:
        if len(self._known) == 16:
            self._known.popitem()
        return self._known.setdefault(key, frozen(chosen))

    def __deepcopy__(self, _: object) -> "Selections":
        return self  # Its answers never change.


def _is_mask(agents: object) -> bool:
    return isinstance(agents, np.ndarray) and agents.dtype == np.bool_


def _wildcard_matches(ref: object, names: Sequence[str]) -> list[int]:
    """Return the indices of the names that match `ref`, if it is a pattern with a *."""
    if not (isinstance(ref, str) and "*" in ref):
        return []
    pattern = re.compile(translate(re.sub(r"([?\[])", r"[\1]", ref)))
    return [k for k, name in enumerate(names) if pattern.match(name)]


def _matching(instance: Instance, ref: str | int) -> list[int]:
    """Return the numbers of the agents that a name, a pattern or a number refers to."""
    if isinstance(ref, str) and (found := _wildcard_matches(ref, instance.names)):
        return found
    if isinstance(ref, str) and re.fullmatch(r"[\d.]+%?", ref):
        raise InputError(f"There is no agent {ref!r}. A share is 0.3, or @30% on the command line.")
    return [instance.agent(ref)]
