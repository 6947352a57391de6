"""Dividing the agents among policies at the start of a run."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from agents import DEFAULT_POLICY
from agents.lookup import PolicyLike, resolve
from billboard.model.selection import Agents, select
from network.base.arrays import Ints
from network.base.errors import InputError, require_number
from network.instance import Instance

Assignment = PolicyLike | Mapping[Any, PolicyLike] | Sequence[PolicyLike | Sequence[Any]]
"""One policy, {agents: policy}, or a list whose items are a policy or (policy, agents)."""


def divide(
    instance: Instance, assignment: Assignment, seed: int, number: Callable[[PolicyLike], int]
) -> Ints:
    """Return the number of each agent's policy. The function `number` gives a policy its number.

    Agents chosen by name or by a function are assigned first, and shares of all agents next. The
    policies that name no agents split the rest evenly.
    """
    count, pairs = len(instance), as_pairs(assignment)
    index = np.full(count, -1)
    places = [(number(policy), agents) for policy, agents in pairs]
    given = {number(policy): policy for policy, _ in pairs}
    for place, agents in places:
        if agents is not None and not isinstance(agents, float):
            chosen = select(instance, agents)
            if (taken := chosen & (index >= 0) & (index != place)).any():
                name = instance.names[taken.argmax()]
                raise InputError(f"Agent {name} is given two policies.")
            index[chosen] = place
    free = np.random.default_rng(seed).permutation(np.flatnonzero(index < 0))
    shares = [(place, agents) for place, agents in places if isinstance(agents, float)]
    total = np.cumsum([require_number("A share", s, high=1) for _, s in shares])
    if shares and (total[-1] > 1 + 1e-9 or round(total[-1] * count) > len(free)):
        raise InputError(
            f"The policies' shares add up to {total[-1]:g}, more than the agents that are left."
        )
    *parts, rest = np.split(free, np.round(total * count).astype(np.int64))
    remainder_policies = [place for place, agents in places if agents is None]
    if len(rest) and not remainder_policies:
        remainder_policies = [number(DEFAULT_POLICY)]
    parts += np.array_split(rest, len(remainder_policies)) if remainder_policies else []
    for place, part in zip([place for place, _ in shares] + remainder_policies, parts, strict=True):
        # With shares, a policy may get no agents, so that a sweep can include 0% and 100%.
        if not len(part) and not shares:
            raise InputError(
                f"No agent is left for the policy {resolve(given[place])[1]}; "
                f"the instance has {count:,}."
            )
        index[part] = place
    return index


def as_pairs(assignment: Assignment) -> list[tuple[PolicyLike, Agents]]:
    """Return any form of the `policy` option as a list of pairs (policy, agents)."""
    if isinstance(assignment, Mapping | list | tuple) and not assignment:
        raise InputError("The list of policies is empty.")
    if isinstance(assignment, Mapping):
        return [(p, [who] if isinstance(who, int) else who) for who, p in assignment.items()]
    pairs = []
    for item in assignment if isinstance(assignment, list | tuple) else [assignment]:
        pair = tuple(item) if isinstance(item, list | tuple) else (item, None)
        if len(pair) != 2:
            raise InputError(f"Give a policy or a pair (policy, agents), not {item!r}.")
        # Here the integers 0 and 1 are the shares 0% and 100%, and not agent numbers.
        whole = type(pair[1]) is int and pair[1] in (0, 1)
        pairs.append((pair[0], float(pair[1]) if whole else pair[1]))
    return pairs
