"""The round barrier."""

import asyncio
from collections.abc import Iterable


class Barrier:
    """Agents wait here between rounds, each at a gate of its own.

    A plain future per agent costs a third of what `asyncio.Barrier` does. It also lets a round
    release only some of the agents, in any order.
    """

    def __init__(self, agents: int) -> None:
        self.intact = True
        self.settled = asyncio.Event()
        self.waiting: dict[int, asyncio.Future[None]] = {}
        self._agents = agents
        self._loop = asyncio.get_running_loop()

    def wait(self, agent: int) -> asyncio.Future[None]:
        """Arrive. Awaiting the result waits for the release. The last to arrive sets `settled`."""
        gate: asyncio.Future[None]
        gate = self.waiting[agent] = asyncio.Future(loop=self._loop)
        if len(self.waiting) == self._agents:
            self.settled.set()
        if not self.intact:
            gate.cancel()
        return gate

    def release(self, agents: Iterable[int]) -> None:
        """Let these agents play a round."""
        for gate in map(self.waiting.pop, agents):
            gate.set_result(None)
        if len(self.waiting) < self._agents:
            self.settled.clear()
