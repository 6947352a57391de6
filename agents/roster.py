"""Each agent's policy and memory. An agent is frozen if its policy failed and the run went on."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from agents.assignment import Assignment, divide
from agents.batch import Batch, is_batched
from agents.builtin import BuiltIn
from agents.hints import advice_on, warn_of_wrong_sleeps
from agents.lookup import PolicyLike, Wrapped, resolve
from agents.memory import Memory
from agents.view import Policy
from billboard.model.schedule import Schedule
from billboard.plugins import anchored
from network.base.arrays import Ints
from network.base.errors import RunError, blamed, cause_of
from network.dag import Dags
from network.instance import Instance


class _Originals(list[PolicyLike]):
    """The policy objects that the user gave. A fork shares them, to recognise them later."""

    def __deepcopy__(self, _: object) -> "_Originals":
        return _Originals(self)


class Roster:
    """Keeps track of which agent has which policy, through swaps and failures.

    Attributes:
        labels: The names of all policies that have a part in the run, by their numbers.
        index, policies, names: By agent: its policy's number, the policy, and its name.
        groups: A triple (number, policy, agents) for each policy in use.
        built_in: The built-in policies in use, by number.
        batch: Their answers in the current round, computed for all their agents at once. The
            entry of such an agent in `policies` is `batch.answer`, which looks its answer up.
        frozen: Why each frozen agent was frozen.
        memory: What the agents remember. It is set once they have their DAGs.
    """

    memory: Memory
    policies: list[Policy]

    def __init__(
        self,
        instance: Instance,
        assignment: Assignment,
        seed: int,
        on_error: str,
        admit: Callable[[Policy, str], None] | None = None,
    ) -> None:
        """`admit` may refuse a policy that the engine cannot run."""
        self.on_error, self._instance, self._admit = on_error, instance, admit
        self.labels: list[str] = []
        self.frozen: dict[int, str] = {}
        self.batch = Batch()
        self._originals, self._given = _Originals(), list[PolicyLike]()
        self._policies: list[Policy] = []
        self._assign(divide(instance, assignment, seed, self.number))

    @property
    def has_users_policies(self) -> bool:
        return len(self.built_in) < len(self.groups)

    def known(self) -> list[tuple[str, Policy]]:
        """Return all policies that have a part in the run, with their labels."""
        return list(zip(self.labels, self._policies, strict=True))

    def number(self, given: PolicyLike) -> int:
        """Return the number of a policy. One that is new to the run is loaded and checked."""
        given = given.given if isinstance(given, Wrapped) else given
        key = anchored(given, Path.cwd()) if isinstance(given, str) else None
        for number, known in enumerate(self._given):
            same = known, self._originals[number], self._policies[number]
            if any(given is each for each in same) or (isinstance(known, str) and known == key):
                return number
        policy, label = resolve(given)
        if self._admit:
            self._admit(policy, label)
        warn_of_wrong_sleeps(policy, label)
        self._given.append(key or given)
        self._originals.append(given)
        self._policies.append(policy)
        self.labels.append(f"{label}#{len(self.labels) + 1}" if label in self.labels else label)
        return len(self.labels) - 1

    def prepare(self, schedule: Schedule) -> Schedule:
        """Make the round's swaps, and return its schedule with frozen agents marked as down.

        A swap unfreezes its agents.
        """
        for policy, chosen, part in schedule.swaps:
            with blamed(f"The part {part}", schedule.round):
                self._assign(np.where(chosen, self.number(policy), self.index))
            self.memory.forget(np.flatnonzero(chosen).tolist())
            self.frozen = {agent: why for agent, why in self.frozen.items() if not chosen[agent]}
        if not self.frozen:
            return schedule
        down = schedule.down.copy()
        down[list(self.frozen)] = True
        return schedule.with_array("down", down)

    @contextmanager
    def calling(self, substitutes: Mapping[int, Policy]) -> Iterator[None]:
        """Within the block, let some agents call other functions in place of their policies."""
        usual = self.policies
        self.policies = [substitutes.get(agent, policy) for agent, policy in enumerate(usual)]
        try:
            yield
        finally:
            self.policies = usual

    def roll_back(self, index: Ints, frozen: dict[int, str]) -> None:
        """Undo the swaps and freezes of a failed round, given the values from before it."""
        self.frozen = frozen
        if index is not self.index:
            self._assign(index)

    def stop_or_freeze(self, errors: Mapping[int, BaseException], round: int) -> None:
        """Freeze the agents whose policies failed, or raise a RunError, as `on_error` says.

        The error names the agent with the lowest number, so it does not depend on the task order.
        """
        self.frozen = self.frozen.copy()
        for agent, error in sorted(errors.items()):
            name, policy = self._instance.names[agent], self.names[agent]
            cause = f"in round {round}: {cause_of(error)}{advice_on(error)}"
            if self.on_error == "stop":
                others = f" {len(errors) - 1:,} more failed in that round." * (len(errors) > 1)
                message = f"Agent {name} (policy {policy}) failed {cause}.{others}"
                raise RunError(message, round, name, policy) from error
            self.frozen[agent] = cause

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores.

        This includes the list of policies, since a part may swap in one that the scenario lacks.
        """
        known = list(self._given)
        memory = self.memory.data()
        return {"known": known, "index": self.index, "frozen": self.frozen, "memory": memory}

    def restore(self, data: dict[str, Any], dags: Dags) -> None:
        for given in data["known"][len(self._given) :]:
            self.number(given)
        self._assign(data["index"])
        self.frozen = data["frozen"]
        self.memory.restore(data["memory"], dags)

    def _assign(self, index: Ints) -> None:
        """Give each agent the policy whose number is in `index`."""
        self.index = index
        calls = [self.batch.answer if is_batched(policy) else policy for policy in self._policies]
        self.policies = [calls[k] for k in index.tolist()]
        self.names = tuple(self.labels[k] for k in index.tolist())
        numbers = np.unique(index).tolist()
        self.groups = [(k, self._policies[k], np.flatnonzero(index == k)) for k in numbers]
        self.built_in: dict[int, BuiltIn] = {k: p for k, p, _ in self.groups if is_batched(p)}
