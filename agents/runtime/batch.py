"""Running a built-in policy's step for many agents, in one compiled loop."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from agents.builtin import LONG_DAG, BuiltIn
from agents.memory import Memory
from agents.view import View
from billboard.posts import Posts
from billboard.reading import Reading
from network.base.arrays import Ints
from network.base.chance import streams
from network.base.compiled import compiled
from network.base.threads import abandonable, in_chunks

# Numba can cache a loop only if the function that it calls is fixed, so each step gets its own.
_LOOP = """
def loop(places, agents, start, memory_start, posts, silent, {parameters}):
    for k in places:
        a, b, m = start[k], start[k + 1], memory_start[agents[k]]
        new = step({arguments})
        silent[k] = len(new) == 0
        for e in range(len(new)):
            posts[a + e] = new[e]
"""
_OWN_SHARE = {"edge": "[a:b]", "reader": "[k]", "agent": "[agents[k]]", "memory": "[m : m + b - a]"}


@dataclass(slots=True)
class _Column:
    """An attribute of many views. `by` is a key of _OWN_SHARE."""

    by: str
    values: Any


class _Views:
    """Stands in for a view, and gives each attribute for all readers at once."""

    def __init__(self, reading: Reading, memory: Memory, anyone: int) -> None:
        """The agents that the step will run for know the same bounds as `anyone` of them."""
        self._reading, self._memory, self._anyone = reading, memory, anyone

    def basics(self) -> tuple[_Column, ...]:
        reading = self._reading
        by_edge = reading.dags.tail, reading.dags.head, reading.flow, reading.latency
        return *[_Column("edge", values) for values in by_edge], _Column("agent", reading.demand)

    def __getattr__(self, name: str) -> Any:
        reading = self._reading
        if name in ("flow", "latency", "load", "sensitivity"):
            return _Column("edge", getattr(reading, name))
        if name == "key":
            return _Column("reader", streams(reading.source.seed, reading.agents, reading.round))
        if name == "edge_memory":
            return _Column("memory", self._memory.edges())
        if name in ("age", "shows_own_post", "noise"):
            return _Column("reader", getattr(reading, name)(reading.agents))
        if name in ("round", "elasticity", "max_slope"):
            return getattr(View(reading, self._memory, self._anyone), name)
        raise AttributeError(f"A compiled step cannot take a view's {name}.")


def post_for_many(policy: BuiltIn, places: Ints, posts: Posts, memory: Memory) -> None:
    """Post for the agents at these places among the readers."""
    reading = posts.reading
    if policy.needs_choice and not len(places := places[reading.dags.branching[places]]):
        return None
    if reading.common_bounds:
        return _post_alike(policy, places, posts, memory)
    ages = reading.age(reading.agents[places])
    for age in np.unique(ages):
        _post_alike(policy, places[ages == age], posts, memory)
    return None


def _post_alike(policy: BuiltIn, places: Ints, posts: Posts, memory: Memory) -> None:
    reading = posts.reading
    views = _Views(reading, memory, reading.agents.item(places[0]))
    if not (found := policy.step_for(cast(View, views))):
        return
    silent = np.zeros(len(reading.agents), dtype=np.bool_)
    step, arguments = found
    loop = _loop_over(step, tuple([a.by if type(a) is _Column else "all" for a in arguments]))
    layout = reading.agents, reading.dags.start, reading.snapshot.dags.start, posts.flow, silent
    values = [a.values if type(a) is _Column else a for a in arguments]
    steps = policy.effort * len(posts.flow) * len(places) / len(reading.agents)

    def work() -> object:
        return in_chunks(lambda a, b: loop(places[a:b], *layout, *values), len(places), steps)

    if policy.quadratic and len(posts.flow) >= LONG_DAG and reading.dags.longest >= LONG_DAG:
        abandonable(work)
    else:
        work()
    posts.silent += reading.agents[silent].tolist()


@functools.cache
def _loop_over(step: Any, kinds: tuple[str, ...]) -> Callable[..., None]:
    source = _LOOP.format(
        parameters=", ".join(f"x{k}" for k in range(len(kinds))),
        arguments=", ".join(f"x{k}{_OWN_SHARE.get(kind, '')}" for k, kind in enumerate(kinds)),
    )
    names: dict[str, Any] = {"__name__": __name__, "step": step}
    exec(compile(source, __file__, "exec"), names)
    # The name tells the loops apart in the cache.
    names["loop"].__qualname__ = f"{step.__name__}_{''.join(kind[0] + kind[-1] for kind in kinds)}"
    return cast(Callable[..., None], compiled(names["loop"]))
