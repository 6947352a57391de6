"""The error of a round that can never close."""

from network.base.errors import RunError
from network.base.words import listed


class Stalled(RunError):  # noqa: N818
    """A round that can never close, because the barrier waits for the agents that are `missing`."""

    def __init__(self, round: int, missing: tuple[str, ...]) -> None:
        names = listed(missing, most=8)
        why = f"the barrier waits for {names}, who {'are' if missing[1:] else 'is'} down"
        super().__init__(
            f"Round {round:,} has stalled: {why if missing else 'no rule closes it'}.", round
        )
        self.missing = missing
