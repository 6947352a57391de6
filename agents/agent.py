"""An agent's whole life."""

from collections.abc import Awaitable
from typing import Protocol

from agents.view import Answer, Policy, View
from billboard.barrier import Barrier
from billboard.board import Billboard


class Desk(Protocol):
    """What an agent has to hand."""

    board: Billboard
    policies: list[Policy]

    def view(self, agent: int) -> View: ...

    async def wait_for(self, answer: Awaitable[Answer], view: View) -> Answer: ...

    def report(self, agent: int, error: BaseException) -> None: ...


async def live(agent: int, barrier: Barrier, desk: Desk) -> None:
    """Await the barrier, read the view, ask the policy, post the result."""
    await barrier.wait(agent)
    while barrier.intact:
        view = desk.view(agent)
        try:
            flow = desk.policies[agent](view)
            if hasattr(flow, "__await__"):
                flow = await desk.wait_for(flow, view)  # type: ignore[arg-type]
            if flow is not None:
                desk.board.post(agent, flow)
        except BaseException as error:  # Whatever happens, the barrier must not be left waiting.
            desk.report(agent, error)
        await barrier.wait(agent)
