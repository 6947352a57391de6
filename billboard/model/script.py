"""The parts that follow a written schedule, such as the one that `wardrop explore` finds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from billboard.model.kinds import LONGEST, Event, Ongoing
from billboard.model.plan import Plan
from billboard.snapshot import Snapshot
from network.base.errors import InputError, require_count, require_number
from network.base.spec import number_or_word

SKIP, LOSE = "skip", "lose"

Move = int | str
"""What happens to an agent in one round: a delay in rounds, a skipped turn, a lost post, or a think
time such as "1.5s"."""

_THINK_TIME = re.compile(r"[\d.]+(e[-+]?\d+)?s")


def seconds_of(move: Move) -> float:
    """Return the think time of a move, which is 0 for every other kind of move."""
    return float(move[:-1]) if isinstance(move, str) and move not in (SKIP, LOSE) else 0.0


@dataclass(frozen=True, repr=False)
class Script(Ongoing):
    """One move for each round, over and over: a delay, "skip", "lose" or a think time.

    "skip" skips the turn, "lose" loses the post, and "1.5s" replaces the think time. The moves
    are a list, or words with spaces between. The first is made in round `at`.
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
        elif isinstance(move, str):
            plan.think[plan.select(self.agents)] = seconds_of(move)
        elif move:
            plan.lag += plan.select(self.agents) * int(move)

    @property
    def reach(self) -> int:
        return max((move for move in self.moves if isinstance(move, int)), default=0)


@dataclass(frozen=True, repr=False)
class TaskSwitch(Event):
    """In round `at`, an agent's task lets all others go first, from a `step` of its call on.

    A step ends at an `await` that suspends the task. Step 0 is the start of the call.
    """

    kind = "task-switch"
    step: int

    def check_options(self) -> None:
        super().check_options()
        require_count("The step of a task-switch", self.step)

    def __call__(self, plan: Plan, snapshot: Snapshot) -> None:
        if plan.round == self.at:
            plan.switch_task(self.step, self.agents)


def _checked(move: object) -> Move:
    """Return a move if it is valid, and otherwise raise an InputError."""
    if not isinstance(move, str):
        return require_count("A delay in a script", move, high=LONGEST)
    if _THINK_TIME.fullmatch(move):
        require_number("A think time in a script", number_or_word(move[:-1]), high=LONGEST)
    elif move not in (SKIP, LOSE):
        raise InputError(
            f"A move is a delay in rounds, {SKIP!r}, {LOSE!r} or a think time such as '1.5s', "
            f"not {move!r:.60}."
        )
    return move
