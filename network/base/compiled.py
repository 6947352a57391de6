"""Compiling loops with Numba when that saves time, and a clock that leaves out compilation.

Compiling a function takes seconds, which is longer than a small run takes as plain Python. So a
function that is marked `@compiled` (a "loop") is loaded from the disk cache if it is there. If it
is not, it runs as plain Python at first, and is compiled once it has had enough work.

`_Loop` extends Numba's dispatcher, which is private and may change with any release. Where it no
longer fits, loops are made with plain `numba.njit`. They give the same results and run as fast, but
each process compiles them before their first call.
"""

import dis
import functools
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from network.base.cache import Cache
from network.base.errors import is_interruption
from network.base.garbage import no_garbage_collection
from network.base.notice import compiling
from network.base.plain import globals_of, plain_form, to_numpy, to_python

try:
    from numba.core.registry import CPUDispatcher
except ImportError:
    CPUDispatcher = object

F = TypeVar("F", bound=Callable[..., Any])

_NEWEST_TESTED_NUMBA = (0, 68)
_PUBLIC_OPTIONS = {"nogil": True, "error_model": "numpy"}
_OPTIONS = {"nopython": True, **_PUBLIC_OPTIONS, "no_cfunc_wrapper": True}

# About how many seconds it takes to compile one bytecode instruction.
_SECONDS_PER_INSTRUCTION = 0.002
# How long a loop may run as plain Python before it is compiled. If no loop has met an array longer
# than _TINY, it may run for as long as compiling it would take. Otherwise it may run for _SHARE of
# that time. It is compiled at once if it gets an array with more than _HUGE elements.
_TINY, _HUGE, _SHARE = 300, 4_000, 0.04
# If one call in plain Python takes this many seconds, the loops that it calls are compiled.
_LONG_CALL = 2.0


def compiled(function: F) -> F:
    """Return `function` as a loop that Numba compiles, that releases the GIL, and that is cached.

    While it is not in the cache and has had little to do, it runs as plain Python. Both forms must
    give exactly the same result. So write x * x and not x ** 2. And apply int() to an element of an
    array before a multiplication whose result may need more than 32 bits.
    """
    if _dispatcher_fits():
        return cast(F, _Loop(function))
    # Numba's own cache stays off, as it would keep stale code when a callee's file changes.
    return cast(F, numba.njit(**_PUBLIC_OPTIONS)(function))


def inlined(function: F) -> F:
    """Work like `compiled`, but let Numba copy the function's body into each loop that calls it.

    Numba generates a function's machine code again for each level of calls above it. For a large
    function with one or two callers, inlining removes one level, and so shortens the compilation.
    """
    return cast(F, _Loop(function, inline="always")) if _dispatcher_fits() else compiled(function)


@functools.cache
def _dispatcher_fits() -> bool:
    """Return whether `_Loop` works with this Numba. A newer release is tried on two small loops."""

    def double(x: float) -> float:
        return 2 * x

    def double_plus_one(x: float) -> float:
        return inner(x) + 1

    if not all(hasattr(CPUDispatcher, name) for name in ("_compile_for_args", "get_call_template")):
        return False
    try:
        inner: Callable[[float], float] = _Loop(double)
        if numba.version_info.short <= _NEWEST_TESTED_NUMBA:
            return True
        outer = _Loop(double_plus_one)
        as_python = outer(1.5)
        with always_compiled():
            return bool(as_python == 4 and outer(3) == 7)
    except Exception:
        return False


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """The form of a loop that other compiled loops call.

    Its machine code becomes part of theirs, so it needs no cache of its own.
    """

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Widen the argument types, or Numba would compile for each constant and int size."""
        types = numba.types
        general = [types.int64 if kind == types.int32 else types.unliteral(kind) for kind in args]
        return super().get_call_template(tuple(general), kws)


class _Call(threading.local):
    """Per thread, the time after which a loop in plain Python has its callees compiled."""

    deadline = 0.0


_call = _Call()


class _Loop(CPUDispatcher):  # type: ignore[misc]
    """The form of a loop that Python calls. It decides between plain Python and compiled code.

    Once Numba has compiled code for the argument types in memory, it calls that code directly.
    """

    at_once = os.environ.get("WARDROP_COMPILE") == "always"
    """Whether to compile every loop at its first call."""
    largest = 0
    """The longest dimension of any array that a loop has met. It shows the instance's size."""

    def __init__(self, function: Any, inline: str = "never") -> None:
        options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
        self._callee = _Callee(function, locals={}, targetoptions=options)
        super().__init__(function, locals={}, targetoptions=_OPTIONS | {"inline": inline})
        self._cache = Cache(function, _OPTIONS, self.targetctx)
        self._not_cached: set[object] = set()
        self._seconds_plain = 0.0

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self._callee)

    def __reduce__(self) -> str:
        return str(self.__qualname__)

    def _compile_for_args(self, *args: Any) -> Any:
        """Return the function to call. Numba asks if it has no code for these arguments."""
        if numba.config.DISABLE_JIT:
            return self._interpret
        kinds, size, length = _types_and_size(args)
        _Loop.largest = max(_Loop.largest, length)
        if kinds not in self._not_cached and self._cache.read(tuple(map(numba.typeof, args))):
            return super()._compile_for_args(*args)
        self._not_cached.add(kinds)
        allowance = self._compile_seconds * (1 if _Loop.largest <= _TINY else _SHARE)
        if size <= _HUGE and self._seconds_plain < allowance and not _Loop.at_once:
            return self._interpret
        with compiling(), no_garbage_collection():
            return super()._compile_for_args(*args)

    def _interpret(self, *args: Any) -> Any:
        """Run the loop as plain Python, and add the time taken to its total."""
        began, outer = time.thread_time(), _call.deadline
        _call.deadline = time.perf_counter() + _LONG_CALL
        try:
            with np.errstate(all="ignore"):
                return to_python(self._plain(*to_numpy(args)))
        finally:
            self._seconds_plain += time.thread_time() - began
            _call.deadline = outer

    def as_callee(self, *args: Any) -> Any:
        """Run this loop for a caller in plain Python. Compile it if the caller runs long."""
        if time.perf_counter() < _call.deadline or numba.config.DISABLE_JIT:
            return self._plain(*args)
        self._seconds_plain = np.inf
        return to_numpy(self(*args))

    @functools.cached_property
    def _plain(self) -> Callable[..., Any]:
        callees = {name: loop.as_callee for name, loop in _callees(self).items()}
        return plain_form(self.py_func, callees)

    @functools.cached_property
    def _compile_seconds(self) -> float:
        """An estimate of how long it takes to compile this loop and all that it calls."""
        instructions = sum(
            len(list(dis.Bytecode(loop.py_func))) for loop in _with_all_callees(self)
        )
        return _SECONDS_PER_INSTRUCTION * instructions


def _callees(loop: _Loop) -> dict[str, _Loop]:
    """Return the loops that this loop calls directly, by name."""
    return {name: x for name, x in globals_of(loop.py_func).items() if isinstance(x, _Loop)}


def _with_all_callees(loop: _Loop) -> set[_Loop]:
    """Return this loop and all loops that it calls, directly or indirectly."""
    return {loop}.union(*map(_with_all_callees, _callees(loop).values()))


def _types_and_size(value: Any) -> tuple[object, int, int]:
    """Return a key for a value's type, and the greatest size and longest side of its arrays.

    `numba.typeof` would give such a key too, but is far slower.
    """
    if isinstance(value, np.ndarray):
        return (value.dtype, value.ndim, value.flags.num), value.size, max(value.shape, default=1)
    if isinstance(value, tuple) and value:
        kinds, sizes, lengths = zip(*map(_types_and_size, value), strict=True)
        return kinds, max(sizes), max(lengths)
    return type(value), 0, 0


@contextmanager
def always_compiled() -> Iterator[None]:
    """Within the block, compile every loop at its first call. This is for timing."""
    before, _Loop.at_once = _Loop.at_once, True
    try:
        yield
    finally:
        _Loop.at_once = before


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise KeyboardInterrupt for the SystemError that Ctrl-C can cause during a compiled call."""
    try:
        yield
    except SystemError as error:
        if is_interruption(error):
            raise KeyboardInterrupt from None
        raise


class _CompileTime(event.Listener):  # type: ignore[misc]
    """Adds up the time for which Numba compiles, or loads from its cache."""

    def __init__(self) -> None:
        self.seconds = self._since = 0.0
        self._depth = 0

    def on_start(self, _: object) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


_compile_time = _CompileTime()
event.register("numba:compiler_lock", _compile_time)


def work_clock() -> float:
    """Return the seconds on a clock that stands still during compilation."""
    return time.perf_counter() - _compile_time.seconds
