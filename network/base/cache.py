"""A cache on disk for the machine code that Numba compiles.

Compiling takes seconds, so the result is kept for later processes. Numba's own cache is not used,
for three reasons. It misses changes to the functions and constants that a function takes from other
files. It fails on a damaged file or a folder that cannot be written. And it has an index that two
processes can corrupt.

Here, each function has one file for each combination of argument types, processor and Python
version. The file holds a 32-byte checksum, followed by the code. The checksum covers that code and
everything it was compiled from: the function's bytecode, the functions and constants that it
reaches, the compiler's options, and the versions of Python, NumPy and Numba. A reader computes the
checksum again, and uses the file only if the two agree. Otherwise the function is compiled, and the
file is overwritten.

So a file that is out of date, half written or mixed up by two writers simply counts as missing, and
the cache needs no index, no lock and no temporary file.

These things must stay true:

- Everything that can change the machine code is part of the checksum. Otherwise old code would run
  and silently give wrong results.
- The checksum is the same in every process. It must not depend on an address or on the order of a
  set, or the cache would never be hit.
- A failure in this module costs only time. An error in reading or writing never reaches the caller.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np

from network.base.layout import PACKAGE
from network.base.plain import globals_of

_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")
_TOOLS = sys.version, numba.__version__, np.__version__


def folders() -> list[Path]:
    """Return the cache folders. Code is looked for in all, and saved in the first writable one."""
    from numba.misc.appdirs import user_cache_dir

    if chosen := numba.config.CACHE_DIR:
        return [Path(chosen, "wardrop")]
    home = Path(user_cache_dir("wardrop", appauthor=False))  # It is relative if there is no home.
    # Left inside the package, files would outlast `pip uninstall`, and `import wardrop` would work.
    beside = PACKAGE.parent / "__pycache__" / "wardrop"
    return [beside, home] if home.is_absolute() else [beside]


class Cache:
    """The cache of one function. Numba calls the methods whose names end in `overload`.

    These methods use private parts of Numba, which they import only when they need them. If that
    import or anything else raises an exception, the function is compiled as if there were no cache.
    """

    cache_path = None  # Numba asks for it, but only to show it.

    def __init__(self, function: Any, options: dict[str, Any], context: Any) -> None:
        self._function, self._options, self._context = function, options, context

    def read(self, signature: Any) -> bytes | None:
        """Return the stored code for these argument types, or None if no valid file has it."""
        with suppress(Exception):
            for path in self._paths(signature):
                with suppress(OSError):
                    stored = path.read_bytes()
                    if stored[:32] == self._checksum(signature, stored[32:]):
                        return stored[32:]
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored code in the form that Numba needs, or None to have it compiled."""
        with suppress(Exception):
            if code := self.read(signature):
                from numba.core.compiler import CompileResult

                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store the result of a compilation, and ignore any failure."""
        with suppress(Exception):
            self._write(signature, result)

    def _write(self, signature: Any, result: Any) -> None:
        """Write the checksum and the code to the first folder that can be written."""
        from numba.core import serialize

        if result.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        code = serialize.dumps(result._reduce())
        for path in self._paths(signature):
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(self._checksum(signature, code) + code)
                return

    def _paths(self, signature: Any) -> list[Path]:
        """Return the path of the code's file in each cache folder.

        The file names are short, because Windows limits a whole path to 260 characters.
        """
        function, processor = self._function, self._context.codegen().magic_tuple()
        form = function.__module__, function.__qualname__, signature, processor
        name = hashlib.sha256(repr((form, sys.version_info[:2])).encode()).hexdigest()[:16]
        return [folder / f"{name}.nbc" for folder in folders()]

    def _checksum(self, signature: Any, code: bytes) -> bytes:
        """Return a hash of the code, and of the sources, tools and settings that produced it."""
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        processor = self._context.codegen().magic_tuple()
        sources = [*_function_facts(self._function, set()), *_facts(signature, set())]
        facts = _TOOLS, self._options, settings, processor, sources
        return hashlib.sha256(repr(facts).encode() + code).digest()


def _function_facts(function: Any, seen: set[Any]) -> Iterator[object]:
    """Yield everything that Numba builds into a function, including the functions that it calls.

    The facts come from the objects in memory, because the source files may have changed since they
    were imported. `seen` holds the functions already visited.
    """
    yield function.__module__, function.__qualname__
    if function not in seen:
        seen.add(function)
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        yield from _facts((function.__code__, function.__defaults__, cells), seen)
        for value in globals_of(function).values():
            yield from _facts(value, seen)
            if isinstance(value, ModuleType):
                names = function.__code__.co_names
                yield from _facts(tuple(vars(value).get(name) for name in names), seen)


def _facts(value: Any, seen: set[Any]) -> Iterator[object]:
    """Yield what the checksum takes from a value, with the same repr in every process."""
    if hasattr(value, "py_func"):
        yield from _function_facts(value.py_func, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _facts(item, seen)
    elif isinstance(value, numba.types.BaseTuple):
        yield from _facts((getattr(value, "instance_class", None), *value), seen)
    elif isinstance(value, numba.types.Type):
        yield str(value)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif callable(value) or isinstance(value, ModuleType):
        yield [getattr(value, name, None) for name in ("__module__", "__name__", "_fields")]
    else:
        yield value
