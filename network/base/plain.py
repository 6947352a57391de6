"""Running a loop as plain Python, with the very results that its compiled form would give.

Compiled arithmetic never raises: 1 / 0 is inf, and log(-1) is nan. NumPy's numbers behave like
that and Python's do not, so a plain loop is given NumPy's floats. Its `math` stays the C library's,
which compiled code calls too, whereas `np.exp` and `np.log` can differ in the last bit.
"""

import dis
import functools
import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def _never_raising(exact: Callable[[float], float], otherwise: np.ufunc) -> Callable[..., Any]:
    def function(x: float) -> Any:
        try:
            return np.float64(exact(x))
        except (ValueError, OverflowError):
            return otherwise(x)

    return function


_MATH = SimpleNamespace(**vars(math))
for _name in ("cos", "exp", "log", "log1p", "log2", "sqrt"):
    setattr(_MATH, _name, _never_raising(getattr(math, _name), getattr(np, _name)))


def globals_of(function: Any) -> dict[str, Any]:
    """The functions, modules and constants that `function` takes from its file."""
    known = function.__globals__
    return {name: known[name] for name in _global_names(function.__code__) if name in known}


@functools.cache
def _global_names(code: Any) -> list[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    inner = [constant for constant in code.co_consts if isinstance(constant, type(code))]
    return names + [name for constant in inner for name in _global_names(constant)]


def plain_form(function: Any, callees: dict[str, Any]) -> Callable[..., Any]:
    """A copy of `function` that calls these callees. Call it with NumPy's warnings off."""
    names = function.__globals__ | callees | {"math": _MATH, "float": np.float64}
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


def to_numpy(value: Any) -> Any:
    """An argument as a plain loop needs it."""
    if type(value) is tuple:
        return tuple(map(to_numpy, value))
    return np.float64(value) if type(value) is float else value


def to_python(value: Any) -> Any:
    """A result as a compiled loop returns it."""
    if type(value) is tuple:
        return tuple(map(to_python, value))
    return value.item() if isinstance(value, np.generic) else value
