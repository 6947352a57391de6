"""From an instance, a policy and an adversary's powers to an exploration."""

from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from network.base.errors import InputError, is_interruption, require_count
from wardrop.display.progress import progress
from wardrop.experiments.runner.worker import local_workers
from wardrop.exploring.arena import Arena, FlakyBaselineError
from wardrop.exploring.conclusion import conclude
from wardrop.exploring.exploration import Exploration, require_savable
from wardrop.exploring.faults import Faults, Powers
from wardrop.exploring.live_run import SharedStateError
from wardrop.exploring.on_workers import TrialsOnWorkers
from wardrop.exploring.referee import CONVERGES, Property
from wardrop.exploring.search import Find, Search, Trials
from wardrop.results.verdict import ROUNDING
from wardrop.simulation.result import Interrupted
from wardrop.spec.instances import InstanceLike
from wardrop.spec.options import STOP
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario.saving import scenario_of
from wardrop.spec.signatures import RunOptions, lists_options
from wardrop.spec.sources import DEFAULT_INSTANCE, PathLike

BUDGET = 40_000
DEFAULT_ROUNDS, DEFAULT_GAP = 1_000, 1e-3


@lists_options
def explore(
    instance: InstanceLike = DEFAULT_INSTANCE,
    *,
    max_delay: int = 0,
    max_skips: int = 0,
    max_losses: int = 0,
    crashes: int = 0,
    max_think: float = 0,
    interleavings: bool = False,
    property: Property = CONVERGES,
    budget: int = BUDGET,
    workers: int = 1,
    out: PathLike | None = None,
    **options: Unpack[RunOptions],
) -> Exploration:
    """Search for a schedule that breaks the policy, and shrink it.

    After Ctrl-C, the `result` of `wardrop.Interrupted` is the exploration so far.

    Args:
        max_delay: By how many rounds the adversary may age an agent's latencies.
        max_skips, max_losses: How many turns of an agent it may skip, and how many posts it may
            lose, before it lets one through.
        crashes: How many times it may take an agent down for a while.
        max_think: The longest think time, in simulated seconds, that it may choose for a post.
        interleavings: Whether it may hold a ready task back at an `await` while others run.
        property: "converges" (the run reaches its target and stays there), "potential" (that never
            rises), "no-error", or a function of each finished Round that returns False if it is
            wrong. Errors and deadlocks are finds with every property.
        budget: How many rounds the search may play. The shrinking may play as many again.
        workers: How many processes share the work. The result is the same for any number.
        out: A file for the find, as a scenario.
        options: Those of `Simulation`. The undisturbed run must reach `target` or `gap` (by default
            1e-3) within `rounds` (by default 1,000). `seed` also seeds the search.
    """
    powers = Powers(max_delay, max_skips, max_losses, crashes, max_think, interleavings)
    return search_in(RunSpec.of(instance, options), powers, property, budget, workers, out)


def search_in(
    spec: RunSpec, powers: Powers, prop: Property, budget: int, workers: int, out: PathLike | None
) -> Exploration:
    """Do what `explore` does, for a run that is already described."""
    require_count("The budget", budget, 1)
    require_count("workers", workers, 1, 1024)
    spec = _with_defaults(spec)
    if out is not None:  # What cannot be written is refused now, and not after the search.
        require_savable(Path(out))
        scenario_of(spec, in_folder=False)
    exploration = None
    with suppress(SharedStateError):
        exploration = _search(spec, powers, prop, budget, workers, afresh=False)
    exploration = exploration or _search(spec, powers, prop, budget, workers, afresh=True)
    if out is not None and exploration.found:
        exploration.save(out)
    if exploration.interrupted:
        raise Interrupted(exploration)
    return exploration


def _search(
    spec: RunSpec, powers: Powers, prop: Property, budget: int, workers: int, *, afresh: bool
) -> Exploration:
    """Search on forks, or with each trial started `afresh` from round 0."""
    search, interrupted = None, False
    try:
        arena = Arena(spec, prop, powers, afresh)
        with ExitStack() as stack:
            trials: Trials = arena.trials
            if workers > 1:
                ours = stack.enter_context(local_workers(workers))
                trials = TrialsOnWorkers(ours, spec, prop, arena).trials
            show = stack.enter_context(progress("Round", budget))
            (search := Search(arena, trials, budget, spec.options.seed, show)).run()
    except FlakyBaselineError as flaky:
        return conclude(spec, powers, prop, Find(Faults(), flaky.failure, (0, 0)), search)
    except (KeyboardInterrupt, SystemError) as error:
        if not (interrupted := is_interruption(error)):
            raise
        if search is None:  # Nothing has been tried yet.
            raise KeyboardInterrupt(str(error)) from None
    return replace(conclude(spec, powers, prop, search.find, search), interrupted=interrupted)


def _with_defaults(spec: RunSpec) -> RunSpec:
    """Return the run with the rounds and the gap that a search assumes, or refuse it."""
    options = spec.asked
    if options.time is not None:
        raise InputError("An exploration counts rounds, not simulated time. Give `rounds`.")
    if options.observers:
        raise InputError("An exploration takes no observers. Give a function as its `property`.")
    if options.gap is not None and options.gap < ROUNDING:
        raise InputError(
            f"An exploration puts gaps below {ROUNDING:g} down to rounding. Raise `gap`."
        )
    rounds = DEFAULT_ROUNDS if options.rounds is None else options.rounds
    gap = options.gap if options.names_a_target else DEFAULT_GAP
    stop = {name: getattr(options, name) for name in STOP}
    return spec.with_options(**stop | {"rounds": require_count("rounds", rounds, 8), "gap": gap})
