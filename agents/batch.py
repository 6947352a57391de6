"""Running a built-in policy's step for many agents, in one compiled loop.

Entering compiled code takes several times as long as one agent's step. So both engines compute the
answers of all built-in policies together, when the round begins. A policy describes its step only
once, in `step_for`. Here that gets a stand-in for a view, whose attributes are whole columns.
"""

import copy
import functools
import hashlib
import inspect
from collections.abc import Callable
from types import TracebackType
from typing import Any, TypeGuard, cast

import numpy as np

from agents.builtin import LONG_DAG, BuiltIn
from agents.memory import Memory, Owner
from agents.view import Answer, View
from billboard.reading import Reading
from network.base.arrays import Ints
from network.base.chance import streams
from network.base.compiled import compiled
from network.base.errors import is_interruption
from network.base.threads import abandonable, in_chunks
from network.flows.passes import work_space

# Numba can cache a loop only if the function that it calls is fixed, so each step gets its own.
_LOOP = """
def loop(places, agents, start, memory_start, answers, silent, {parameters}):
    for k in places:
        a, b, m = start[k], start[k + 1], memory_start[agents[k]]
        new = step({arguments})
        silent[k] = len(new) == 0
        for e in range(len(new)):
            answers[a + e] = new[e]
"""
_LOOP_IN_PLACE = """
def loop(places, agents, start, memory_start, answers, silent, {parameters}):
    longest = 0
    for k in places:
        longest = max(longest, start[k + 1] - start[k])
    work = work_space(longest)
    for k in places:
        a, b, m = start[k], start[k + 1], memory_start[agents[k]]
        step({arguments}, answers[a:b], work)
"""
_NO_FLOW = np.zeros(0)
_OWN_SHARE = {"edge": "[a:b]", "reader": "[k]", "agent": "[agents[k]]", "memory": "[m : m + b - a]"}


def is_batched(policy: object) -> TypeGuard[BuiltIn]:
    """Return whether a policy is built in. A subclass with its own `__call__` is like a user's."""
    return isinstance(policy, BuiltIn) and type(policy).__call__ is BuiltIn.__call__


class Batch:
    """The built-in policies' answers in the open round.

    Attributes:
        is_complete: Whether it holds all answers of a round that has not been published.
        flow: The readers' new flows, laid out like the reading. It has the old flow of an agent
            that has no new one here.
        without_flow: The agents that answer None, and those that fail, with the error and its
            traceback.
    """

    def __init__(self) -> None:
        self.is_complete = False
        self.without_flow: dict[int, tuple[BaseException, TracebackType | None] | None] = {}

    def compute(
        self, reading: Reading, policies: dict[int, BuiltIn], policy_of: Ints, memory: Memory
    ) -> None:
        """Run each of these policies for the readers that have its number in `policy_of`."""
        readers, self.is_complete = reading.readers, False
        self.flow, self.without_flow = reading.flow.copy(), {}
        self._readers, self._floats = readers, self.flow.data
        for number, policy in policies.items():
            chosen = policy_of[readers.agents] == number
            if policy.needs_choice:
                chosen &= readers.dags.branching
            for lag, places in _by_bounds(reading, chosen.nonzero()[0]):
                try:
                    views = _Views(reading, memory, readers.agents.item(places[0]), lag)
                    self._run(policy, places, reading, views)
                except BaseException as error:
                    failure = error, error.__traceback__
                    self.without_flow |= dict.fromkeys(readers.agents[places].tolist(), failure)
                    if is_interruption(error):
                        return
        self.is_complete = True

    def clear(self) -> None:
        """Free the memory of the answers, once they have been posted."""
        self.flow, self._floats, self.is_complete = _NO_FLOW, _NO_FLOW.data, False

    def answer(self, view: View) -> Answer:
        """Return an agent's answer. On the tasks engine, this stands in for its policy."""
        if view.agent not in self.without_flow:
            return self._floats[self._readers.slices[view.agent]]
        if failure := self.without_flow[view.agent]:
            error, traceback = failure
            raise error.with_traceback(traceback)  # Else it would grow with each agent.
        return None

    def _run(self, policy: BuiltIn, places: Ints, reading: Reading, views: "_Views") -> None:
        """Compute the answers of the agents at these places among the readers."""
        agents, dags = reading.readers.agents, reading.readers.dags
        if not (found := policy.step_for(cast(View, views))):
            return
        step, arguments = found
        columns = [given if type(given) is tuple else ("all", given) for given in arguments]
        kinds, values = zip(*columns, strict=True)
        loop = _loop_over(step, kinds, policy.in_place)
        silent = np.zeros(len(agents), dtype=np.bool_)
        layout = agents, dags.start, reading.snapshot.dags.start, self.flow, silent
        steps = policy.effort * len(self.flow) * len(places) / len(agents)

        def work() -> object:
            return in_chunks(lambda a, b: loop(places[a:b], *layout, *values), len(places), steps)

        if policy.quadratic and len(self.flow) >= LONG_DAG and dags.longest >= LONG_DAG:
            abandonable(work)
        else:
            work()
        for agent in agents[silent].tolist():
            self.without_flow[agent] = None

    def __deepcopy__(self, _: object) -> "Batch":
        return copy.copy(self)  # Each round gets new arrays, so a fork can share these.


def _by_bounds(reading: Reading, places: Ints) -> list[tuple[int, Ints]]:
    """Split readers into groups that know the same `elasticity` and `max_slope`, with their lag."""
    if not len(places):
        return []
    if reading.has_common_bounds():
        return [(0, places)]
    groups, lags = [], reading.lags[places]
    for lag in np.unique(lags).tolist():
        of_lag = places[lags == lag]
        if shown := reading.past(lag).shown:
            kinds = shown.by_bounds(reading.readers.agents[of_lag])
            groups += [(lag, of_lag[kinds == kind]) for kind in np.unique(kinds)]
        else:
            groups.append((lag, of_lag))
    return groups


_Column = tuple[str, Any]
"""An attribute of many views: a key of _OWN_SHARE, and the array that holds it for all."""


class _Views:
    """Stands in for a view, and gives each attribute for all readers at once.

    Attributes:
        round, elasticity, max_slope: These are plain numbers. The step is run only for agents that
            know the same bounds as the agent `anyone`, which reads `lag` rounds back.
    """

    def __init__(self, reading: Reading, memory: Memory, anyone: int, lag: int) -> None:
        self._reading, self._memory, self._anyone, self._lag = reading, memory, anyone, lag
        self.round, self.elasticity = reading.snapshot.number, reading.elasticity(anyone, lag)

    @property
    def max_slope(self) -> float:
        return self._reading.max_slope(self._anyone, self._lag)

    def basics(self) -> tuple[_Column, ...]:
        reading, dags = self._reading, self._reading.readers.dags
        return (
            ("edge", dags.tail),
            ("edge", dags.head),
            ("edge", reading.flow),
            ("edge", reading.latency),
            ("agent", reading.snapshot.instance.demand),
        )

    @property
    def load(self) -> _Column:
        return "edge", self._reading.load

    @property
    def sensitivity(self) -> _Column:
        return "edge", self._reading.sensitivity

    @property
    def edge_memory(self) -> _Column:
        return "memory", self._memory.edges()

    def with_memory(self, owner: Owner) -> "_Views":
        """Return the same views, with the separate memory that `owner` has for all agents."""
        memory = self._memory.compartment_of(owner, self._anyone)
        return _Views(self._reading, memory, self._anyone, self._lag)

    @property
    def key(self) -> _Column:
        return "reader", streams(self._reading.seed, self._reading.readers.agents, self.round)

    @property
    def noise(self) -> _Column:
        return "agent", self._reading.schedule.noise

    @property
    def age(self) -> _Column:
        return "reader", self._reading.ages

    @property
    def last_post(self) -> _Column:
        return "reader", self._reading.last_post[self._reading.readers.agents]


@functools.cache
def _loop_over(step: Any, kinds: tuple[str, ...], in_place: bool) -> Callable[..., None]:
    """Return a compiled loop that calls `step` with each agent's share of the arguments."""
    source = (_LOOP_IN_PLACE if in_place else _LOOP).format(
        parameters=", ".join(f"x{k}" for k in range(len(kinds))),
        arguments=", ".join(f"x{k}{_OWN_SHARE.get(kind, '')}" for k, kind in enumerate(kinds)),
    )
    names: dict[str, Any] = {"__name__": __name__, "step": step, "work_space": work_space}
    # The loop counts as part of its step's file, and its name tells it from others in the cache.
    # It begins on its step's line, because Numba reads the file from there, and needs valid code.
    code = inspect.unwrap(step).__code__
    placed = "\n" * (code.co_firstlineno - 1) + source.lstrip()
    exec(compile(placed, code.co_filename, "exec"), names)
    form = repr((step.__module__, step.__name__, source))
    names["loop"].__qualname__ = f"loop_{hashlib.sha256(form.encode()).hexdigest()[:12]}"
    return cast(Callable[..., None], compiled(names["loop"]))
