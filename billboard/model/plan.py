"""The plan of a round, which parts read and change."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from billboard.model.schedule import Hold, Rule, Schedule, Tracer
from billboard.model.selection import Agents, Links, Selections
from billboard.shown import Bounds, Shown
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, Mask, frozen
from network.base.chance import fill_uniforms, stream
from network.base.errors import InputError, require_count, suggestion
from network.graph import LinkRef
from network.instance import Instance

T = TypeVar("T")


@dataclass(eq=False)
class InstalledPart:
    """A part in a run, with all that the run keeps for it.

    Attributes:
        given: The part as the user gave it, which may be by name.
        label: Its name in messages.
        since: The first round in which it is called, if `Simulation.apply` added it. Else None.
        seed, salt: The run's seed, and a number that gives this part its own random numbers.
        serial: Parts are called in the order of this number.
        last_round: After this round it does nothing, and so is no longer called.
    """

    given: Any
    part: "Part"
    label: str
    since: int | None
    seed: int
    salt: int
    selections: Selections
    serial: int
    last_round: float
    memory: dict[str, Any] = field(default_factory=dict)

    def declared(self, name: str, default: Any) -> Any:
        """Return an optional attribute of the part, which may be wrapped in a partial."""
        inner = self.part.func if isinstance(self.part, functools.partial) else None
        return getattr(self.part, name, getattr(inner, name, default))


class _ByAgent(Generic[T]):
    """A descriptor for one of the plan's arrays, which has an entry for each agent.

    The schedule's arrays are read-only. When a part first uses one, it is replaced by a writable
    copy, which is checked after the part returns. `kinds` lists the NumPy dtype kinds that may be
    assigned, and `in_words` names them for the error message.
    """

    def __init__(self, kinds: str, in_words: str) -> None:
        self._kinds, self._in_words = kinds, in_words

    def __set_name__(self, _: type, name: str) -> None:
        self._name = name

    def __get__(self, plan: "Plan", _: type) -> T:
        if plan is None:
            return self  # For help(Plan).
        schedule, name = plan._schedule, self._name
        array = getattr(schedule, name)
        if name not in schedule.unchecked:
            setattr(schedule, name, array := array.copy())
            schedule.copied.add(name)
            schedule.unchecked.append(name)
        return array  # type: ignore[no-any-return]

    def __set__(self, plan: "Plan", values: ArrayLike) -> None:
        array: Any = self.__get__(plan, Plan)
        if values is not array:  # `plan.lag += 1` assigns the array to itself.
            given = np.asarray(values)
            if given.dtype.kind not in self._kinds or given.shape not in ((), array.shape):
                raise InputError(
                    f"plan.{self._name} takes {self._in_words}, once or for each of the "
                    f"{len(array):,} agents, not {values!r:.60}"
                )
            array[:] = given


class Plan:
    """What will happen in one round. It starts as the default round, and each part may change it.

    Each of these attributes is an array with one entry for each agent. Write into it, or assign
    one value for all agents, or one for each.

    Attributes:
        active: Whether the agent has a turn in this round.
        lag: Its delay: how many rounds out of date its latencies are.
        noise: The spread of the lognormal noise on those latencies.
        lost: Whether its post is lost, if the post arrives in this round.
        down: Whether it has crashed. If it has a post in flight, the post is lost.
        undetected: Whether the barrier waits for it even if it is down.
        think: Its think time in simulated seconds, if it reads in this round.
    """

    __slots__ = ("_draws", "_installed", "_rng", "_schedule")
    _rng: np.random.Generator

    active = _ByAgent[Mask]("b", "True or False")
    lag = _ByAgent[Ints]("iu", "a whole number")
    noise = _ByAgent[Floats]("fiu", "a number")
    lost = _ByAgent[Mask]("b", "True or False")
    down = _ByAgent[Mask]("b", "True or False")
    undetected = _ByAgent[Mask]("b", "True or False")
    think = _ByAgent[Floats]("fiu", "a number")

    def __init__(self, schedule: Schedule, installed: InstalledPart) -> None:
        self._schedule, self._installed, self._draws = schedule, installed, 0

    @property
    def round(self) -> int:
        """The number of this round, from 0."""
        return self._schedule.round

    @property
    def memory(self) -> dict[str, Any]:
        """The part's own dictionary, kept from round to round."""
        return self._installed.memory

    @property
    def rng(self) -> np.random.Generator:
        """A NumPy random generator that depends only on the seed, the part and the round."""
        if not hasattr(self, "_rng"):
            # Agents' streams are numbered from 0 up, so the parts' go down.
            key = stream(self._installed.seed, -2 - self._installed.salt, self.round)
            self._rng = np.random.default_rng(key)
        return self._rng

    def dice(self, agents: Ints | None = None) -> Floats:
        """Return a random number in [0, 1) for each agent, or for each of the given agents.

        An agent's number does not change when other agents are added to the instance.
        """
        # Salts are below 2^40, so a part's second draw is not another part's first.
        index = -2 - self._installed.salt - (self._draws << 40)
        self._draws += 1
        schedule = self._schedule
        chosen = schedule.everyone.copy() if agents is None else schedule.everyone[agents]
        numbers = np.empty(len(chosen))
        fill_uniforms(self._installed.seed, chosen, schedule.round, index, numbers)
        return numbers

    @property
    def busy(self) -> Mask:
        """A mask of the stragglers, which are still thinking and will not read in this round."""
        return frozen(self._schedule.busy.copy())

    def select(self, agents: Agents) -> Mask:
        """Return a mask of the agents chosen by share, name, number or function.

        The same choice gives the same agents in every round.
        """
        return self._installed.selections.get(agents)

    def delay_links(self, links: Links, rounds: ArrayLike) -> None:
        """Add to the lag on some links only: by one number of rounds, or by one for each agent."""
        more, agents = np.array(rounds), len(self._schedule.everyone)
        if more.dtype.kind not in "iu" or more.shape not in ((), (agents,)) or more.min() < 0:
            raise InputError(f"delay_links takes whole numbers of at least 0, not {rounds!r:.60}")
        more = np.broadcast_to(more.astype(np.int64), agents)
        self._schedule.link_lags.append((self._installed.selections.links(links), more))
        self._schedule.unchecked.append("link_lags")

    def show(
        self,
        *,
        load: ArrayLike | None = None,
        latency: ArrayLike | None = None,
        agents: Agents = None,
        bounds: Bounds | None = None,
        age: int = 0,
    ) -> None:
        """Show these agents other values in this round's snapshot. The true flow is untouched.

        Args:
            load: A flow for each link. The latencies and sensitivities follow from it, and all
                that was shown to these agents before is replaced.
            latency: A latency for each link. Their loads and sensitivities stay as they were.
            bounds: Another `elasticity` and `max_slope`, such as an older snapshot's `bounds()`.
            age: How many rounds out of date the oldest flow of other agents in these values is.
                It is added to `view.age`. An agent's own flow in them counts as current.
        """
        if load is None and latency is None:
            raise InputError("plan.show needs a load or a latency for each link")
        schedule, count = self._schedule, len(self._schedule.everyone)
        if isinstance(agents, np.ndarray) and _are_numbers_below(agents, count):
            chosen = agents  # A mask for each of many small groups would be slow.
        else:
            chosen = self.select(agents).nonzero()[0]
        schedule.shown = schedule.shown or Shown.truth(schedule.snapshot)
        schedule.shown.show(schedule.snapshot, chosen, load, latency, bounds, age)
        if "shown" not in schedule.unchecked:
            schedule.unchecked.append("shown")

    @property
    def instance(self) -> Instance:
        """The instance from which the next snapshot is computed. Assign a copy to change it."""
        return self._schedule.instance

    @instance.setter
    def instance(self, changed: Instance) -> None:
        old = self._schedule.instance
        if not isinstance(changed, Instance) or changed.source is not old.source:
            raise InputError(
                "plan.instance takes a copy of itself from with_latencies, with_tolls, "
                f"with_closed or with_demand_times, not {changed!r:.60}"
            )
        self._schedule.instance = changed

    def close_link(self, link: LinkRef) -> None:
        """Close a link, or keep it closed in this round whatever other parts say."""
        self._schedule.closing.add(number := self._installed.selections.link(link))
        if number not in (closed := self.instance.network.closed):
            self.instance = self.instance.with_closed(closed | {number})

    def reopen_link(self, link: LinkRef) -> None:
        """Reopen a link, unless a part closes it in this round."""
        number, closed = self._installed.selections.link(link), self.instance.network.closed
        if number in closed - self._schedule.closing:
            self.instance = self.instance.with_closed(closed - {number})

    def swap(self, policy: object, agents: Agents = None) -> None:
        """Give agents another policy from this round on. They start it with an empty memory."""
        self._schedule.swaps.append((policy, self.select(agents), self._installed.label))

    def close_when(self, rule: Rule, *, posts: int | None = None) -> None:
        """Close the round at the time `rule(arrivals)`, or earlier if another rule says so.

        With `posts`, at most that many land in this round, even if more arrive at the same time.
        """
        schedule = self._schedule
        if posts is not None:
            limit = require_count("The number of posts", posts, 1)
            if schedule.most_posts is None or limit < schedule.most_posts:
                schedule.most_posts = limit
        schedule.rules.append((rule, self._installed.label))

    def hold_back(self, rule: Hold) -> None:
        """Keep the agents in the mask `rule(steps, up)` waiting at the barrier in this round.

        The rule is called after all parts. `steps` is the number of turns that each agent has
        finished, and `up` is a mask of the agents that are not known to be down.
        """
        self._schedule.holds.append((rule, self._installed.label))

    def switch_task(self, step: int, agents: Agents = None) -> None:
        """Let all other tasks go first when these agents' policy calls of this round reach `step`.

        A step ends at an `await` that suspends the task, and step 0 is the start of the call. A
        task that is switched later gives way to one that was switched earlier.
        """
        self._schedule.switches += ((self.select(agents), require_count("The step", step)),)

    def trace_tasks(self, tracer: Tracer) -> None:
        """Have `tracer` called before each step of the calls that begin in this round."""
        self._schedule.tracers += (tracer,)

    def __repr__(self) -> str:
        return f"<Plan of round {self.round}>"


def _are_numbers_below(agents: np.ndarray, count: int) -> bool:
    """Return whether an array is a non-empty list of valid agent numbers."""
    if agents.dtype.kind not in "iu" or agents.ndim != 1 or not len(agents):
        return False
    return bool(agents.item(agents.argmin()) >= 0 and agents.item(agents.argmax()) < count)


def with_suggestion(error: BaseException) -> BaseException:
    """Return a part's error, with a suggestion added if it used an attribute that plans lack."""
    if not (isinstance(error, AttributeError) and isinstance(error.obj, Plan) and error.name):
        return error
    known = (name for name in dir(Plan) if not name.startswith("_"))
    advice = AttributeError(f"A plan has no {error.name!r}.{suggestion(error.name, known)}")
    return advice.with_traceback(error.__traceback__)


Part = Callable[[Plan, Snapshot], object]
"""A part changes the plan of a round. It also gets the snapshot with which the round begins."""
