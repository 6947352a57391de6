"""The rule that says when a run is over: its targets and its caps."""

from dataclasses import dataclass

from billboard.snapshot import Snapshot

DEFAULT_CAP = 10_000
NO_CAP = 2**62
DEFAULT_TOLERANCE = 0.05
_DRIFT = 1e-10
"""The relative rounding error that the simulated clock may collect over a whole run."""


@dataclass(frozen=True)
class Stop:
    """A run's length, or its targets and the cap within which it must meet them all.

    Attributes:
        rounds: With no target, the exact number of rounds. With a target, the cap.
        gap: The target for `gap` if paths grow, and for `dag_gap` if they are fixed.
        delta, epsilon, notion: These define the δ-ε-equilibrium, in which at most a share ε of the
            flow is on δ-expensive paths. It also decides `converged` for a run with no target.
        on_share: Whether the δ-ε-equilibrium is a target.
        paths: "fixed" or "grow", as in the options of the run.
        time: Like `rounds`, in simulated seconds.
        hold: For how many rounds in a row the targets must be met. If None, it follows from the
            delays of the run.
        strict: Whether the δ-ε-equilibrium also needs a gap of at most δ + ε.
        target: The name of the user's own target, if there is one. The function itself is not
            here, so that a result can be stored and sent without it.
    """

    rounds: int
    gap: float | None
    delta: float
    epsilon: float
    notion: str
    on_share: bool
    paths: str
    time: float | None = None
    hold: int | None = None
    strict: bool = False
    target: str | None = None

    @property
    def has_target(self) -> bool:
        """Whether the run has any target, and not only a number of rounds or a time."""
        return self.on_share or self.gap is not None or self.target is not None

    @property
    def has_only_own_target(self) -> bool:
        """Whether the user's function alone judges the run, so that no gap or share counts."""
        return self.target is not None and not self.on_share and self.gap is None

    @property
    def gap_name(self) -> str:
        """The name of the gap that the agents can bring to 0: "gap" or "dag_gap"."""
        return "gap" if self.paths == "grow" else "dag_gap"

    def is_out_of_time(self, snapshot: Snapshot) -> bool:
        """Return whether the snapshot's simulated time has reached `time`."""
        return self.time is not None and snapshot.time >= self.time * (1 - _DRIFT)

    def gap_of(self, snapshot: Snapshot) -> float:
        """Return the snapshot's value of the gap that `gap_name` names."""
        gap: float = getattr(snapshot, self.gap_name)
        return gap

    def share_of(self, snapshot: Snapshot) -> tuple[float, float]:
        """Return a lower and an upper bound on the share of flow on δ-expensive paths."""
        return snapshot.expensive_share(self.delta, self.notion, within_dags=self.paths == "fixed")

    def is_met(self, snapshot: Snapshot, share: tuple[float, float] | None = None) -> bool:
        """Return whether `snapshot` meets the built-in targets, or with none the δ-ε default.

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
        fixed = self.paths == "fixed"
        if fixed and snapshot.entry_flow.all():
            return False
        return snapshot.expensive_share(self.delta, "shortest", within_dags=fixed)[1] > self.epsilon
