"""The base class of the built-in policies, each of which is a compiled step and its options."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from agents.memory import Owner
from agents.view import View
from network.base.arrays import Floats
from network.base.threads import abandonable
from network.flows.passes import work_space

Step = tuple[Callable[..., Any], tuple[Any, ...]]
"""A compiled function that returns one agent's new flow, and the arguments to call it with.

They begin with `view.basics()`. It returns an empty array in order to post nothing.
"""


LONG_DAG = 2_000
"""From so many edges on, a quadratic step may take longer than Ctrl-C should wait."""

_SECOND_MEMORY = Owner("second edge memory")


def second_edge_memory(view: View) -> Floats:
    """Return another array like `view.edge_memory`, for a step that needs more numbers per edge.

    It is a separate memory of the kind that `wardrop.policy` gives to a policy that others call.
    """
    return view.with_memory(_SECOND_MEMORY).edge_memory


class BuiltIn(ABC):
    """A policy whose step agents/batch.py can run for many agents. Its fields are its options."""

    effort: ClassVar[float] = 10
    """Roughly how many simple steps it takes per edge, which decides whether to use threads."""

    quadratic: ClassVar[bool] = False
    """Whether its time can grow as the square of the number of edges."""

    needs_choice: ClassVar[bool] = False
    """Whether an agent with a single path has nothing to do, and so posts its old flow."""

    in_place: ClassVar[bool] = False
    """Whether its step fills an array with the new flow, in place of returning one.

    It then gets that array and a `work_space` as its last two arguments. For a step as quick as
    replication's, making them anew for each agent would double its time.
    """

    @abstractmethod
    def step_for(self, view: View) -> Step | None:
        """Return the step and its arguments, or None to post the old flow again.

        Arrays from the view must be passed on unchanged, because in a batch they stand for the
        arrays of many agents.
        """

    def __call__(self, view: View) -> Floats | None:
        step = None if self.needs_choice and not view.has_choice else self.step_for(view)
        if not step:
            return view.flow.copy()
        function, arguments = step
        if self.in_place:
            function(*arguments, flow := np.empty(len(view.dag)), work_space(len(view.dag)))
            return flow
        if not self.quadratic or len(arguments[0]) < LONG_DAG:
            flow = function(*arguments)
        else:
            flow = abandonable(lambda: function(*arguments))
        return flow if len(flow) else None
