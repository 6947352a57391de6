"""An agent's whole life."""

from collections.abc import Awaitable
from typing import Any, Protocol

from agents.roster import Roster
from agents.view import Answer, View
from billboard.barrier import Barrier
from billboard.board import Billboard


class Supervisor(Protocol):
    """Who an agent turns to when its policy takes time, or fails."""

    async def wait_for(self, answer: Awaitable[Answer], view: View) -> Answer: ...

    def report(self, agent: int, error: BaseException) -> None: ...


async def live(
    agent: int, barrier: Barrier, board: Billboard, roster: Roster, supervisor: Supervisor
) -> None:
    """Await the barrier, read the view, ask the policy, post the result."""
    await barrier.wait(agent)
    while barrier.intact:
        view = View(board.reading, roster.memory, agent)
        try:
            flow: Any = roster.policies[agent](view)
            if flow is not None and hasattr(flow, "__await__"):
                flow = await supervisor.wait_for(flow, view)
            if flow is not None:
                board.post(agent, flow)
        except BaseException as error:  # Whatever happens, the barrier must not be left waiting.
            supervisor.report(agent, error)
        await barrier.wait(agent)
