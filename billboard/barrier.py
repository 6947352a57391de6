"""The round barrier."""

import asyncio
from collections.abc import Iterable


class Barrier:
    """Agents wait here between rounds, each on a future of its own.

    That costs a third of what `asyncio.Barrier` does. It also lets a round release only some of
    the agents, in any order.

    Attributes:
        intact: False once the run has ended or failed. An agent's task then exits on release.
        waiting: The future of each agent that is at the barrier.
    """

    def __init__(self) -> None:
        self.intact = True
        self.waiting: dict[int, asyncio.Future[None]] = {}
        self._loop = asyncio.get_running_loop()

    def wait(self, agent: int) -> asyncio.Future[None]:
        """Arrive, and return a future that is done when the agent is released."""
        released: asyncio.Future[None] = asyncio.Future(loop=self._loop)
        if self.intact:
            self.waiting[agent] = released
        else:
            released.set_result(None)
        return released

    def release(self, agents: Iterable[int]) -> None:
        """Let these agents play a round. Their tasks run in this order."""
        for released in map(self.waiting.pop, agents):
            released.set_result(None)
