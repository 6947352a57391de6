"""The engine without tasks: built-in policies post all at once, and users' in a plain loop."""

import inspect

from agents.roster import Roster
from agents.runtime.engine import Engine
from agents.view import Policy, View
from billboard.board import Billboard
from network.base.errors import InputError, is_interruption

_NO_TASKS = "lockstep engine has no tasks that could await it. Use the tasks engine."


class Lockstep(Engine):
    def __init__(self, board: Billboard, roster: Roster) -> None:
        self._board, self._roster = board, roster

    def play(self) -> None:
        board, roster = self._board, self._roster
        if board.schedule.switches or board.schedule.tracers:
            raise InputError("The lockstep engine has no tasks to switch. Use the tasks engine.")
        if roster.built_in:
            board.posts.add_all(roster.batch.flow)
            for agent in roster.batch.without_flow:
                self._ask(agent)
        if roster.has_users_policies:
            readers = board.reading.readers.agents
            for agent, number in zip(readers.tolist(), roster.index[readers].tolist(), strict=True):
                if number not in roster.built_in:
                    self._ask(agent)

    def _ask(self, agent: int) -> None:
        board, roster = self._board, self._roster
        try:
            flow = roster.policies[agent](View(board.reading, roster.memory, agent))
            if hasattr(flow, "__await__"):
                getattr(flow, "close", lambda: None)()
                raise InputError(f"it returned something to await, and the {_NO_TASKS}")
            board.posts.add(agent, flow)
        except BaseException as error:
            board.posts.fail(agent, error)
            if is_interruption(error):
                raise


def refuse_async(policy: Policy, label: str) -> None:
    if any(map(inspect.iscoroutinefunction, (policy, type(policy).__call__))):
        raise InputError(f"The policy {label} is async, and the {_NO_TASKS}")
