"""When a run is over."""

from dataclasses import dataclass

from billboard.snapshot import Snapshot

DEFAULT_CAP = 10_000
NO_CAP = 2**62
DEFAULT_TOLERANCE = 0.05
_DRIFT = 1e-10
"""The share by which rounding may leave the clock behind, over all the rounds of a run."""


@dataclass(frozen=True)
class Stop:
    """A number of rounds, or targets that must all be met within that number.

    Attributes:
        rounds: Alone, the exact number of rounds. Beside a target, the cap.
        gap: The target for `gap` if paths grow, and for `dag_gap` if they are fixed.
        delta, epsilon, notion: The approximate equilibrium. A run with no target at all is judged
            by it too.
        on_share: Whether that equilibrium is a target.
        time: Like `rounds`, in simulated seconds.
        hold: For how many rounds running the targets must be met. By default, as the run needs.
        strict: Whether the approximate equilibrium also needs a gap of at most δ + ε.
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
        return self.on_share or self.gap is not None or self.target is not None

    @property
    def has_only_own_target(self) -> bool:
        """Whether the user's function alone judges the run, so that no gap or share counts."""
        return self.target is not None and not self.on_share and self.gap is None

    @property
    def gap_name(self) -> str:
        """The gap that the agents are able to close."""
        return "gap" if self.paths == "grow" else "dag_gap"

    def is_out_of_time(self, snapshot: Snapshot) -> bool:
        return self.time is not None and snapshot.time >= self.time * (1 - _DRIFT)

    def gap_of(self, snapshot: Snapshot) -> float:
        gap: float = getattr(snapshot, self.gap_name)
        return gap

    def share_of(self, snapshot: Snapshot) -> tuple[float, float]:
        return snapshot.expensive_share(self.delta, self.notion, within_dags=self.paths == "fixed")

    def is_met(self, snapshot: Snapshot, share: tuple[float, float] | None = None) -> bool:
        """Return whether `snapshot` meets the built-in targets, or with none the δ-ε default.

        This does not ask the user's own target. `share` saves measuring the share again.
        """
        if self.gap is not None and (self.gap_of(snapshot) > self.gap or not self.on_share):
            return self.gap_of(snapshot) <= self.gap
        # Flow that crowds onto a slow path is not above its own average, so Definition 2 passes it.
        if self.strict and self.gap_of(snapshot) > self.delta + self.epsilon:
            return False
        _, high = share or self.share_of(snapshot)
        return high <= self.epsilon and not self.overlooks_a_path(snapshot)

    def overlooks_a_path(self, snapshot: Snapshot) -> bool:
        """Whether too much flow is δ-expensive beside a path that carries none.

        Definition 2 compares with an agent's own average, so all flow on one bad path satisfies
        it. The paper rules that out by keeping flow on every edge; other policies need not.
        """
        fixed = self.paths == "fixed"
        if fixed and snapshot.entry_flow.all():
            return False
        return snapshot.expensive_share(self.delta, "shortest", within_dags=fixed)[1] > self.epsilon
