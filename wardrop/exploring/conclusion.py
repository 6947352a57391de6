"""Turning a finished search into its result: a sentence, and the run that shows the find."""

from dataclasses import replace
from pathlib import Path

from billboard.plugins import UserFiles, anchored, name_of
from wardrop.exploring.exploration import Exploration
from wardrop.exploring.faults import Powers
from wardrop.exploring.referee import Property
from wardrop.exploring.search import Find, Search
from wardrop.exploring.telling import allowed, order_of_steps, told
from wardrop.simulation.assembly import model_and_roster
from wardrop.spec.options import for_exactly
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario.sections import FindSection


def conclude(
    spec: RunSpec, powers: Powers, prop: Property, find: Find | None, search: Search | None
) -> Exploration:
    """Return the result. There is no search if the run with no faults was flaky from the start."""
    arena, names = search and search.arena, spec.instance.names
    with UserFiles(dry=True).in_use():
        searched, roster = model_and_roster(spec.instance, spec.options)
    policy = roster.labels[0] if len(roster.labels) == 1 else "the run"
    exploration = Exploration(
        kind=None,
        sentence=f"Nothing was found against {policy} with {allowed(powers)}. That is no proof.",
        schedule=(),
        shrunk=bool(search and search.is_shrunk),
        tried=dict(search.tried) if search else {},
        played=search.played.total() if search else 0,
        slow=search.slow if search else 0,
        arrival=arena.arrival if arena else None,
        interrupted=False,
        spec=spec,
    )
    if find is None:
        if arena and powers.interleavings and not arena.steps:
            note = "Built-in policies share no state, so no task was switched."
            return replace(exploration, sentence=f"{exploration.sentence} {note}")
        return exploration
    faults, failure = find.faults, find.failure
    schedule = tuple(faults.parts(len(names)))
    steps = arena.trace(faults, failure.rounds) if arena and faults.switches else []
    condition = f"If {told(faults, names, steps)}"
    if failure.kind == "flaky":
        trial = f"in which {told(faults, names, steps)}" if faults else "with no faults"
        condition = f"The run is flaky. In one trial, {trial}"
    model = (*spec.options.model, *schedule)
    options = replace(spec.options, model=model, **for_exactly(failure.rounds))
    return replace(
        exploration,
        kind=failure.kind,
        sentence=f"{condition}, {policy} {failure.words}.",
        schedule=schedule,
        spec=replace(spec, options=options),
        order=tuple(order_of_steps(faults, names, steps)),
        check=dict(_check(prop, failure.kind, searched.last_event)),
    )


def _check(prop: Property, kind: str, last_event: int) -> FindSection:
    """Return what a saved find needs in order to be checked again."""
    if isinstance(prop, str):
        return FindSection(kind=kind, property=anchored(prop, Path.cwd()), last_event=last_event)
    return FindSection(kind=kind, function=name_of(prop) if kind == "violation" else None)
