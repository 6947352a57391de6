"""What the two engines have in common: they have the released agents post to the billboard."""

import asyncio
from abc import ABC, abstractmethod

from agents.runtime.waits import Wait


class Engine(ABC):
    """The defaults suit an engine that has no tasks."""

    @abstractmethod
    def play(self) -> None:
        """Have the readers of the open round read, decide and post, until it closes."""

    async def aplay(self) -> None:
        await asyncio.sleep(0)
        self.play()

    @property
    def in_mid_call(self) -> list[int]:
        """The agents whose policies are suspended at an `await`."""
        return []

    @property
    def has_loose_tasks(self) -> bool:
        """Whether a task that a policy has started, and has not awaited, is still running."""
        return False

    def waits(self) -> dict[int, Wait]:
        """Return what the suspended policies are waiting for, or were when their tasks ended."""
        return {}

    async def leave(self) -> None:  # noqa: B027
        """End the tasks that `aplay` has on the caller's loop. The next round starts new ones."""

    def rest(self) -> None:  # noqa: B027
        """End the tasks on the engine's own loop. The loop stays, for locks are bound to it."""

    def close(self) -> None:  # noqa: B027
        """End the tasks on the engine's own loop, and that loop."""

    def abort(self) -> bool:
        """Give up the round under way, or return False if it takes an exception to do that."""
        return False
