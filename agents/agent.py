"""The loop that each agent's asyncio task runs."""

from collections.abc import Awaitable
from typing import Any, Protocol

from agents.roster import Roster
from agents.view import Answer, View
from billboard.barrier import Barrier
from billboard.board import Billboard


class Supervisor(Protocol):
    """The engine's interface for awaiting an async policy and for reporting a policy's error."""

    async def wait_for(self, agent: int, answer: Awaitable[Answer]) -> Answer: ...

    def report(self, agent: int, error: BaseException) -> None: ...


async def live(
    agent: int, barrier: Barrier, board: Billboard, roster: Roster, supervisor: Supervisor
) -> None:
    """Await the barrier, read the view, ask the policy, post the result."""
    await barrier.wait(agent)
    while barrier.intact:
        try:
            flow: Any = roster.policies[agent](View(board.reading, roster.memory, agent))
            if hasattr(flow, "__await__"):
                flow = await supervisor.wait_for(agent, flow)
            board.posts.add(agent, flow)
        except BaseException as error:  # Whatever happens, the barrier must not be left waiting.
            supervisor.report(agent, error)
        flow = None  # While the agent waits, it must not keep an old round's arrays alive.
        await barrier.wait(agent)
