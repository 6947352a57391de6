"""Wardrop's simulation: it wires network, billboard and agents together, and plays the rounds."""

import functools
import weakref
from collections.abc import AsyncIterator, Iterator, Sequence

from agents.crew import Crew
from agents.engine import Answers, Call, Engine
from agents.growth import grown
from agents.interrupt import CtrlC
from agents.lockstep import Lockstep, admit
from agents.lookup import PolicyLike
from agents.roster import DEFAULT_POLICY, Assignment, Roster, Swap
from agents.tasks import Tasks
from billboard.board import Billboard
from billboard.history import History
from billboard.mail import Mail
from billboard.model import Part, RoundModel
from billboard.outcome import Interrupted, Outcome, RunError
from billboard.round import Observer, Round
from billboard.selection import Agents
from billboard.snapshot import Snapshot
from billboard.stop import Stop
from network.compiled import work_clock
from network.errors import (
    InputError,
    is_interruption,
    require_choice,
    require_count,
    require_number,
)
from network.instance import Instance
from network.routes import fixed_dags, seed_dags, starting_flow


class Simulation:
    """Agents that route an instance in rounds. With no `model`, the rounds are the paper's.

    Args:
        policy: One for all, or a list whose items are a policy or (policy, agents).
        paths: "fixed" DAGs as in the paper, or DAGs that "grow" toward the true equilibrium.
        rounds, gap, delta, epsilon, notion: When to stop. The default is δ = ε = 0.05.
        model: Parts that bend the round, such as Delay(2).
        swaps: Changes of policy at given rounds.
        optimum: Show agents marginal costs, so that they seek the system optimum.
        engine: "tasks", or "lockstep" for the same results with no tasks.
        on_error: Whether a failing policy should "stop" the run or "freeze" its agent.
        timeout: The real seconds to wait for policies that are all still awaiting something.
        measure_every: The rounds between two rows of the history, and two looks at the targets.
        shuffle: A seed for the order in which tasks run, on which results do not depend.
        observers: Functions that are called with each finished Round.
    """

    def __init__(
        self,
        instance: Instance,
        *,
        policy: Assignment = DEFAULT_POLICY,
        paths: str = "fixed",
        seed: int = 0,
        rounds: int | None = None,
        gap: float | None = None,
        delta: float | None = None,
        epsilon: float | None = None,
        notion: str = "average",
        model: Sequence[Part] | Part = (),
        swaps: Sequence[Swap] = (),
        optimum: bool = False,
        engine: str = "tasks",
        on_error: str = "stop",
        timeout: float = 30.0,
        measure_every: int = 1,
        shuffle: int | None = None,
        observers: Sequence[Observer] = (),
    ) -> None:
        require_choice("engine", engine, ("tasks", "lockstep"))
        require_number("timeout", timeout, high=1e6, above=True)
        if not isinstance(observers, Sequence) or not all(map(callable, observers)):
            raise InputError(f"Observers are a list of functions, not {observers!r}.")
        self.observers = list(observers)
        self._first = instance = instance.marginal() if optimum else instance
        self._seed = require_count("seed", seed)
        self._stop = Stop.of(rounds, gap, delta, epsilon, notion, paths)
        self._measure_every = require_count("measure_every", measure_every, 1)
        self._model = RoundModel(instance, model, self._seed)
        lockstep = engine == "lockstep"
        self._roster = Roster(instance, policy, self._seed, on_error, admit if lockstep else None)
        for swap in swaps if isinstance(swaps, Sequence) else [swaps]:
            self._roster.schedule(swap)

        dags = fixed_dags(instance) if paths == "fixed" else seed_dags(instance)
        first = Snapshot.of(instance, dags, starting_flow(instance, dags), number=0)
        self._board = Billboard(first, self._seed, self._model.reach)
        self._mail = Mail(len(instance))
        hire = functools.partial(Crew, self._board, self._roster, timeout, shuffle)
        self._engine: Engine = (
            Lockstep(self._board, self._roster) if lockstep else Tasks(hire, self._model.timed)
        )
        weakref.finalize(self, self._engine.close)

        self._history = History(self._stop)
        self._seconds = self._began = 0.0
        self._mid_round, self._trouble = False, ""
        self._measure()

    @property
    def snapshot(self) -> Snapshot:
        """What is on the billboard now."""
        return self._board.published

    @property
    def finished(self) -> bool:
        """Whether the rounds are used up, or the targets are met with no event still to come."""
        return self.snapshot.number >= self._stop.rounds or self._converged

    def swap(self, policy: PolicyLike, agents: Agents = None) -> None:
        """Give these agents another policy from the next round on."""
        self._roster.schedule(Swap(self.snapshot.number + self._mid_round, policy, agents))

    def step(self) -> Round:
        """Play one round, whether or not the run is finished."""
        try:
            with CtrlC(self._engine) as ctrl_c:
                return self._step(ctrl_c)
        except BaseException as error:
            raise self._halt(error)  # noqa: B904

    def run(self) -> Outcome:
        """Play until the run is finished. This works inside a running event loop too."""
        try:
            with CtrlC(self._engine) as ctrl_c:
                while not self.finished:
                    self._step(ctrl_c)
        except BaseException as error:
            raise self._halt(error)  # noqa: B904
        self._engine.close()
        return self.result()

    async def arun(self) -> Outcome:
        """Like `run`, while the caller's other tasks go on."""
        while not self.finished:
            await self._astep()
        await self._engine.leave()
        self._engine.close()
        return self.result()

    def __iter__(self) -> Iterator[Round]:
        try:
            while not self.finished:
                yield self.step()
        finally:
            self._engine.close()

    def __aiter__(self) -> AsyncIterator[Round]:
        # A `break` does not resume an async generator, so no `finally` in it would run in time.
        async def rounds() -> AsyncIterator[Round]:
            while not self.finished:
                round = await self._astep()
                await self._engine.leave()
                yield round

        weakref.finalize(generator := rounds(), self._engine.close)
        return generator

    def result(self) -> Outcome:
        """The state after the last finished round."""
        last, stop, roster, now = self.snapshot, self._stop, self._roster, self._mail.now
        share = stop.share_of(last)
        status = "converged" if self._converged else "completed" if self.finished else "running"
        return Outcome(
            last,
            stop,
            self._seed,
            self._trouble or status,
            stop.is_met(last, share),
            share,
            *self._history.tables(last, now, share, roster.index, roster.labels),
            roster.names,
            self._mail.tally,
            {last.instance.names[agent]: why for agent, why in sorted(roster.frozen.items())},
            self._seconds,
            now,
        )

    # One round: open it, let the engine play it, close it.

    def _step(self, ctrl_c: CtrlC) -> Round:
        round = self._close(self._engine.play(self._open()))
        if ctrl_c.pressed:
            raise KeyboardInterrupt
        return round

    async def _astep(self) -> Round:
        try:
            return self._close(await self._engine.aplay(self._open()))
        except BaseException as error:
            await self._engine.leave()
            raise self._halt(error)  # noqa: B904

    def _open(self) -> Call:
        self._began, self._mid_round, self._trouble = work_clock(), True, ""
        before = self.snapshot
        plan = self._model.plan(before.number, before.instance)
        self._roster.prepare(plan, before.dags)
        self._board.open(plan)
        return Call(self._mail.readers(plan), self._mail.now, self._mail.now + plan.deadline)

    def _close(self, answers: Answers) -> Round:
        if answers.aborted:
            raise KeyboardInterrupt
        board, roster = self._board, self._roster
        reading, posts = board.reading, board.pending
        before, plan = reading.snapshot, reading.plan
        roster.judge(board.check() | answers.errors, plan)
        turnout, flow = self._mail.deliver(plan, before, posts, answers.times)
        dags = before.dags
        if self._stop.paths == "grow":
            dags, flow = grown(reading, flow, turnout.landed, roster.memory)
        try:
            board.publish(plan.instance, dags, flow)
        except InputError as error:
            raise RunError(f"Round {plan.round} failed. {error}", plan.round) from error
        self._mid_round = False
        self._measure()
        self._seconds += work_clock() - self._began
        round = Round(plan.round, before, self.snapshot, turnout, roster.names, reading, posts)
        for observer in self.observers:
            observer(round)
        return round

    def _measure(self) -> None:
        self._on_target = False
        if self.snapshot.number % self._measure_every == 0:
            policy = self._roster.index if len(self._roster.labels) > 1 else None
            self._on_target = self._history.measure(self.snapshot, self._mail.now, policy)

    @property
    def _converged(self) -> bool:
        if not self._on_target:
            return False
        return self.snapshot.number > max([self._roster.last_swap, *self._model.events])

    def _halt(self, error: BaseException) -> BaseException:
        """End all tasks, and hand the finished rounds to the exception that is to be raised."""
        self._engine.close()
        if is_interruption(error):
            error = Interrupted()
            error.__suppress_context__ = True
        self._trouble = "failed" if isinstance(error, Exception) else "interrupted"
        if isinstance(error, Interrupted | RunError):
            error.result = self.result()
        return error


if __name__ == "__main__":
    from wardrop.cli import main

    main()
