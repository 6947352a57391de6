"""The rule that says when a run is over: its targets and its caps."""

import math
from dataclasses import dataclass

from billboard.snapshot import Snapshot
from network.base.words import listed
from network.measures import Notion

Share = tuple[float, float]
"""A lower and an upper bound on the share of the flow that is on δ-expensive paths."""

DEFAULT_CAP = 10_000
NO_CAP = 2**62
DEFAULT_GAP, DEFAULT_TOLERANCE = 1e-6, 0.05
_DRIFT = 1e-10
"""The relative rounding error that the simulated clock may collect over a whole run."""


@dataclass(frozen=True)
class Stop:
    """The targets by which a run is judged, and the caps within which it must meet them all.

    Attributes:
        rounds, time: The caps, in rounds and in simulated seconds.
        gap: The target for the gap, or for the DAG gap if the user has asked for fixed paths.
        delta, epsilon, notion: These define the δ-ε-equilibrium, in which at most a share ε of the
            flow is on δ-expensive paths.
        on_share: Whether the δ-ε-equilibrium is a target.
        paths: "fixed" if the user has asked for that, "all" if each DAG holds all paths that its
            agent may use, and "grow" if some DAGs grow.
        hold: For how many rounds in a row the targets must be met. If None, it follows from the
            run itself.
        play_on: Whether the run goes on to a cap even once it has held its targets.
        strict: Whether the δ-ε-equilibrium also needs a gap of at most δ + ε.
        target: The name of the user's own target, if there is one. The function itself is not
            here, so that a result can be stored and sent without it.
    """

    rounds: int
    gap: float | None
    delta: float
    epsilon: float
    notion: Notion
    on_share: bool
    paths: str
    time: float | None = None
    hold: int | None = None
    strict: bool = False
    target: str | None = None
    play_on: bool = False

    @property
    def has_only_own_target(self) -> bool:
        """Whether the user's function alone judges the run, so that no gap or share counts."""
        return self.target is not None and not self.on_share and self.gap is None

    @property
    def gap_name(self) -> str:
        """The name of the gap that the agents can bring to 0: "gap" or "dag_gap"."""
        return "dag_gap" if self.paths == "fixed" else "gap"

    @property
    def gap_words(self) -> str:
        """What that gap is called in text."""
        return "DAG gap" if self.paths == "fixed" else "gap"

    @property
    def least_gap_that_can_miss(self) -> float:
        """The gap of a flow that just misses a built-in target, with ε of it δ too slow."""
        of_share = self.delta * self.epsilon if self.on_share else math.inf
        return of_share if self.gap is None else min(self.gap, of_share)

    def in_words(self) -> str:
        """Return the targets as text, such as "a gap of 1e-06"."""
        targets = [] if self.target is None else [f"the target {self.target}"]
        if self.gap is not None:
            targets.append(f"a {self.gap_words} of {self.gap:g}")
        if self.on_share:
            targets.append(f"a δ-ε-equilibrium (δ = {self.delta:g}, ε = {self.epsilon:g})")
        return listed(targets)

    def is_out_of_time(self, snapshot: Snapshot) -> bool:
        """Return whether the snapshot's simulated time has reached `time`."""
        return self.time is not None and snapshot.time >= self.time * (1 - _DRIFT)

    def gap_of(self, snapshot: Snapshot) -> float:
        """Return the snapshot's value of the gap that `gap_name` names."""
        # If the DAGs hold all paths, the two are equal, and the DAG gap is quicker to find.
        return snapshot.gap if self.paths == "grow" else snapshot.dag_gap

    def share_of(self, snapshot: Snapshot) -> Share:
        """Return a lower and an upper bound on the share of flow on δ-expensive paths."""
        return snapshot.expensive_share(self.delta, self.notion, within_dags=self.paths != "grow")

    def is_met(self, snapshot: Snapshot, share: Share | None = None) -> bool:
        """Return whether `snapshot` meets the built-in targets.

        This does not ask the user's own target. `share` saves measuring the share again.
        """
        if self.gap is not None and (self.gap_of(snapshot) > self.gap or not self.on_share):
            return self.gap_of(snapshot) <= self.gap
        # If all of an agent's flow is on one slow path, none of it is slower than the agent's
        # average, and so none is expensive. The gap detects that case.
        if self.strict and self.gap_of(snapshot) > self.delta + self.epsilon:
            return False
        _, high = share or self.share_of(snapshot)
        return high <= self.epsilon and not self.overlooks_a_path(snapshot)

    def overlooks_a_path(self, snapshot: Snapshot) -> bool:
        """Return whether too much flow is δ-expensive compared with a path that may be unused.

        The default notion compares each path with its agent's average, and unused paths do not
        count in an average. So if paths grow or an edge is empty, the flow is also compared with
        the shortest path. The paper needs no such check, because its policies keep flow on every
        edge.
        """
        fixed = self.paths != "grow"
        if fixed and snapshot.entry_flow.all():
            return False
        return snapshot.expensive_share(self.delta, "shortest", within_dags=fixed)[1] > self.epsilon
