"""Parts under which groups of agents see different billboards: a partition, and replicas.

Each agent sees its own group's flow as usual, and an older flow of all others. Like the other
built-in parts, these use nothing but what a plan offers to any part.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from billboard import limits
from billboard.model.kinds import LONGEST, Lasting, Ongoing
from billboard.model.plan import Plan
from billboard.model.selection import Agents, copy_of_agents, select
from billboard.snapshot import Snapshot
from network.base.arrays import Ints, Mask
from network.base.errors import InputError, require_count
from network.instance import Instance

Groups = int | Sequence[Agents]
"""A count, which puts agent k into group k mod count, or a list of choices of agents."""


@dataclass(frozen=True, repr=False)
class Partition(Lasting):
    """From round `at` until round `until`, agents see other groups' flow as it was in `at`."""

    kind, for_everyone, reach = "partition", True, 0
    groups: Groups
    at: int
    until: int | None = None

    def check_options(self) -> None:
        require_count("The round of a partition", self.at)
        object.__setattr__(self, "groups", _checked(self.groups))

    def check(self, instance: Instance) -> None:
        _check_on_instance(instance, self.groups, 0)

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        if self.holds_in(plan.round):
            now = _flows_and_bounds(plan, snapshot, self.groups)
            cut = plan.memory.setdefault("round of the cut", plan.round)  # It may have joined late.
            _show(plan, now, plan.memory.setdefault("at the cut", now), plan.round - cut)


@dataclass(frozen=True, repr=False)
class Replicas(Ongoing):
    """Agents see their own group as usual, and all others as they were `rounds` rounds earlier."""

    kind, for_everyone = "replicas", True
    groups: Groups
    rounds: int

    def check_options(self) -> None:
        require_count("The lag between replicas", self.rounds, high=LONGEST)
        object.__setattr__(self, "groups", _checked(self.groups))

    def check(self, instance: Instance) -> None:
        _check_on_instance(instance, self.groups, self.rounds)

    @property
    def reach(self) -> int:
        return self.rounds if self.groups != 1 else 0

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        if self.holds_in(plan.round) or plan.round < (self.at or 0) <= plan.round + self.rounds:
            # The key is the round, so that a round which is planned again is not stored twice.
            recent = plan.memory.setdefault("recent", {})
            recent[plan.round] = _flows_and_bounds(plan, snapshot, self.groups)
            recent.pop(plan.round - self.rounds - 1, None)
            if self.holds_in(plan.round):
                oldest = next(iter(recent))
                _show(plan, recent[plan.round], recent[oldest], plan.round - oldest)


def _flows_and_bounds(plan: Plan, snapshot: Snapshot, groups: Groups) -> dict[str, Any]:
    """Return each group's flow by link in this snapshot, and the snapshot's bounds."""
    if "group" not in plan.memory:
        plan.memory["group"] = group = _numbered(groups, plan.instance, plan.select)
        order = np.argsort(group, kind="stable")
        plan.memory["members"] = np.split(order, np.cumsum(np.bincount(group))[:-1])
    return {"flow": snapshot.flow_by_group(plan.memory["group"]), "bounds": snapshot.bounds()}


def _show(plan: Plan, new: dict[str, Any], old: dict[str, Any], age: int) -> None:
    """Show each group its own flow from `new`, and all else from `old`, `age` rounds earlier."""
    if len(new["flow"]) > 1:
        loads = new["flow"] + (old["flow"].sum(axis=0) - old["flow"])
        for load, members in zip(loads, plan.memory["members"], strict=True):
            plan.show(load=load, agents=members, bounds=old["bounds"], age=age)


def _checked(groups: Any) -> Groups:
    """Return a copy of the `groups` option, or raise an InputError if it is malformed."""
    if not isinstance(groups, list | tuple):
        return require_count("The number of groups", groups, 1)
    if not groups:
        raise InputError("The list of groups is empty.")
    if len({isinstance(agents, float) for agents in groups}) > 1:
        raise InputError("Give all groups as shares, or none, since a share could take any agent.")
    return [copy_of_agents(agents) for agents in groups]


def _numbered(groups: Groups, instance: Instance, choose: Callable[[Agents], Mask]) -> Ints:
    """Return the number of each agent's group. Those in no listed group form one more."""
    if isinstance(groups, int):
        if groups > len(instance):
            raise InputError(f"With {groups:,} groups of {len(instance):,} agents, one is empty.")
        return np.arange(len(instance)) % groups
    group, shares = np.full(len(instance), len(groups)), 0.0
    for number, agents in enumerate(groups):
        try:
            if isinstance(agents, float):  # Shares follow each other, so that they do not overlap.
                earlier = choose(shares) if shares else False
                chosen = choose(shares := round(shares + agents, 12)) & ~np.asarray(earlier)
            else:
                chosen = choose(agents)
        except InputError as error:
            raise InputError(f"Group {number + 1}: {error}") from None
        if not chosen.any():
            raise InputError(f"Group {number + 1} is empty.")
        if (twice := chosen & (group < number)).any():
            agent = int(twice.argmax())
            both = f"{group[agent] + 1} and {number + 1}"
            raise InputError(f"Agent {instance.names[agent]} is in two groups: {both}.")
        group[chosen] = number
    return group


def _check_on_instance(instance: Instance, groups: Groups, rounds: int) -> None:
    """Refuse groups that do not fit the instance, or whose link values take too much memory."""
    count = int(_numbered(groups, instance, lambda agents: select(instance, agents, 0)).max()) + 1
    links = len(instance.network.tail)
    limits.check_shown(count, links, limits.undeclared_lag(links) + rounds)
