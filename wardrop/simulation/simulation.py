"""The public `Simulation`, which plays, measures and records rounds until the run ends."""

import inspect
import weakref
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NoReturn, Self, TypeVar, Unpack

from agents.lookup import PolicyLike
from agents.runtime.interrupt import CtrlC
from agents.runtime.waits import Wait
from billboard.model.kinds import Lasting
from billboard.model.lookup import PartLike
from billboard.model.parts import Swap
from billboard.model.selection import Agents
from billboard.plugins import UserFiles, name_of
from billboard.round import Observer, Round
from billboard.snapshot import Snapshot
from billboard.stall import Stalled
from network.base.arrays import Mask
from network.base.compiling import work_clock
from network.base.errors import InputError, RunError, is_interruption
from sim import State
from wardrop.display.replay.recorder import Recorder
from wardrop.results.columns import functions
from wardrop.results.history import History
from wardrop.results.stop import Stop
from wardrop.results.targets import target_function
from wardrop.simulation.assembly import assemble
from wardrop.simulation.forking import copy_between_rounds
from wardrop.simulation.interventions import add_part, as_played, end_part
from wardrop.simulation.result import Interrupted, Result
from wardrop.simulation.unanswered import long_unanswered, suspended_calls, where_interrupted
from wardrop.spec.instances import InstanceLike
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.signatures import RunOptions, lists_options
from wardrop.spec.sources import DEFAULT_INSTANCE
from wardrop.spec.stopping import stop_rule_of

T = TypeVar("T")


class Simulation:
    """Agents that route an instance in rounds. With no `model`, the rounds are the paper's.

    `instance` may name a scenario file, whose settings the options then override.
    """

    @lists_options
    def __init__(
        self, instance: InstanceLike = DEFAULT_INSTANCE, **options: Unpack[RunOptions]
    ) -> None:
        """Check the options and publish the starting flow. No round is played yet."""
        self._start(RunSpec.of(instance, options))
        self._rounds.allow_retries()

    @classmethod
    def from_spec(cls, spec: RunSpec) -> Self:
        """Return the simulation that a spec describes. This is for Wardrop's own use."""
        simulation = object.__new__(cls)
        simulation._start(spec)
        return simulation

    def _start(self, spec: RunSpec) -> None:
        options = spec.options
        self.observers: list[Observer] = list(options.observers)
        self.user_files = UserFiles(spec.code, spec.modules)
        self._spec = replace(spec.with_options(observers=()), modules=None)
        with self.user_files.in_use():
            self._rounds = assemble(spec.instance, options)
            weakref.finalize(self, self._rounds.engine.close)
            self._history = self._new_history()
        self._recorder = Recorder(self.snapshot, options.watch)
        self._error = ""  # Why the run last failed, for its replay.
        self._status = "running"  # Or "playing" during a round, or "failed", or "interrupted".

    def _new_history(self) -> History:
        state, options = self._rounds.state, self._spec.options
        self._measures = functions("measures", options.measures)
        self._series = functions("series", options.series)
        self._target = None if options.target is None else target_function(options.target)
        return History(
            state,
            stop_rule_of(options, state),
            measure_every=options.measure_every,
            measures=self._measures,
            series=self._series,
            target=self._target,
            swaps=options.swaps,
        )

    @property
    def snapshot(self) -> Snapshot:
        """What is on the billboard now."""
        return self._rounds.snapshot

    @property
    def state(self) -> State:
        """All that the next round depends on. This is for Wardrop's own use."""
        return self._rounds.state

    @property
    def stop(self) -> Stop:
        """The run's caps and targets, with the defaults filled in."""
        return self._history.stop

    @property
    def finished(self) -> bool:
        """Whether it has stalled, run out of rounds or time, or met its targets for good."""
        return self._history.ending.finished

    @property
    def has_held_target(self) -> bool:
        """Whether it has met its targets for good, even if it plays on."""
        return self._history.ending.has_held_target

    def step(self) -> Round:
        """Play one round and return it, even if the run is finished. A stall raises a RunError."""
        with self._guarded(), CtrlC(self._rounds.engine) as ctrl_c:
            return self._step(ctrl_c)

    def run(self) -> Result:
        """Play until the run is finished. This works inside a running event loop too."""
        with suppress(Stalled), self._guarded(), CtrlC(self._rounds.engine) as ctrl_c:
            while not self.finished:
                self._step(ctrl_c)
        return self.result()

    async def arun(self) -> Result:
        """Like `run`, while the caller's other tasks go on."""
        with suppress(Stalled):
            while not self.finished:
                await self._astep()
        await self._rounds.engine.leave()
        return self.result()

    def __iter__(self) -> Iterator[Round]:
        try:
            while not self.finished:
                yield self.step()
        except Stalled:
            return
        finally:
            self._rounds.engine.rest()

    def __aiter__(self) -> AsyncIterator[Round]:
        # A `break` does not resume an async generator, so no `finally` in it would run in time.
        async def rounds() -> AsyncIterator[Round]:
            while not self.finished:
                try:
                    round = await self._astep()
                except Stalled:
                    return
                await self._rounds.engine.leave()
                yield round

        weakref.finalize(generator := rounds(), self._rounds.engine.rest)
        return generator

    def apply(self, part: PartLike) -> None:
        """Add a part or a Swap to the model, from the next round on."""
        since = self.snapshot.number + (self._status == "playing")
        with self.user_files.in_use():
            add_part(self.state, part, since)
        self._history.ending.missing = None  # The new part may let a stalled round close.

    def swap(self, policy: PolicyLike, agents: Agents = None) -> None:
        """Give these agents another policy from the next round on."""
        self.apply(Swap(self.snapshot.number, policy, agents))

    def in_force(self) -> list[tuple[Lasting, Mask]]:
        """Return the built-in parts that you can `end` now, each with a mask of its agents."""
        found = self._rounds.state.model.in_force(self.snapshot.number)
        return [(part, installed.selections.get(part.agents)) for part, installed in found]

    def end(self, part: Lasting) -> None:
        """End a part that is in force, just as if it had been given the next round as `until`."""
        self._require_no_round("A part can be ended")
        never_acted = end_part(self._rounds, part)
        self._history.ending.missing = None
        if never_acted:
            self._forget_part()

    def _forget_part(self) -> None:
        """Update the defaults after a part was removed from the model before it ever acted.

        The default cap and measuring interval depend on the model. Before the first round
        they are computed again. Later, the interval in use is written into the spec, so that a
        stored scenario repeats this run.
        """
        if self.snapshot.number == 0:
            with self.user_files.in_use():
                self._history = self._new_history()
        elif self._history.ending.note_change_of_model():
            self._spec = self._spec.with_options(measure_every=self._history.every)

    def close(self) -> None:
        """End the agents' tasks now, and cancel the calls of any policies that are suspended."""
        self._require_no_round("A simulation can be closed")
        self._rounds.engine.close()

    def _require_no_round(self, what: str) -> None:
        if self._status == "playing":
            raise InputError(f"{what} between rounds, and one is under way.")

    def suspended_calls(self) -> dict[int, tuple[int, Wait]]:
        """Return each agent whose policy is suspended, with the round of that call and its wait."""
        return suspended_calls(self._rounds)

    def fork(self) -> Self:
        """Return an independent copy, without observers, that goes on exactly like this one."""
        return self.fork_with(None)[0]

    __copy__ = fork

    def __deepcopy__(self, _: object) -> Self:
        return self.fork()

    def fork_with(self, companion: T) -> tuple[Self, T]:
        """Return a fork, and a copy of something that shares the user's state with this run.

        This is for Wardrop's own use.
        """
        self._require_no_round("A simulation can be forked")
        attributes: dict[str, Any] = vars(self) | {"observers": []}
        # If the user's code refers to this simulation, its copy refers to the fork.
        replacements = {id(self): (other := object.__new__(type(self)))}
        attributes, companion = copy_between_rounds(
            self._rounds, (attributes, companion), replacements
        )
        vars(other).update(attributes)
        weakref.finalize(other, other._rounds.engine.close)
        return other, companion

    def __reduce__(self) -> NoReturn:
        raise InputError(
            "A simulation cannot be pickled. fork() copies one, and `out=` keeps a run on disk."
        )

    def result(self) -> Result:
        """Return the result as it stands after the last finished round."""
        status = self._status if self._status in ("failed", "interrupted") else None
        recording = self._recorder.state() | {"error": self._error if status == "failed" else ""}
        seed = self._spec.options.seed
        outcome = self._history.outcome(seed, status, recording, long_unanswered(self._rounds))
        return Result(**vars(outcome), spec=as_played(self._spec, self.state))

    @property
    def is_awaiting_a_policy(self) -> bool:
        """Whether a policy is suspended at an `await`, which no checkpoint can hold."""
        return bool(self._rounds.state.board.table.unanswered())

    def callables(self) -> list[tuple[str, Any]]:
        """Return the policies, parts, measures and target by name. It is for Wardrop's own use."""
        roster, parts = self.state.roster, self.state.model.parts
        named = [*roster.known(), *((each.label, each.part) for each in parts)]
        named += [*self._measures.items(), *self._series.items()]
        return [*named, ("the target", self._target)]

    def checkpoint(self) -> dict[str, Any] | None:
        """Return what `restore` needs, or None during a round or while a policy is suspended."""
        state = self._rounds.state
        if self._status == "playing" or state.schedule or self.is_awaiting_a_policy:
            return None
        return state.data() | {"history": self._history.data(), "recording": self._recorder.state()}

    def restore(self, data: dict[str, Any]) -> None:
        """Set the simulation to the state that `checkpoint` returned."""
        with self.user_files.in_use():
            self._rounds.state.restore(data)
        self._history.restore(data["history"])
        self._recorder.restore(data["recording"])

    def _step(self, ctrl_c: CtrlC) -> Round:
        self._status, began = "playing", work_clock()
        round = self._record_round(self._rounds.step(), began)
        if ctrl_c.pressed:
            raise KeyboardInterrupt
        return round

    async def _astep(self) -> Round:
        with self._guarded():
            self._status, began = "playing", work_clock()
            try:
                return self._record_round(await self._rounds.astep(), began)
            except BaseException:
                await self._rounds.engine.leave()
                raise

    def _record_round(self, round: Round, began: float) -> Round:
        """Record a finished round, call the observers with it, and return it."""
        self._status = "running"
        self._recorder(round)
        self._history.note(round, began)
        for observer in self.observers:
            if inspect.iscoroutine(answer := observer(round)):
                answer.close()
                raise InputError(
                    f"The observer {name_of(observer)} must be a plain function, not async."
                )
        return round

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Wrap the playing of rounds, and end the agents' tasks when the run finishes or fails.

        A RunError or Ctrl-C leaves the block with the result of the finished rounds attached.
        """
        if self._status == "playing":
            raise InputError("A round of this simulation is already under way.")
        was_finished = self.finished
        try:
            with self.user_files.in_use():
                yield
        except BaseException as error:
            self._rounds.engine.close()
            stuck = where_interrupted(self.state)
            self._rounds.give_up()
            failed = isinstance(error, Exception) and not is_interruption(error)
            self._status, self._error = "failed" if failed else "interrupted", str(error)
            if isinstance(error, Stalled):
                self._status, self._history.ending.missing = "running", error.missing
            if is_interruption(error):
                raise Interrupted(self.result(), stuck) from None
            if isinstance(error, RunError):
                error.result = self.result()
            raise
        if self.finished and not was_finished:
            self._rounds.engine.close()
