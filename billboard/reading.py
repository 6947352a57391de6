"""What the agents may see in one round."""

from typing import Any

from billboard.distortion import ages, noisy, stale
from billboard.model.schedule import Schedule
from billboard.past import LinkValues
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, frozen
from network.base.lazy import lazy
from network.dag import Subset


class Reading:
    """The views of some agents, end to end, so that each one's share of an array is a slice.

    It is made from published snapshots alone. No post in flight can be reached from here.

    Attributes:
        readers: The agents, with their DAGs.
        flow: Their own flows.
        last_post: By agent, the number of the first snapshot that showed its last post.
    """

    def __init__(
        self,
        readers: Subset,
        snapshot: Snapshot,
        schedule: Schedule,
        past: list[LinkValues],
        seed: int,
        last_post: Ints,
    ) -> None:
        """`past` has the link values of `snapshot`, and then the earlier ones that are read."""
        self.readers, self.snapshot, self.schedule, self.seed = readers, snapshot, schedule, seed
        self.flow, self.last_post = snapshot.flow_of_subset(readers), last_post
        self._past = past

    def for_agents(self, agents: Ints) -> "Reading":
        """Return what these agents would see in this round, whether or not they read."""
        readers = self.snapshot.dags.of(agents)
        if readers.dags is self.readers.dags:
            return self
        return Reading(readers, self.snapshot, self.schedule, self._past, self.seed, self.last_post)

    @lazy
    def latency(self) -> Floats:
        return self._by_edge("latency")

    @lazy
    def load(self) -> Floats:
        return self._by_edge("load")

    @lazy
    def sensitivity(self) -> Floats:
        return self._by_edge("sensitivity")

    @lazy
    def ages(self) -> Ints:
        """By reader, how many rounds out of date the oldest latency on its DAG is."""
        return ages(self.schedule, self.readers.agents, self.readers.dags)

    def age(self, agent: int) -> int:
        """Return one reader's entry of `ages`."""
        if not self.schedule.oldest:
            return 0
        return self.ages.item(self.readers.agents.searchsorted(agent))

    def shows_own_post(self, agents: Any, age: Any) -> Any:
        """Return whether latencies of this age show an agent's last post. Both may be arrays."""
        return self.last_post[agents] <= self.snapshot.number - age

    def past(self, lag: int) -> LinkValues:
        """Return the link values of so many rounds ago, or the first if there are none that old."""
        return self._past[min(lag, len(self._past) - 1)]

    def max_slope(self, age: int) -> float:
        """Return ℓ'max as of so many rounds ago, or the earliest since then that is still known."""
        while not (known := self.past(age).max_slope):
            age -= 1
        return known()

    def _by_edge(self, name: str) -> Floats:
        """Return one column of the link values on the readers' edges, with lags and noise."""
        schedule, agents, dags = self.schedule, self.readers.agents, self.readers.dags
        if schedule.oldest and len(agents):
            exact = stale(schedule, agents, dags, lambda lag: getattr(self.past(lag), name))
        else:
            exact = dags.gather(getattr(self._past[0], name))
        if "noise" not in schedule.copied:
            return exact
        key = self.seed, schedule.round, ("latency", "load", "sensitivity").index(name)
        return frozen(noisy(agents, dags.start, dags.link, exact, schedule.noise, *key))
