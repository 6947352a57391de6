"""Each call to a policy sees the context variables that the caller of `step` has just then."""

from collections.abc import Iterable
from contextvars import Context, ContextVar, Token, copy_context
from typing import Any

from agents.runtime.policy_tasks import Caller


class Contexts:
    """A task keeps one context for life, so the caller's changes are copied into it.

    The contexts begin empty, because a variable can be unset only where it has been set.
    """

    def __init__(self, agents: int, caller: ContextVar[Caller | None] | None) -> None:
        """`caller` is the variable that tells the loop which agent is at work."""
        self.of_agent = [Context() for _ in range(agents)]
        self._caller = caller
        self._values: dict[ContextVar[Any], object] = {}
        self._outdated = set(range(agents))
        self._first_tokens: dict[int, dict[ContextVar[Any], Token[Any]]] = {}

    def update(self, agents: Iterable[int]) -> None:
        """Give these agents, which wait at the barrier, the values of the present context."""
        present = copy_context()
        if not self._is_known(present):
            self._values, self._outdated = dict(present.items()), set(range(len(self.of_agent)))
        if self._outdated:
            for agent in self._outdated.intersection(agents):
                self.of_agent[agent].run(self._adopt, agent)
                self._outdated.remove(agent)

    def _is_known(self, context: Context) -> bool:
        """Compare by identity, because a value may be an array."""
        for variable, value in self._values.items():
            if context.get(variable, Token.MISSING) is not value:
                return False
        return len(context) == len(self._values)

    def _adopt(self, agent: int) -> None:
        tokens = {variable: variable.set(value) for variable, value in self._values.items()}
        if agent in self._first_tokens:
            for variable, first in self._first_tokens[agent].items():
                if variable in tokens:
                    tokens[variable] = first
                else:
                    variable.reset(first)
        elif self._caller:
            self._caller.set(Caller(agent))
        self._first_tokens[agent] = tokens
