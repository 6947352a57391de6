"""Wardrop's rounds: plan one, let the agents play it, and publish what they posted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agents.paths import Paths
from agents.roster import Roster
from agents.runtime.engine import Engine
from billboard.board import Billboard
from billboard.model.round_model import RoundModel
from billboard.model.schedule import Schedule
from billboard.round import Round
from billboard.snapshot import Snapshot
from billboard.undo import Undo
from network.flows.pages import flat


@dataclass
class State:
    """Everything that the next round depends on. A fork copies it, and a checkpoint stores it.

    Attributes:
        board: The published snapshot, the ones before it, and the posts in flight.
        model: The parts that decide how each round goes, each with its memory.
        roster: Each agent's policy and memory.
        paths: Whether the agents' DAGs are fixed, or grow.
        schedule: What the parts have decided for the unfinished round, or None between rounds. A
            failed round is retried with the same schedule, unless a part has failed or been ended.
    """

    board: Billboard
    model: RoundModel
    roster: Roster
    paths: Paths
    schedule: Schedule | None = None

    def reach_of_growth(self) -> int | None:
        """Return how far a DAG's growth looks back from its agent's reading. None if none grows.

        When a straggler's post lands, its DAG grows using the snapshot that it read, and delays on
        single links are counted back from that snapshot.
        """
        return self.model.lag_in_use() if self.paths.any_grow else None

    def data(self) -> dict[str, Any]:
        """Return the state as plain values and arrays, for a checkpoint."""
        return {
            "board": self.board.data(self.model.lag_in_use(), self.reach_of_growth()),
            "model": self.model.data(),
            "roster": self.roster.data(),
        }

    def restore(self, data: dict[str, Any]) -> None:
        """Set the state to what `data` returned earlier."""
        self.board.restore(data["board"])
        self.model.restore(data["model"])
        self.roster.restore(data["roster"], self.board.published.dags)


class Rounds:
    """Plays one round after another on a state. The caller decides when to stop."""

    def __init__(self, state: State, make_engine: Callable[[Billboard, Roster], Engine]) -> None:
        self.state, self._make_engine = state, make_engine
        self.engine = make_engine(state.board, state.roster)
        self._roster_before = state.roster.index, state.roster.frozen
        self._undos = [undo for undo in (state.roster.memory.undo, state.model.undo) if undo]

    def allow_retries(self) -> None:
        """Save the memories in each round from now on, so that a failed one can be played again."""
        self._undos = [Undo(), Undo()]
        self.state.roster.memory.undo, self.state.model.undo = self._undos

    @property
    def snapshot(self) -> Snapshot:
        return self.state.board.published

    def step(self) -> Round:
        """Play one round and return its record. If this raises, the caller must call `give_up`."""
        self._open()
        self.engine.play()  # It releases the barrier, and returns once the round can close.
        return self._close()

    async def astep(self) -> Round:
        """Do what `step` does, inside the caller's event loop."""
        self._open()
        await self.engine.aplay()
        return self._close()

    def give_up(self) -> None:
        """Undo the swaps, freezes and policies' notes of a round that has failed, if one has."""
        if self.state.schedule:
            self.state.roster.roll_back(*self._roster_before)
            if undo := self.state.roster.memory.undo:
                undo.roll_back()

    def discard_schedule(self) -> None:
        """Drop the schedule of a round that has failed or stalled, since the model has changed."""
        self.state.schedule = None
        self.state.roster.batch.clear()
        if undo := self.state.model.undo:
            undo.roll_back()

    def __reduce__(self) -> tuple[Any, ...]:
        """For a fork. The engine holds nothing but tasks, so the copy starts one of its own."""
        return type(self), (self.state, self._make_engine)

    def _open(self) -> None:
        """Let the parts plan the round, open the billboard, and run the built-in policies."""
        state = self.state
        board, roster, model = state.board, state.roster, state.model
        for undo in self._undos:
            undo.require_whole()
        self._roster_before = roster.index, roster.frozen
        schedule = state.schedule = state.schedule or Schedule(board.published, board.table.busy)
        asked_before = schedule.next_part
        try:
            model.amend(schedule, board.published)
        except BaseException:  # The plan may be half made, so another try must begin anew.
            self.discard_schedule()
            state.schedule = Schedule(board.published, board.table.busy)
            raise
        # If a round is played again as it was, built-in policies must not take a second step.
        if roster.batch.is_complete and (schedule.next_part != asked_before or schedule.swaps):
            roster.batch.clear()
        if schedule.swaps or roster.frozen:
            schedule = roster.prepare(schedule)
        board.open(schedule)
        if "down" in schedule.copied and not board.table.unanswered():
            # A stall is found before any policy is asked.
            board.require_an_end(board.arrivals())
            if not model.may_free_an_agent(after=schedule.round):
                board.require_that_someone_can_post()
        if roster.built_in and not roster.batch.is_complete:
            roster.batch.compute(board.reading, roster.built_in, roster.index, roster.memory)

    def _close(self) -> Round:
        """Check the posts, publish those that arrive in time, and return the round's record."""
        state, board, roster = self.state, self.state.board, self.state.roster
        before, reading, instance = board.published, board.reading, board.schedule.instance
        if errors := board.posts.check():
            roster.stop_or_freeze(errors, before.number)
        if roster.batch.is_complete:
            roster.batch.clear()
        activity, landed, flow = board.close()
        answers = board.posts.answers(landed, flow)
        dags, revision = before.dags, None
        if state.paths.any_grow or instance is not before.instance:
            revision = state.paths.revised(board, flat(flow), activity)
            dags, flow = revision.dags, revision.flow
        after = before.next(instance, dags, flow, activity.end, landed)
        if dags is not before.dags:
            board.past.drop_old_dags(keep_slope=state.model.has_begun(before.number))
        # This commits the round: after this point it can no longer be given up and retried.
        board.publish(after, activity, state.model.longest_lag + 1, state.reach_of_growth())
        for undo in self._undos:
            undo.clear()
        if revision and revision.old_entry is not None:
            board.table.move_to_new_dags(revision.old_entry, revision.rerouted)
            roster.memory.move_to_new_dags(dags, revision.old_entry, board.table.unanswered())
        state.schedule = None
        return Round(after, activity, roster.names, reading, *answers)


if __name__ == "__main__":
    from wardrop.cli import main

    main()
