"""Running a loop as plain Python, with exactly the results that its compiled form would give.

Compiled arithmetic never raises an exception: 1 / 0 is inf, and log(-1) is nan. NumPy's floats
behave like that and Python's do not, so a loop in plain Python is given NumPy's floats. It still
uses the functions of `math`, because compiled code calls the same C library. `np.exp` and `np.log`
can differ from those in the last bit.
"""

import dis
import functools
import math
from collections.abc import Callable
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def _never_raising(exact: Callable[[float], float], otherwise: np.ufunc) -> Callable[..., Any]:
    """Return a function that calls `exact`, or `otherwise` if `exact` raises an exception."""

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
    """Return the functions, modules and constants that `function` takes from its file, by name."""
    known = function.__globals__
    return {name: known[name] for name in _global_names(function.__code__) if name in known}


@functools.cache
def _global_names(code: Any) -> list[str]:
    """Return the global names that this code uses, including those in its nested functions."""
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    inner = [constant for constant in code.co_consts if isinstance(constant, type(code))]
    return names + [name for constant in inner for name in _global_names(constant)]


def plain_form(function: Any, callees: dict[str, Any]) -> Callable[..., Any]:
    """Return a copy of `function` that uses NumPy's floats, and calls `callees` in place of loops.

    Its constants become NumPy's floats too, since a variable that starts as 0.0 may be divided by.
    Call the copy with NumPy's warnings turned off.
    """
    constants = {name: to_numpy(value) for name, value in globals_of(function).items()}
    names = function.__globals__ | constants | callees | {"math": _MATH, "float": np.float64}
    code = function.__code__.replace(co_consts=to_numpy(function.__code__.co_consts))
    return FunctionType(code, names, None, function.__defaults__, function.__closure__)


def to_numpy(value: Any) -> Any:
    """Return an argument with Python's floats replaced by NumPy's, also within tuples."""
    if type(value) is tuple:
        return tuple(map(to_numpy, value))
    return np.float64(value) if type(value) is float else value


def to_python(value: Any) -> Any:
    """Return a result with NumPy's numbers replaced by Python's, as a compiled loop gives them."""
    if type(value) is tuple:
        return tuple(map(to_python, value))
    return value.item() if isinstance(value, np.generic) else value
