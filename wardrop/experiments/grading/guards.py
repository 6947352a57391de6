"""Keeping a student's mistakes inside the worker process that plays their file.

This guards against accidents. It is no sandbox: code that wants to can undo all of it.
"""

import functools
import inspect
import os
import random
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from network.base.layout import own_file

MEMORY_GB = 2

_WATCHED_LIBRARIES = ("asyncio", "builtins", "math", "numpy", "numpy.random", "random", "time")
_default_rng = np.random.default_rng


@functools.cache
def guard_this_process(scratch: str) -> None:
    """Discard what this process prints, limit its memory, and move it to an empty folder.

    Only a worker may call this, before it loads a student's file. `scratch` is an existing folder
    that the caller removes.
    """
    os.chdir(tempfile.mkdtemp(dir=scratch))
    os.environ["MPLBACKEND"] = "Agg"  # A forgotten plt.show() must not open a window.
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    if sys.platform == "linux":  # Other systems do not enforce this limit.
        import resource

        limit, (present, _) = MEMORY_GB * 2**30, resource.getrlimit(resource.RLIMIT_DATA)
        if present == resource.RLIM_INFINITY or present > limit:
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
    vars(np.random)["default_rng"] = _seeded_rng
    _original_globals()


def seed_global_generators(seed: int) -> None:
    """Seed `random` and `np.random`, so that a file which draws from them always gets one grade."""
    random.seed(seed)
    np.random.seed(random.getrandbits(32))


def _seeded_rng(seed: Any = None) -> np.random.Generator:
    """Stand in for `np.random.default_rng`, which asks the operating system if it gets no seed."""
    return _default_rng(random.getrandbits(128) if seed is None else seed)


def changed_global() -> str | None:
    """Return a name in Wardrop or a common library that has been replaced since the guards began.

    Such a change could alter how the run is judged, and would spoil a run that policies share.
    """
    for label, owner, name, value in _original_globals():
        if name not in (now := vars(owner)) or now[name] is not value:
            return f"{label}.{name}"
    return None


@functools.cache
def _original_globals() -> list[tuple[str, Any, str, Any]]:
    return list(_watched_globals())


def _watched_globals() -> Iterator[tuple[str, Any, str, Any]]:
    """Yield (owner's name, owner, name, value) for each global. An owner is a module or a class.

    Modules change some of their own variables as they run. So only functions, classes, methods and
    properties are watched, and the libraries' constants such as π.
    """
    for label, module in list(sys.modules.items()):
        if label in _WATCHED_LIBRARIES:
            for name, value in vars(module).items():
                if not name.startswith("_") and (callable(value) or isinstance(value, float)):
                    yield label, module, name, value
        elif own_file(getattr(module, "__file__", None) or ""):
            classes = [
                (name, value)
                for name, value in vars(module).items()
                if inspect.isclass(value) and value.__module__ == label
            ]
            for owner_name, owner in [(label, module), *classes]:
                for name, value in vars(owner).items():
                    if callable(value) or hasattr(type(value), "__get__"):
                        yield owner_name, owner, name, value
