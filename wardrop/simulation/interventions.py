"""Adding parts to the model of a running simulation, and ending them."""

from billboard.model.kinds import Lasting
from billboard.model.lookup import PartLike
from billboard.model.parts import Swap
from network.base.errors import InputError
from sim import Rounds, State
from wardrop.spec.run_spec import RunSpec


def add_part(state: State, part: PartLike, since: int) -> None:
    """Add a part from the round `since` on. If it is refused, the model stays as it was."""
    installed = state.model.prepare(part, since)
    if reach := installed.declared("reach", 0):
        state.board.require_past(state.model.reach + reach)
    if isinstance(installed.part, Swap):
        state.roster.number(installed.part.policy)
    state.model.add(installed)


def end_part(rounds: Rounds, part: Lasting) -> bool:
    """End a part that is in force. Return whether the run began with it, and it never acted."""
    model, now = rounds.state.model, rounds.snapshot.number
    found = model.in_force(now)
    matches = [one for p, one in found if p is part] or [one for p, one in found if p == part]
    if not matches:
        raise InputError(f"{part!r:.80} is not a built-in part in force in round {now:,}.")
    has_acted = model.end(matches[0], now)
    rounds.discard_schedule()
    return not has_acted and matches[0].since is None


def as_played(spec: RunSpec, state: State) -> RunSpec:
    """Return the spec with the parts as `add_part` and `end_part` have left them."""
    parts = state.model.parts
    from_the_start = [p.given for p in parts if p.since is None]
    return spec.with_options(
        model=from_the_start[: len(from_the_start) - len(spec.options.swaps)],
        interventions=[(p.since, p.given) for p in parts if p.since is not None],
    )
