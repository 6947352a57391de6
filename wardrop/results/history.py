"""Measuring a run as it goes on, and deciding when it is finished."""

from collections.abc import Mapping, Sequence
from typing import Any

from billboard.model.parts import Swap
from billboard.model.round_model import RoundModel
from billboard.round import Round
from network.base.compiling import work_clock
from sim import State
from wardrop.results.judge import Judge
from wardrop.results.measurements import Measurements
from wardrop.results.outcome import Outcome
from wardrop.results.stop import DEFAULT_CAP, NO_CAP, Share, Stop
from wardrop.results.targets import Targets


class History:
    """Follows a run round by round: it measures the snapshots and says when the run is finished.

    Rows by policy are recorded only in a run that has more than one policy.

    Attributes:
        every: The rounds between two measurements.
        missing: If the run has stalled, the agents that the barrier waits for.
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
        self._first_defaults = self._defaults_of_model()
        self._max_rounds_without_time = DEFAULT_CAP * state.model.rounds_per_turn()
        self._clock_moved = 0  # The last snapshot that took any simulated time to reach.
        self.missing: tuple[str, ...] | None = None
        self._rows = Measurements(state.board.published, state.roster.index, measures, series)
        self._seconds = 0.0
        self._out_of_time = self._is_out_of_time()
        self._last_extra_round = -1  # The last round that was played although the target was held.
        self._played_past_time = self._model_changed = False
        self._first_policy = state.roster.groups[0][0]
        swapping = any(state.roster.number(swap.policy) != self._first_policy for swap in swaps)
        self._mixed = swapping or len(state.roster.groups) > 1
        self._judge.check(state, share := self._share())
        self._add_row(share)
        if stop.play_on and stop.time is None:
            self._rows.require_room(stop.rounds // self.every + 1)

    @property
    def finished(self) -> bool:
        """Whether the run has stalled, is out of rounds or time, or has converged."""
        played = self._state.board.published.number
        if self.missing is not None or self._out_of_time or played >= self.stop.rounds:
            return True
        return self._may_stop() and self.has_held_target

    @property
    def has_held_target(self) -> bool:
        """Whether the run has held its target, with no event still to come."""
        return (
            self._judge.is_held
            and self._state.board.published.number > self._state.model.last_event
        )

    def _may_stop(self) -> bool:
        """Return whether the run stops at its target, and has held it up to a measured snapshot."""
        is_measured = self._state.board.published.number % self.every == 0
        return self._judge.is_held and is_measured and not self.stop.play_on

    def _is_out_of_time(self) -> bool:
        """Return whether the time is up, and all posts that had arrived by then have landed.

        A run with no cap on its rounds would never end if its simulated clock stood still. So it
        also counts as out of time once the clock has not moved for as many rounds as the default
        cap.
        """
        stop, board = self.stop, self._state.board
        if stop.time is None:
            return False
        rounds_without_time = board.published.number - self._clock_moved
        if stop.rounds == NO_CAP and rounds_without_time >= self._max_rounds_without_time:
            return True
        return stop.is_out_of_time(board.published) and not board.has_posts_waiting()

    def note_change_of_model(self) -> bool:
        """Return whether a run that began with the present model would have other defaults.

        If so, its stored scenario must give the number of rounds, and not rely on the cap.
        """
        self._model_changed = self._defaults_of_model() != self._first_defaults
        return self._model_changed

    def _defaults_of_model(self) -> tuple[float, float]:
        """Return the numbers from which the default cap and measuring interval follow."""
        return self._state.model.rounds_per_turn(), self._state.model.rounds_until_all_have_acted()

    def note(self, round: Round, began: float) -> None:
        """Record a finished round, and measure its snapshot if that is due.

        `began` is the value of `work_clock()` at the start of the round.
        """
        activity, number, state = round.turnout, round.after.number, self._state
        if self._judge.is_held and round.number % self.every == 0 and not self.stop.play_on:
            self._last_extra_round = round.number
        if activity.end > activity.start:
            self._clock_moved = number
        if self.stop.time is not None:
            self._played_past_time, self._out_of_time = self._out_of_time, self._is_out_of_time()
        groups = state.roster.groups
        self._mixed = self._mixed or len(groups) > 1 or groups[0][0] != self._first_policy
        is_measured = number % self.every == 0
        share = self._share() if is_measured else None
        try:
            self._judge.note(round, state, share)
        finally:  # If the user's target has failed, the round is finished all the same.
            if is_measured:
                self._add_row(share)
        if self.stop.target is not None and self.finished:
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
        last, status = board.published, "running"
        # After Ctrl-C, the user's functions are not called. One of them may be what was stuck.
        share, may_call = stop.share_of(last), trouble != "interrupted"
        judge = self._judge.at_the_end(self._state, share, may_ask=may_call)
        verdict = judge.verdict(self._state, is_stalled=self.missing is not None)
        rows = self._rows.ending_with(last, share, call_users_functions=may_call)
        within_dags = stop.paths != "grow"
        if self.missing is not None:
            status = "stalled"
        elif self.finished:
            status = "converged" if verdict == "converged" and not stop.play_on else "completed"
        overtime = self._last_extra_round > self._state.model.last_event or self._played_past_time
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
            model=tuple(part.label for part in self._state.model.parts if part.label != "swap"),
            missing=self.missing or (),
            events=self._state.model.events,
            down=judge.down,
            recording=recording,
            oldest_post=board.table.oldest_post(),
            unanswered=unanswered,
            at_its_end=self.finished
            and not (overtime or self._model_changed)
            and last.number <= stop.rounds,
        )

    def data(self) -> dict[str, Any]:
        """Return what a checkpoint stores."""
        return self._rows.data() | {
            "seconds": self._seconds,
            "judge": self._judge.data(),
            "clock_moved": self._clock_moved,
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        """Continue from what `data` returned for a checkpoint."""
        self._rows.restore(data)
        self._seconds, self._clock_moved = data["seconds"], data["clock_moved"]
        self._mixed = self._mixed or len(data["by_policy"]["round"]) > 0
        self._out_of_time = self._is_out_of_time()
        self._judge.restore(data["judge"])
        if self._state.board.published.number % self.every == 0:
            self._judge.check(self._state)


def usual_interval(model: RoundModel) -> int:
    """Return the default of `measure_every`: the rounds that one post of each agent takes."""
    return round(model.rounds_per_turn())
