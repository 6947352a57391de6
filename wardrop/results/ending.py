"""Deciding when a run is finished: at its target, at a cap, or in a stall."""

from billboard.round import Round
from sim import State
from wardrop.results.judge import Judge
from wardrop.results.stop import DEFAULT_CAP, NO_CAP


class Ending:
    """Follows a run round by round, and says whether it is finished.

    Attributes:
        missing: If the run has stalled, the agents that the barrier waits for.
        clock_moved: The last snapshot that took any simulated time to reach.
    """

    def __init__(self, state: State, judge: Judge, every: int) -> None:
        self._state, self._judge, self._stop, self._every = state, judge, judge.targets.stop, every
        self._first_defaults = self._defaults_of_model()
        self._max_rounds_without_time = DEFAULT_CAP * state.model.rounds_per_turn()
        self.missing: tuple[str, ...] | None = None
        self.clock_moved = 0
        self._out_of_time = self._is_out_of_time()
        self._last_extra_round = -1  # The last round that was played although the target was held.
        self._played_past_time = self._model_changed = False

    @property
    def finished(self) -> bool:
        """Whether the run has stalled, is out of rounds or time, or has converged."""
        played = self._state.board.published.number
        if self.missing is not None or self._out_of_time or played >= self._stop.rounds:
            return True
        return self._may_stop_at(played) and self.has_held_target

    @property
    def has_held_target(self) -> bool:
        """Whether the run has held its target, with no event still to come."""
        state = self._state
        return self._judge.is_held and state.board.published.number > state.model.last_event

    @property
    def is_at_its_end(self) -> bool:
        """Whether the run is finished, and a new one with its present model would end here too."""
        overtime = self._last_extra_round > self._state.model.last_event or self._played_past_time
        within_cap = self._state.board.published.number <= self._stop.rounds
        return self.finished and within_cap and not (overtime or self._model_changed)

    def note(self, round: Round) -> None:
        """Follow a finished round, before the judge does."""
        if self._may_stop_at(round.number):
            self._last_extra_round = round.number
        if round.turnout.end > round.turnout.start:
            self.clock_moved = round.after.number
        if self._stop.time is not None:
            self._played_past_time, self._out_of_time = self._out_of_time, self._is_out_of_time()

    def note_change_of_model(self) -> bool:
        """Return whether a run that began with the present model would have other defaults.

        If so, its stored scenario must give the number of rounds, and not rely on the cap.
        """
        self._model_changed = self._defaults_of_model() != self._first_defaults
        return self._model_changed

    def restore(self, clock_moved: int) -> None:
        """Continue from a checkpoint, to which the state has been set already."""
        self.clock_moved = clock_moved
        self._out_of_time = self._is_out_of_time()

    def _may_stop_at(self, snapshot: int) -> bool:
        """Return whether the run stops at its target, and has held it up to a measured snapshot."""
        return self._judge.is_held and snapshot % self._every == 0 and not self._stop.play_on

    def _is_out_of_time(self) -> bool:
        """Return whether the time is up, and all posts that had arrived by then have landed.

        A run with no cap on its rounds would never end if its simulated clock stood still. So it
        also counts as out of time once the clock has not moved for as many rounds as the default
        cap.
        """
        stop, board = self._stop, self._state.board
        if stop.time is None:
            return False
        rounds_without_time = board.published.number - self.clock_moved
        if stop.rounds == NO_CAP and rounds_without_time >= self._max_rounds_without_time:
            return True
        return stop.is_out_of_time(board.published) and not board.has_posts_waiting()

    def _defaults_of_model(self) -> tuple[float, float]:
        """Return the numbers from which the default cap and measuring interval follow."""
        return self._state.model.rounds_per_turn(), self._state.model.rounds_until_all_have_acted()
