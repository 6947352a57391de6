"""Plain data in one file: a versioned JSON tree in a NumPy archive, written atomically."""

import base64
import json
import os
import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from network.errors import InputError, WardropError

VERSION = 1

_INLINE_BYTES = 4096
_COLLECTIONS: dict[str, type] = {"tuple": tuple, "set": set, "frozenset": frozenset}


class StoreError(WardropError):
    """A file could not be written. What was there before is untouched."""


class UnstorableError(WardropError):
    """A value that only a pickle could hold."""


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is whole and on the disk, or not at all."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if draft.is_file():
            draft.unlink()


def write_archive(path: Path, kind: str, content: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    tree = {"format": f"wardrop-{kind}", "version": VERSION, "content": _encode(content, arrays)}
    with replacing(path) as file:
        np.savez(file, tree=np.frombuffer(json.dumps(tree).encode(), dtype=np.uint8), **arrays)


def read_archive(path: Path, kind: str, build: Callable[[dict[str, Any]], Any]) -> Any:
    """What `build` makes of the archive's content."""
    try:
        with zipfile.ZipFile(path) as members:
            # We never compress, so that nothing can unpack to more than the file's own size.
            if sum(member.file_size for member in members.infolist()) > path.stat().st_size:
                raise ValueError("it is compressed")
        with np.load(path, allow_pickle=False) as arrays:
            tree = json.loads(arrays["tree"].tobytes())
            if tree["format"] != f"wardrop-{kind}":
                raise ValueError(f"it is a {tree['format']}")
            if tree["version"] != VERSION:
                raise InputError(
                    f"{path} has format version {tree['version']}, and this Wardrop reads "
                    f"version {VERSION}. Upgrade Wardrop."
                )
            return build(_decode(tree["content"], arrays))
    except InputError:
        raise
    except (OSError, zipfile.BadZipFile, LookupError, ValueError, TypeError, MemoryError) as error:
        raise InputError(f"{path} is not a whole Wardrop {kind}: {error}.") from error


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """JSON has lists and scalars. Every other value becomes {its type: its content}."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is list:
        return [_encode(item, arrays) for item in value]
    if kind is dict:
        return {"dict": [[_encode(k, arrays), _encode(v, arrays)] for k, v in value.items()]}
    if kind in _COLLECTIONS.values():
        return {kind.__name__: _encode(list(value), arrays)}
    if kind is deque:
        return {"deque": [_encode(list(value), arrays), value.maxlen]}
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufcU":
        if value.nbytes > _INLINE_BYTES and kind is np.ndarray:
            arrays[name := f"array{len(arrays)}"] = value
            return {"member": name}
        content = [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]
        return {"array" if kind is np.ndarray else "scalar": content}
    raise UnstorableError(f"a value of type {kind.__name__} cannot be stored")


def _decode(node: Any, arrays: Any) -> Any:
    if isinstance(node, list):
        return [_decode(item, arrays) for item in node]
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if kind == "member":
        return arrays[content]
    if kind in ("array", "scalar"):
        dtype, shape, data = content
        array = np.frombuffer(base64.b64decode(data), dtype=dtype).reshape(shape).copy()
        return array if kind == "array" else array[()]
    if kind == "deque":
        return deque(*_decode(content, arrays))
    return {"dict": dict, **_COLLECTIONS}[kind](_decode(content, arrays))
