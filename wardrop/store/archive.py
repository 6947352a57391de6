"""Storing plain data in one file: a JSON tree with a format version, in a NumPy archive.

Large arrays are members of the archive, and all other values are in the tree. Nothing is pickled,
so reading a file never runs code.
"""

import base64
import hashlib
import json
import zipfile
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from network.base.errors import InputError, WardropError
from wardrop.store.migrations import current_archive
from wardrop.store.writing import replacing

T = TypeVar("T")

VERSION = 4

_INLINE_BYTES = 4096
_COLLECTIONS: dict[str, type] = {"tuple": tuple, "set": set, "frozenset": frozenset}


class UnstorableError(WardropError):
    """Raised for a value that is not plain data, and so cannot go into an archive."""


def write_archive(path: Path, kind: str, content: dict[str, Any]) -> None:
    """Write `content` to `path`, marked as a `kind` of file: "result" or "checkpoint".

    The file is replaced completely or not at all.
    """
    arrays: dict[str, Any] = {}
    head = {"format": f"wardrop-{kind}", "version": VERSION}
    try:
        tree = json.dumps(head | {"content": _encode(content, arrays)})
    except (RecursionError, ValueError) as error:
        raise UnstorableError("a value is too long, or contains itself") from error
    with replacing(path) as file:
        np.savez(file, tree=np.frombuffer(tree.encode(), dtype=np.uint8), **arrays)


def read_archive(path: Path, kind: str, build: Callable[[dict[str, Any]], T]) -> T:
    """Read an archive, and return `build(content)`, with the content as the present version has it.

    Raise an InputError if the file is damaged, of another kind, or of a later version.
    """
    damaged = f"{path} is damaged, or is not a Wardrop {kind}"
    try:
        content, version = _content(path, kind)
    except InputError:
        raise
    except Exception as error:  # zipfile, NumPy and json raise many kinds of error on bad data.
        raise InputError(f"{damaged}: {error}.") from error
    try:
        return build(content if version == VERSION else current_archive(content, kind, version))
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{damaged}: {error!r}.") from error


def require_format(path: Path, head: Mapping[str, Any], kind: str, version: int) -> None:
    """Raise an InputError unless `head` names this kind of file, in at most this version."""
    if head.get("format") != f"wardrop-{kind}":
        raise InputError(f"{path} is not a Wardrop {kind}.")
    if head.get("version") not in range(1, version + 1):
        raise InputError(
            f"{path} has format version {head.get('version')!r:.20}, and this Wardrop reads "
            f"up to version {version}. Upgrade Wardrop."
        )


def short_hash(content: bytes) -> str:
    """Return the first half of the SHA-256 hash of some bytes, as hexadecimal text."""
    return hashlib.sha256(content).hexdigest()[:32]


def fingerprint(content: Any) -> str:
    """Return the SHA-256 hash of plain data, as hexadecimal text."""
    arrays: dict[str, Any] = {}
    digest = hashlib.sha256(json.dumps(_encode(content, arrays)).encode())
    for array in arrays.values():
        digest.update(f"{array.dtype.str}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _content(path: Path, kind: str) -> tuple[Any, int]:
    """Check the archive at `path`, and return its decoded content and its format version."""
    with path.open("rb") as file:
        with zipfile.ZipFile(file) as members:
            # Wardrop never compresses, so members larger than the file are not its work.
            # Refusing them keeps a small file from filling the memory.
            if sum(member.file_size for member in members.infolist()) > path.stat().st_size:
                raise ValueError("it is compressed")
            if members.testzip():
                raise ValueError("a checksum is wrong")
        file.seek(0)
        with np.load(file, allow_pickle=False) as arrays:
            tree = json.loads(arrays["tree"].tobytes())
            require_format(path, tree, kind, VERSION)
            return _decode(tree["content"], arrays), tree["version"]


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """Return `value` in a form that JSON can hold, and add its large arrays to `arrays`.

    Lists and scalars stay as they are. Every other value becomes {its type: its content}.
    """
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is np.str_:
        return str(value)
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
    """Return the value that `_encode` turned into `node`, with large arrays from `arrays`."""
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
