"""What the agents may see in one round."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from billboard.model.distortion import ages, counts, noisy, stale
from billboard.model.schedule import Schedule
from billboard.snapshot import LinkValues, Snapshot
from network.base.arrays import Floats, Ints, frozen
from network.base.lazy import lazy


class Source(NamedTuple):
    """All that readings are made from. No post of the open round can be reached from here.

    Attributes:
        past: The link values of earlier snapshots, with those of `snapshot` at `newest`.
        last_post: By agent, the number of the snapshot in which its last post first showed.
    """

    snapshot: Snapshot
    schedule: Schedule
    past: Sequence[LinkValues]
    newest: int
    seed: int
    last_post: Ints


class Reading:
    """The views of some `agents`, end to end, so that each one's share of an array is a slice.

    Attributes:
        entries: Where their edges are among everyone's.
    """

    def __init__(self, source: Source, agents: Ints) -> None:
        self.source, self.agents, self.snapshot = source, agents, source.snapshot
        self.round, self.demand = self.snapshot.number, self.snapshot.instance.demand
        self.of_everyone = agents is source.schedule.everyone
        self.is_stale = not source.schedule.changed.isdisjoint(("lag", "link_lags"))
        self.entries: Any = slice(None)
        if self.of_everyone:
            self.dags, self.flow = self.snapshot.dags, self.snapshot.entry_flow
        else:
            self.dags, self.entries = self.snapshot.dags.of(agents)
            self.flow = self.snapshot.flow_at(self.entries)

    @lazy
    def slices(self) -> Sequence[slice] | dict[int, slice]:
        """By agent, where its edges are."""
        slices = self.dags.slices
        return slices if self.of_everyone else dict(zip(self.agents.tolist(), slices, strict=True))

    @lazy
    def latency(self) -> Floats:
        return self._by_edge("latency")

    @lazy
    def load(self) -> Floats:
        return self._by_edge("load")

    @lazy
    def sensitivity(self) -> Floats:
        return self._by_edge("sensitivity")

    def age(self, agents: Any) -> Any:
        return self._ages if agents is self.agents else self._ages[self.agents.searchsorted(agents)]

    def shows_own_post(self, agents: Any) -> Any:
        return self.source.last_post[agents] <= self.round - self.age(agents)

    @lazy
    def common_bounds(self) -> LinkValues | None:
        """The latest link values, unless the bounds in them are news to some agent."""
        new = self.snapshot.link_values
        old = self.past(self.source.schedule.oldest) if self.is_stale else new
        return new if old.max_slope is new.max_slope else None

    def noise(self, agents: Any) -> Any:
        return self.source.schedule.noise[agents]

    def bounds(self, agent: int) -> LinkValues:
        """An agent knows of the bounds no more than its oldest latencies tell."""
        return self.past(int(self.age(agent)))

    def max_slope(self, agent: int) -> float:
        if not self.common_bounds:
            for lag in range(int(self.age(agent)), 0, -1):
                if found := self.past(lag).max_slope:
                    return found()
        return self.snapshot.max_slope()

    def shown(self) -> Floats:
        """Three rows: the `number`, `time` and `posts` of the oldest snapshot that each sees."""
        return counts(self.age(self.agents), self.round, self.past)

    def past(self, lag: int) -> LinkValues:
        return self.source.past[max(self.source.newest - lag, 0)]

    @lazy
    def _ages(self) -> Ints:
        return ages(self.source.schedule, self.agents, self.dags)

    def _by_edge(self, name: str) -> Floats:
        schedule, agents, dags = self.source.schedule, self.agents, self.dags
        if self.is_stale:
            exact = stale(schedule, agents, dags, lambda lag: getattr(self.past(lag), name))
        else:
            exact = dags.gather(getattr(self.snapshot.link_values, name))
        if "noise" not in schedule.changed:
            return exact
        luck = self.source.seed, self.round, LinkValues._fields.index(name)
        return frozen(noisy(agents, dags.start, dags.link, exact, schedule.noise, *luck))
