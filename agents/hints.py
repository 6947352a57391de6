"""Hints for the usual mistakes in a policy. None of this runs during a round that goes well."""

import ast
import asyncio
import functools
import inspect
import re
import textwrap
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from tokenize import TokenError
from types import CodeType, FunctionType, ModuleType

from agents.lookup import Wrapped
from network.base.layout import is_users

_BLOCKS = (
    "time.sleep holds up all agents in real time, and no simulated time passes. To think for a "
    "while, write `await asyncio.sleep(...)` in an `async def` policy on the tasks engine, or add "
    "ThinkTime to the model."
)
_NOT_AWAITED = (
    "asyncio.sleep does nothing unless it is awaited. Write `await asyncio.sleep(...)` in an "
    "`async def` policy on the tasks engine, or add ThinkTime to the model."
)


IN_A_LOOSE_TASK = "That was in a task which the policy started and did not await"
"""A note on an error."""


def advice_on(error: BaseException) -> str:
    """Return advice to append to a policy's error message, or "" if the mistake is not common."""
    if isinstance(error, ValueError) and str(error).endswith("is read-only"):
        return (
            ". A view's arrays cannot be changed, not even by +=. Work on a copy, as in "
            "`flow = view.flow.copy()`, and return the new flow"
        )
    if isinstance(error, AttributeError) and re.search("'(View|_Changed)' .* setter", str(error)):
        return (
            ". A view cannot be assigned to. Return the new flow, keep notes as "
            "`view.memory[key] = value`, or get a changed view from `view.replace`"
        )
    if is_from_another_run(error):
        return ". An earlier run has used it. Make a new lock, event or queue for each run"
    if IN_A_LOOSE_TASK in getattr(error, "__notes__", ()):
        return f". {IN_A_LOOSE_TASK}"
    return ""


def is_from_another_run(error: BaseException) -> bool:
    """Return whether a policy has failed on a lock, event or queue that an earlier run has used."""
    return isinstance(error, RuntimeError) and "bound to a different event loop" in str(error)


def warn_of_wrong_sleeps(policy: object, label: str) -> None:
    """Warn if the policy's source, or that of a function which it calls, sleeps the wrong way."""
    for place, hint in _wrong_sleeps(policy, set()):
        _warn_once(f"The policy {label}, at {place}: {hint}")


@functools.cache
def _warn_once(message: str) -> None:
    """Warn once per message. Python's own record of that is reset when the filters change."""
    warnings.warn(message, stacklevel=1)


def _wrong_sleeps(called: object, seen: set[FunctionType]) -> Iterator[tuple[str, str]]:
    """Yield ("file:line", hint) for each wrong sleep in a function or in those that it calls."""
    function = _function_of(called)
    if not function or function in seen:
        return
    seen.add(function)
    nodes, first_line = _syntax_of(function.__code__, function.__code__.co_filename)
    names = _known_names(function, nodes)
    discarded = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for call in (node for node in nodes if isinstance(node, ast.Call)):
        callee = _static_value(call.func, names)
        place = f"{function.__code__.co_filename}:{first_line + call.lineno - 1}"
        if callee is time.sleep:
            yield place, _BLOCKS
        elif callee is asyncio.sleep and call in discarded:
            yield place, _NOT_AWAITED
        else:
            yield from _wrong_sleeps(callee, seen)


@functools.lru_cache(maxsize=64)
def _syntax_of(code: CodeType, file: str) -> tuple[list[ast.AST], int]:
    """Return the syntax nodes of a user's function and its first line, or else no nodes.

    Reading the source takes as long as twenty small rounds, so it is not done for every run.
    """
    if not is_users(file):
        return [], 0
    try:
        lines, first_line = inspect.getsourcelines(code)
        definition = ast.parse(textwrap.dedent("".join(lines))).body[0]
    except (OSError, SyntaxError, TokenError, IndexError):
        # There is no source, or it is a lambda within a call, or the file has been edited since.
        return [], 0
    is_the_same = getattr(definition, "name", None) == code.co_name
    return list(_own_nodes(definition)) if is_the_same else [], first_line


def _function_of(called: object) -> FunctionType | None:
    """Return the Python function that runs when `called` is called, or None."""
    if isinstance(called, Wrapped):
        return _function_of(called.policy)
    if isinstance(called, functools.partial):
        return _function_of(called.func)
    if inspect.ismethod(called):
        return _function_of(called.__func__)
    function = called if inspect.isfunction(called) else type(called).__call__
    return function if inspect.isfunction(function) else None


def _own_nodes(parent: ast.AST) -> Iterator[ast.AST]:
    """Yield the syntax nodes below `parent`, except those of inner functions.

    An inner function may be meant for a thread, where a blocking sleep is correct.
    """
    for node in ast.iter_child_nodes(parent):
        if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
            yield node
            yield from _own_nodes(node)


def _known_names(function: FunctionType, nodes: list[ast.AST]) -> dict[str, object]:
    """Return the values of the names in a function, as far as they are known before it runs."""
    code = function.__code__
    names = function.__globals__ | dict.fromkeys(code.co_varnames + code.co_cellvars)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The enclosing function has not set it yet.
            names[name] = cell.cell_contents
    imported = {a.name: a.asname or a.name for a in nodes if isinstance(a, ast.alias)}
    return names | {imported[m.__name__]: m for m in (time, asyncio) if m.__name__ in imported}


def _static_value(node: ast.expr, names: dict[str, object]) -> object:
    """Return the value of `name` or `module.name`, without running any of the user's code."""
    if isinstance(node, ast.Attribute):
        owner = _static_value(node.value, names)
        return vars(owner).get(node.attr) if isinstance(owner, ModuleType) else None
    return names.get(node.id) if isinstance(node, ast.Name) else None
