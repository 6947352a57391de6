"""Where a run stands: what is on the billboard, and how it got there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from billboard.snapshot import Snapshot
from billboard.stall import Stalled
from billboard.table import Tally
from network.base.arrays import Floats, Mask
from network.instance import Instance
from wardrop.results.columns import COLUMNS, MEASURES
from wardrop.results.stop import Stop
from wardrop.results.verdict import Verdict

Table = dict[str, np.ndarray[Any, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """The result of a run. Its measures are of the last snapshot, in the units of the input.

    Attributes:
        verdict: What the run has come to: "converged" (it met its target, and held it), "slow" (it
            is still getting closer, or has not held its target for long enough), "oscillating" (it
            keeps moving, and gets no closer) or "stuck" (it no longer moves, and is off target).
        status: Why it ended: "converged" (it stopped at its target), "completed" (all rounds were
            played), "stalled", "interrupted" or "failed". Before that, "running".
        expensive_share: Proven bounds (low, high) on the share of flow on δ-expensive paths.
        history: Columns with a row for each measured round.
        policy_history: The same by policy. With one policy it has the last round only.
        series: Those asked for, each an array with a row for each row of the history.
        policies: The name of each agent's policy.
        frozen: Why each frozen agent was frozen, by its name.
        seconds: The real time that the rounds took, without loading or compiling.
        time: The simulated seconds that they took.
        model: The names of the parts of the round model.
        part_options: By name, the options of the built-in ones in words, or None if not known.
        rules: The names of the barrier rules that its rounds had, as in `Round.rule`.
        has_groups: Whether agents were shown other values than the true ones in the last round.
        missing: If it has stalled, the agents that the barrier waits for.
        events: The rounds for which a swap, crash, recovery or change was scheduled.
        down: By agent, whether it had crashed or was frozen in the last round.
        met_since: The first round since which the targets have always been met, or None.
        mean_flow: By link, the mean over the measured snapshots after the first.
        mean_latency, regret: By agent, its mean latency over those, and by how much that exceeds
            the mean latency of its best single path.
        recording: What the replay shows. Only the replay looks into it, as its rounds are thinned.
        at_its_end: Whether it stopped exactly where its caps and targets end it, and no part was
            removed on the way that would change that.
        oldest_post: The agent whose post has been in flight longest, and the round that it began.
        unanswered: By agent name, what each long-suspended async policy is waiting for.
        potential, average_latency, gap, dag_gap: The last row of the history.
    """

    snapshot: Snapshot
    stop: Stop
    seed: int
    status: str
    verdict: Verdict
    expensive_share: tuple[float, float]
    history: Table
    policy_history: Table
    series: Table
    policies: tuple[str, ...]
    tally: Tally
    frozen: Mapping[str, str]
    seconds: float
    time: float
    model: tuple[str, ...]
    part_options: Mapping[str, str] | None
    rules: tuple[str, ...]
    has_groups: bool
    missing: tuple[str, ...]
    events: tuple[int, ...]
    down: Mask
    met_since: int | None
    mean_flow: Floats
    mean_latency: Floats
    regret: Floats
    recording: Mapping[str, Any]
    at_its_end: bool
    oldest_post: tuple[int, int] | None
    unanswered: Mapping[str, str]

    @property
    def converged(self) -> bool:
        """Whether the verdict is "converged"."""
        return self.verdict == "converged"

    @property
    def standing(self) -> str:
        """The verdict, after the status if the run has not come to its usual end."""
        has_ended = self.status in ("converged", "completed")
        return self.verdict if has_ended else f"{self.status} ({self.verdict})"

    @property
    def instance(self) -> Instance:
        return self.snapshot.instance

    @property
    def rounds(self) -> int:
        return self.snapshot.number

    @property
    def posts(self) -> int:
        """How many posts have landed."""
        return int(self.tally.posts.sum())

    @property
    def crashed(self) -> int:
        """How many agents were down in the last round, frozen ones apart."""
        return sum(self.instance.names[k] not in self.frozen for k in np.flatnonzero(self.down))

    @property
    def relaxed(self) -> bool:
        """Whether the barrier rule ends rounds without some agents by design, as a quorum does."""
        return not {"quorum", "asynchronous", "bounded-staleness"}.isdisjoint(self.model)

    @property
    def stall(self) -> str:
        """Why it has stalled, if it has."""
        return str(Stalled(self.rounds, self.missing)) if self.status == "stalled" else ""

    @property
    def flow(self) -> Floats:
        """The total on each link, in input order."""
        return self.snapshot.flow

    @property
    def latency(self) -> Floats:
        """The latency of each link, in input order."""
        return self.snapshot.true_latency

    if TYPE_CHECKING:  # A type checker that saw __getattr__ would accept any misspelt name.
        potential: ClassVar[float]
        average_latency: ClassVar[float]
        gap: ClassVar[float]
        dag_gap: ClassVar[float]
    else:

        def __getattr__(self, name: str) -> float:
            if name not in MEASURES:
                raise AttributeError(f"A result has no attribute {name!r}.")
            return float(self.history.get(name, [np.nan])[-1])

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *MEASURES]

    @property
    def met_time(self) -> float | None:
        """The simulated time at the round `met_since`, or None."""
        return self._when_met("time")

    @property
    def met_posts(self) -> int | None:
        """How many posts had landed by the round `met_since`, or None."""
        return None if (posts := self._when_met("posts")) is None else int(posts)

    def _when_met(self, column: str) -> float | None:
        values = self.history[column][self.history["round"] == self.met_since]
        return float(values[0]) if len(values) and np.isfinite(values[0]) else None

    @property
    def own_measures(self) -> dict[str, float | None]:
        """The last value of each of the user's measures, or None where it is not finite."""
        last = {k: float(column[-1]) for k, column in self.history.items() if k not in COLUMNS}
        return {name: value if np.isfinite(value) else None for name, value in last.items()}
