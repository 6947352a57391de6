"""A part that follows a written schedule, such as the one that `wardrop explore` finds."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from billboard.model.kinds import LONGEST, Ongoing
from billboard.model.plan import Plan
from network.base.errors import InputError, require_count
from network.base.spec import number_or_word

SKIP, LOSE = "skip", "lose"

Move = int | str
"""What happens to an agent in one round: a delay in rounds, a skipped turn, or a lost post."""


@dataclass(frozen=True, repr=False)
class Script(Ongoing):
    """One move for each round, over and over: a delay, "skip" (the turn) or "lose" (the post).

    The moves are a list, or words with spaces between. The first is made in round `at`.
    """

    kind = "script"
    moves: Sequence[Move]

    def check_options(self) -> None:
        given: object = self.moves
        if isinstance(given, str | Integral):
            given = [number_or_word(word) for word in str(given).split()]
        given = given.tolist() if hasattr(given, "tolist") else given
        if not isinstance(given, Sequence) or not given:
            raise InputError(f"A script's moves are a list such as [0, 2, 'lose'], not {given!r}.")
        object.__setattr__(self, "moves", tuple(map(_checked, given)))

    def amend(self, plan: Plan) -> None:
        move = self.moves[(plan.round - (self.at or 0)) % len(self.moves)]
        if move == SKIP:
            plan.active &= ~plan.select(self.agents)
        elif move == LOSE:
            plan.lost |= plan.select(self.agents)
        elif move:
            plan.lag += plan.select(self.agents) * int(move)

    @property
    def reach(self) -> int:
        return max((move for move in self.moves if isinstance(move, int)), default=0)


def _checked(move: object) -> Move:
    if not isinstance(move, str):
        return require_count("A delay in a script", move, high=LONGEST)
    if move not in (SKIP, LOSE):
        raise InputError(f"A move is a delay in rounds, {SKIP!r} or {LOSE!r}, not {move!r:.60}.")
    return move
