"""Marking the functions that Numba compiles, which are called loops."""

import inspect
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from network.base import cache, compiling

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": True}

_folder_is_set = threading.Lock()

as_int64 = cast(Callable[[int], int], np.int64)
"""Widens a constant or an int32 for a call, or Numba would compile the callee for each of them."""


def compiled(function: F) -> F:
    """Return `function` as a loop that is compiled at its first call, and cached on disk.

    It releases the GIL, and its arithmetic never raises an exception: 1 / 0 is inf. It may use
    constants and named tuples only from the files that `cache.sources` returns.
    """
    return _loop(function)


def inlined(function: F) -> F:
    """Work like `compiled`, but let Numba copy the function's body into each loop that calls it.

    Numba generates a function's machine code again for each level of calls above it. For a large
    function with one or two callers, inlining removes one level, and so shortens the compilation.
    """
    return _loop(function, inline="always")


def _loop(function: F, **options: str) -> F:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    loop = _cached(function, _OPTIONS | options) or numba.njit(**_OPTIONS, **options)(function)
    compiling.loops.add(loop)
    return cast(F, loop)


def _cached(function: Callable[..., Any], options: dict[str, object]) -> Any:
    """Return a loop whose cache is in Wardrop's folder, or None if it cannot be there."""
    folder = cache.folder()
    if folder is None or Path(inspect.getfile(function)) not in cache.sources():
        return None
    # Numba reads this setting only as it decorates a function, so the user's own are not affected.
    with _folder_is_set:
        users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            loop = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # Numba has found no folder that it can write.
            return None
        finally:
            numba.config.CACHE_DIR = users
    # In any other folder that Numba may have chosen, the code would outlast a change of a callee.
    return loop if Path(loop.stats.cache_path).is_relative_to(folder) else None
