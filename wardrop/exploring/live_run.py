"""One run of an exploration: a simulation in progress, and the referee that watches it."""

from dataclasses import dataclass, replace
from pathlib import Path

from agents.hints import is_from_another_run
from agents.runtime.diagnosis import DeadlockError
from agents.runtime.waits import who_waits
from billboard.stall import Stalled
from network.base.arrays import Ints
from network.base.errors import InputError, RunError, users_frames
from wardrop.exploring.adversary import Adversary
from wardrop.exploring.referee import Failure, Referee
from wardrop.simulation.simulation import Simulation


class SharedStateError(InputError):
    """The trials cannot be kept apart. A search on forks then begins again, without them."""


@dataclass
class LiveRun:
    """A simulation in progress, together with the referee that watches it.

    Attributes:
        fault_counts: What `Adversary.count_faults` has counted. It becomes None when the schedule
            exceeds the adversary's limits.
        error: The error that ended the run, if there was one.
    """

    simulation: Simulation
    referee: Referee
    adversary: Adversary
    fault_counts: Ints | None
    error: RunError | None = None

    def fork(self) -> "LiveRun":
        """Return an independent copy of the run. Only the adversary is shared."""
        if self.simulation.is_awaiting_a_policy:
            raise SharedStateError("A call that is suspended cannot be forked.")
        try:
            simulation, referee = self.simulation.fork_with(self.referee)
        except InputError as error:
            raise SharedStateError(str(error)) from error
        return replace(self, simulation=simulation, referee=referee)

    @property
    def played(self) -> int:
        """The number of rounds that have been played."""
        return self.simulation.snapshot.number

    def play_until(self, rounds: int) -> Failure | None:
        """Play until `rounds` rounds are finished in all, and return the failure, if there is one.

        It stops early at a round that fails, and when the schedule exceeds the limits.
        """
        while self.played < rounds and self.fault_counts is not None:
            try:
                round = self.simulation.step()
            except RunError as error:
                self.error = error
                return self._breakdown(error)
            counts, activity = self.fault_counts, round.turnout
            self.fault_counts = self.adversary.count_faults(counts, activity, self._sleepers)
            if self.fault_counts is None:
                break
            if failure := self.referee.observe(round, self.simulation.state):
                return failure
        return None

    def _sleepers(self) -> list[int]:
        """Return the agents whose policies are asleep."""
        return [k for k, (_, wait) in self.simulation.suspended_calls().items() if wait.is_sleep]

    def _breakdown(self, error: RunError) -> Failure:
        """Return the failure that stands for an error in the round that is being played."""
        rounds, cause = self.played + 1, error.__cause__
        if isinstance(cause, DeadlockError):
            return Failure("deadlock", rounds, f"deadlocks in round {self.played:,}: {cause.waits}")
        frames = users_frames(cause) if cause else []
        place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
        if cause and is_from_another_run(cause):
            raise SharedStateError(
                f"The trials cannot start afresh, because the lock, event or queue{place} belongs "
                "to an earlier run. So no schedule can be blamed. Keep it on the policy's object, "
                "or in a global variable of the policy's file."
            ) from cause
        words = f"breaks down. {error}".rstrip(".") + f". That was{place}" * bool(place)
        return Failure("stall" if isinstance(error, Stalled) else "error", rounds, words)


def stuck_since(simulation: Simulation, round: int, shown_for: int) -> Failure | None:
    """Return a deadlock if calls from before `round` are still suspended, with no timer.

    That is how a deadlock shows if a barrier rule lets the rounds go on without these agents.
    The failure's run lasts for `shown_for` rounds after the last of those calls began.
    """
    calls = simulation.suspended_calls()
    old = {agent: (began, wait) for agent, (began, wait) in calls.items() if began < round}
    if not old or any(wait.has_timer for _, wait in old.values()):
        return None
    names, last = simulation.snapshot.instance.names, max(at for at, _ in old.values())
    waits = who_waits((names[agent], wait) for agent, (_, wait) in old.items())
    words = f"deadlocks while the rounds go on: from round {last:,} on, {waits}"
    return Failure("deadlock", last + shown_for, words)
