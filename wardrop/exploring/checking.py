"""Checking the property of a saved find while its run is played again."""

from billboard.round import Round
from network.base.errors import InputError
from wardrop.exploring.live_run import stuck_since
from wardrop.exploring.referee import CONVERGES, Failure, Referee
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.options import Options
from wardrop.spec.scenario.sections import FindSection

# In the run of a deadlock that rounds go past, the calls are stuck for longer than this.
_STUCK_ROUNDS = 16


class FindCheck:
    """An observer that judges a run as the search did."""

    def __init__(self, find: FindSection, simulation: Simulation, options: Options) -> None:
        self._find, self._simulation = find, simulation
        self._referee = Referee.of(simulation, options, find.property, find.last_event)
        self._first: Failure | None = None

    def __call__(self, round: Round) -> None:
        self._first = self._first or self._referee.observe(round, self._simulation.state)

    def failure(self, result: Result) -> Failure | None:
        """Return how the finished run has failed, or None if it has not."""
        simulation, find = self._simulation, self._find
        played = simulation.snapshot.number
        if find.function:
            raise InputError(
                f"The property {find.function} was a Python function, so it cannot be checked "
                'here. In [find], replace `function` by property = "file.py:name".'
            )
        failure = self._first or self._referee.relapse
        if result.status == "stalled":
            failure = failure or Failure("stall", played + 1, f"stalls in round {played:,}")
        if find.kind == "deadlock":
            failure = failure or stuck_since(simulation, played - _STUCK_ROUNDS, _STUCK_ROUNDS)
        if find.property == CONVERGES and played > 1:
            failure = failure or self._referee.lasting_failure(simulation.state, played)
        return failure
