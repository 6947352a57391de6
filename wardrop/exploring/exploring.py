"""From an instance, a policy and an adversary's powers to an exploration."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from network.base.errors import InputError, is_interruption, require_count
from network.base.plugins import UserFiles
from wardrop.display.progress import progress
from wardrop.experiments.runner.pool import Pool
from wardrop.exploring.arena import Arena
from wardrop.exploring.exploration import Exploration, require_savable
from wardrop.exploring.faults import Powers
from wardrop.exploring.on_workers import TrialsOnWorkers
from wardrop.exploring.referee import CONVERGES, ROUNDING, Property
from wardrop.exploring.search import Search, Trials
from wardrop.exploring.telling import allowed, told
from wardrop.simulation.assembly import model_and_roster
from wardrop.simulation.result import Interrupted
from wardrop.spec.instances import InstanceLike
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
        property: "converges" (the run reaches its target and stays there), "potential" (that never
            rises), or a function of each finished Round that returns False if it is wrong.
        budget: How many rounds the search may play. The shrinking may play as many again.
        workers: How many processes share the work. The result is the same for any number.
        out: A file for the find, as a scenario.
        options: Those of `Simulation`. The undisturbed run must reach `target` or `gap` (by default
            1e-3) within `rounds` (by default 1,000). `seed` also seeds the search.
    """
    powers = Powers(max_delay, max_skips, max_losses, crashes)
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
    try:
        arena, interrupted = Arena(spec, prop, powers), False
    except Interrupted as error:  # Nothing has been tried yet.
        raise KeyboardInterrupt(str(error)) from None
    with ExitStack() as stack:
        trials: Trials = arena.trials
        if workers > 1:
            trials = TrialsOnWorkers(stack.enter_context(Pool(workers)), spec, prop, powers).trials
        show = stack.enter_context(progress("Round", budget))
        search = Search(arena, trials, budget, spec.options.seed, show)
        try:
            search.run()
        except (KeyboardInterrupt, SystemError) as error:
            if not (interrupted := is_interruption(error)):
                raise
    exploration = _concluded(search, arena, spec, interrupted)
    if out is not None and exploration.found:
        exploration.save(out)
    if interrupted:
        raise Interrupted(exploration)
    return exploration


def _with_defaults(spec: RunSpec) -> RunSpec:
    """Return the run with the rounds and the gap that a search assumes, or refuse it."""
    options = spec.options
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
    return spec.with_options(rounds=require_count("rounds", rounds, 8), gap=gap)


def _concluded(search: Search, arena: Arena, spec: RunSpec, interrupted: bool) -> Exploration:
    instance, options, find = spec.instance, spec.options, search.find
    with UserFiles(dry=True).in_use():
        roster = model_and_roster(instance, options)[1]
    policy = roster.labels[0] if len(roster.labels) == 1 else "the run"
    schedule = tuple(find.faults.parts(len(instance))) if find else ()
    sentence = f"Nothing was found against {policy} with {allowed(arena.powers)}. That is no proof."
    if find:
        sentence = f"If {told(find.faults, instance.names)}, {policy} {find.failure.words}."
        # The run must not stop as converged before it has come to the failure.
        hold = max(arena.hold, find.streak + 2)
        model = (*options.model, *schedule)
        options = replace(options, model=model, rounds=find.failure.rounds, hold=hold)
    return Exploration(
        kind=find.failure.kind if find else None,
        sentence=sentence,
        schedule=schedule,
        shrunk=search.is_shrunk,
        tried=dict(search.tried),
        played=search.played.total(),
        slow=search.slow,
        arrival=arena.arrival,
        interrupted=interrupted,
        spec=replace(spec, options=options),
    )
