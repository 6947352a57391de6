"""The sentence that names the round model of a single round."""

from typing import NamedTuple

from billboard.model.kinds import Event, Lasting
from billboard.model.lookup import FAMILY, PARTS, NamedPart, PartLike, kind_of, resolve_part
from billboard.model.parts import Swap
from billboard.plugins import split_named
from wardrop.results.outcome import Outcome
from wardrop.results.round_model import options_in_words, round_model


class _JoinedPart(NamedTuple):
    """A part of the round model, with its name and the round in which it joined the run."""

    since: int
    name: str
    part: object

    def acts_in(self, round: int) -> bool:
        """Return whether the part acts in a round. A user's part may act in any, once it joined."""
        if isinstance(self.part, Event):
            return round == max(self.part.at, self.since)
        is_off = isinstance(self.part, Lasting) and not self.part.holds_in(round)
        return round >= self.since and not is_off


class ModelsByRound:
    """Names the parts that act in each round of a run.

    Attributes:
        known: Whether each round's parts are known. A result that was loaded from a folder, or came
            from another process, has only the round model of the whole run.
    """

    def __init__(self, result: Outcome) -> None:
        spec = getattr(result, "spec", None)
        given = [(0, part) for part in spec.options.model] if spec else []
        given += spec.options.interventions if spec else []
        parts = (_JoinedPart(since, *_named(part)) for since, part in given)
        is_known_to_be_empty = not result.model and result.part_options is not None
        self.known, self._result = spec is not None or is_known_to_be_empty, result
        self._parts = [each for each in parts if each.name != Swap.kind]

    def sentence(self, round: int, rule: str = "") -> str:
        """Return the round model of a round in words. `rule` is from its frame, if any."""
        if not self.known:
            return round_model(self._result.model, self._result.part_options, self._result.rules)
        acting = [each for each in self._parts if each.acts_in(round)]
        options = options_in_words(each.part for each in acting)
        return round_model([each.name for each in acting], options, [rule])


def _named(given: PartLike) -> tuple[str, object]:
    """Return a part's name and the part. One in a user's file is not loaded, so no code is run."""
    if isinstance(given, str):
        given = NamedPart(*split_named(given))
    if not isinstance(given, NamedPart):
        return kind_of(given), given
    return FAMILY.label(given.kind), resolve_part(given)[0] if given.kind in PARTS else given
