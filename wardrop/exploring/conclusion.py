"""Turning a finished search into its result: a sentence, and the run that shows the find."""

from dataclasses import replace

from network.base.plugins import UserFiles
from wardrop.exploring.exploration import Exploration
from wardrop.exploring.faults import Powers
from wardrop.exploring.search import Find, Search
from wardrop.exploring.telling import allowed, order_of_steps, told
from wardrop.simulation.assembly import model_and_roster
from wardrop.spec.options import for_exactly
from wardrop.spec.run_spec import RunSpec


def conclude(
    spec: RunSpec, powers: Powers, find: Find | None, search: Search | None
) -> Exploration:
    """Return the result. There is no search if the run with no faults was flaky from the start."""
    arena, names = search and search.arena, spec.instance.names
    with UserFiles(dry=True).in_use():
        labels = model_and_roster(spec.instance, spec.options)[1].labels
    policy = labels[0] if len(labels) == 1 else "the run"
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
        shared=tuple(arena.state.not_copied) if arena and arena.state else (),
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
    )
