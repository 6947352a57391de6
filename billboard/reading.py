"""What the agents may see in one round."""

from functools import cached_property
from operator import attrgetter

from billboard.distortion import ages, lags, noisy, stale, stale_by_group
from billboard.model.schedule import Schedule
from billboard.past import LinkValues
from billboard.shown import Bounds
from billboard.snapshot import Snapshot
from network.base.arrays import Floats, Ints, frozen
from network.dag import Subset

_SHOWN = attrgetter("shown")


class Reading:
    """What some agents see in one round. Each array joins the edges of all their DAGs.

    An agent's view is a slice of these arrays. They are made from published snapshots alone, so
    no post in flight can be reached from here.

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

    @cached_property
    def flow_for_views(self) -> Floats:
        """A copy of `flow`, which may be the billboard's own. `np.add.at` ignores "read-only"."""
        return frozen(self.flow.copy())

    @cached_property
    def latency(self) -> Floats:
        return self._by_edge("latency")

    @cached_property
    def load(self) -> Floats:
        return self._by_edge("load")

    @cached_property
    def sensitivity(self) -> Floats:
        return self._by_edge("sensitivity")

    @cached_property
    def lags(self) -> Ints:
        """By reader, how many rounds out of date the oldest snapshot that it reads is."""
        return lags(self.schedule, self.readers.agents, self.readers.dags)

    @cached_property
    def ages(self) -> Ints:
        """By reader, the age of the oldest flow that it is shown, which may exceed its lag."""
        return ages(self.schedule, self.readers, self.past) if self.has_groups() else self.lags

    def lag(self, agent: int) -> int:
        """Return one reader's entry of `lags`."""
        if not self.schedule.oldest:
            return 0
        return self.lags.item(self.readers.agents.searchsorted(agent))

    def age(self, agent: int) -> int:
        """Return one reader's entry of `ages`."""
        if not self.has_groups():
            return self.lag(agent)
        return self.ages.item(self.readers.agents.searchsorted(agent))

    def past(self, lag: int) -> LinkValues:
        """Return the link values from `lag` rounds ago, or the oldest if there are fewer rounds."""
        return self._past[min(lag, len(self._past) - 1)]

    def elasticity(self, agent: int, lag: int) -> float:
        """Return the bound on the elasticity for an agent that reads `lag` rounds back."""
        bounds = self.shown_bounds(agent, lag)
        return bounds[0] if bounds else self.past(lag).elasticity

    def max_slope(self, agent: int, lag: int) -> float:
        """Return the bound on any path's slope for an agent that reads `lag` rounds back.

        If the bound of that round was not kept, the next later one is returned.
        """
        if bounds := self.shown_bounds(agent, lag):
            return bounds[1]
        while not (known := self.past(lag).max_slope):
            lag -= 1
        return known()

    def shown_bounds(self, agent: int, lag: int) -> Bounds | None:
        """Return the bounds that a part showed this agent in place of the true ones, or None."""
        shown = self.past(lag).shown
        return shown.picture_of(agent).bounds if shown else None

    def has_groups(self) -> bool:
        """Return whether any snapshot that is read in this round was shown with other values."""
        return any(map(_SHOWN, self._past))

    def has_common_bounds(self) -> bool:
        """Return whether all readers know the same bounds, which are the latest."""
        if self._past[-1].max_slope is not self._past[0].max_slope:
            return False
        shown = filter(None, map(_SHOWN, self._past))
        return not any(picture.bounds for each in shown for picture in each.pictures)

    def _by_edge(self, name: str) -> Floats:
        """Return the "latency", "load" or "sensitivity" of the readers' edges, as they see it."""
        schedule, agents, dags = self.schedule, self.readers.agents, self.readers.dags
        if not (schedule.oldest and len(agents)):
            exact = self._past[0].on_edges(name, self.readers)
        elif self.has_groups():
            exact = stale_by_group(
                schedule, self.readers, lambda lag: self.past(lag).on_edges(name, self.readers)
            )
        else:
            exact = stale(schedule, agents, dags, lambda lag: getattr(self.past(lag), name))
        if "noise" not in schedule.copied:
            return exact
        key = self.seed, schedule.round, ("latency", "load", "sensitivity").index(name)
        return frozen(noisy(agents, dags.start, dags.link, exact, schedule.noise, *key))
