"""Following a run as it goes on, and telling where it stands."""

from collections.abc import Mapping, Sequence
from typing import Any

from billboard.model.parts import Swap
from billboard.model.round_model import RoundModel
from billboard.round import Round
from network.base.compiling import work_clock
from sim import State
from wardrop.results.ending import Ending
from wardrop.results.judge import Judge
from wardrop.results.measurements import Measurements
from wardrop.results.outcome import Outcome
from wardrop.results.round_model import options_in_words
from wardrop.results.stop import Share, Stop
from wardrop.results.targets import Targets


class History:
    """Passes each round on to the judge and the ending, and has its snapshot measured.

    Rows by policy are recorded only in a run that has more than one policy.

    Attributes:
        every: The rounds between two measurements.
        ending: It says whether the run is finished.
    """

    def __init__(
        self,
        state: State,
        stop: Stop,
        *,
        measure_every: int | None,
        measures: object,
        series: object,
        target: object,
        swaps: Sequence[Swap],
    ) -> None:
        self.stop, self._state = stop, state
        self.every = measure_every or usual_interval(state.model)
        self._judge = Judge(Targets(stop, target), self.every, state)
        self.ending = Ending(state, self._judge, self.every)
        self._rows = Measurements(state.board.published, state.roster.index, measures, series)
        self._seconds = 0.0
        self._rules: dict[str, None] = {}  # A set that keeps its order.
        self._has_groups = False
        self._first_policy = state.roster.groups[0][0]
        swapping = any(state.roster.number(swap.policy) != self._first_policy for swap in swaps)
        self._mixed = swapping or len(state.roster.groups) > 1
        self._judge.check(state, share := self._share())
        self._add_row(share)
        if stop.play_on and stop.time is None:
            self._rows.require_room(stop.rounds // self.every + 1)

    def note(self, round: Round, began: float) -> None:
        """Record a finished round, and measure its snapshot if that is due.

        `began` is the value of `work_clock()` at the start of the round.
        """
        number, state = round.after.number, self._state
        self.ending.note(round)
        self._rules.setdefault(round.rule)
        self._has_groups = round.has_groups
        groups = state.roster.groups
        self._mixed = self._mixed or len(groups) > 1 or groups[0][0] != self._first_policy
        is_measured = number % self.every == 0
        share = self._share() if is_measured else None
        try:
            self._judge.note(round, state, share)
        finally:  # If the user's target has failed, the round is finished all the same.
            if is_measured:
                self._add_row(share)
        if self.stop.target is not None and self.ending.finished:
            # The last snapshot is judged too, and a target that fails on it must fail the run.
            self._judge.targets.are_met(round.after, share)
        self._seconds += work_clock() - began

    def _share(self) -> Share | None:
        """Return the latest snapshot's expensive share if that is a target. It is slow to find."""
        return self.stop.share_of(self._state.board.published) if self.stop.on_share else None

    def _add_row(self, share: Share | None) -> None:
        state = self._state
        self._rows.add(state.board.published, share, state.roster.index, by_policy=self._mixed)

    def outcome(
        self,
        seed: int,
        trouble: str | None,
        recording: Mapping[str, Any],
        unanswered: Mapping[str, str],
    ) -> Outcome:
        """Return the state of the run so far. The last snapshot always has a row in its tables.

        Args:
            trouble: "failed" or "interrupted" if the run has ended that way, and otherwise None.
            recording: What the replay shows.
            unanswered: What the policies wait for that have long failed to answer.
        """
        board, roster, stop = self._state.board, self._state.roster, self.stop
        last, status, missing = board.published, "running", self.ending.missing
        # After Ctrl-C, the user's functions are not called. One of them may be what was stuck.
        share, may_call = stop.share_of(last), trouble != "interrupted"
        judge = self._judge.at_the_end(self._state, share, may_ask=may_call)
        verdict = judge.verdict(self._state, is_stalled=missing is not None)
        rows = self._rows.ending_with(last, share, call_users_functions=may_call)
        within_dags = stop.paths != "grow"
        if missing is not None:
            status = "stalled"
        elif self.ending.finished:
            status = "converged" if verdict == "converged" and not stop.play_on else "completed"
        parts = self._state.model.parts
        return Outcome(
            snapshot=last,
            stop=stop,
            seed=seed,
            status=trouble or status,
            verdict=verdict,
            expensive_share=share,
            history=rows.columns,
            policy_history=self._rows.policy_table(last, roster, rows.sums, within_dags),
            met_since=judge.met_since,
            **rows.sums.means(last, within_dags=within_dags),
            series=rows.series,
            policies=roster.names,
            tally=board.table.tally(last.number),
            frozen={last.instance.names[k]: why for k, why in sorted(roster.frozen.items())},
            seconds=self._seconds,
            time=last.time,
            model=tuple(part.label for part in parts if part.label != "swap"),
            part_options=options_in_words(installed.part for installed in parts),
            rules=tuple(self._rules),
            has_groups=self._has_groups,
            missing=missing or (),
            events=self._state.model.events,
            down=judge.down,
            recording=recording,
            oldest_post=board.table.oldest_post(),
            unanswered=unanswered,
            at_its_end=self.ending.is_at_its_end,
        )

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores."""
        return self._rows.data() | {
            "seconds": self._seconds,
            "judge": self._judge.data(),
            "clock_moved": self.ending.clock_moved,
            "rules": list(self._rules),
            "has_groups": self._has_groups,
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Continue from what `data` returned for a checkpoint."""
        self._rows.restore(data)
        self._seconds, self._has_groups = data["seconds"], data["has_groups"]
        self._rules = dict.fromkeys(data["rules"])
        self._mixed = self._mixed or len(data["by_policy"]["round"]) > 0
        self.ending.restore(data["clock_moved"])
        self._judge.restore(data["judge"])
        if self._state.board.published.number % self.every == 0:
            self._judge.check(self._state)


def usual_interval(model: RoundModel) -> int:
    """Return the default of `measure_every`: the rounds that one post of each agent takes."""
    return round(model.rounds_per_turn())
