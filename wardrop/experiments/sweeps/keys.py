"""The key of a run in a sweep's log: a hash of everything that decides the run's figures.

That is its options, its instance, and the release of Wardrop, since seeded results may differ
between releases. Each file and each Python object counts by its content, with that of the user's
modules which it imports.
"""

import functools
import uuid
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from agents.assignment import as_pairs
from agents.lookup import Wrapped
from billboard.model.lookup import PARTS, NamedPart
from billboard.model.parts import Swap
from billboard.modules import Source, imported_by_file
from billboard.plugins import file_of
from network.instance import Instance
from wardrop.results.columns import by_name
from wardrop.spec.pickling import content_hash
from wardrop.spec.run_spec import RunSpec
from wardrop.store.archive import fingerprint, short_hash
from wardrop.store.instance_data import instance_to_data
from wardrop.version import __version__

# The seed stands beside the hash in a key. The others only look on.
_LEFT_OUT = ("seed", "observers", "watch")
_OWN_CLASSES = {*PARTS.values(), NamedPart, Swap}


class Hasher:
    """Hashes runs. An instance, file or object that several of them share is hashed only once."""

    def __init__(self, *, files_have_run: bool = True) -> None:
        self._files_have_run = files_have_run
        self._hashes: dict[int, tuple[Any, str]] = {}
        self._files: dict[tuple[str, bytes], str] = {}

    def run_hash(self, spec: RunSpec) -> str:
        """Return a hash of all that decides a run's figures, except its seed."""
        options = {k: v for k, v in vars(spec.options).items() if k not in _LEFT_OUT}
        # These options can be written in several ways.
        options["policy"] = as_pairs(options["policy"])
        options |= {name: by_name(name, options[name]) for name in ("measures", "series")}
        instance = self._once(_instance_hash, spec.instance)
        described = repr([__version__, instance, self._plain(options, spec.code)])
        return short_hash(described.encode())

    def _plain(self, value: Any, code: Mapping[str, bytes]) -> Any:
        """Return a value as plain data, with a hash in place of each file and each other object."""
        value = value.item() if isinstance(value, np.generic) else value
        kind = type(value)
        if kind is str and (path := file_of(value)) and path in code:
            return "file", self._file_hash(path, code[path]), value.removeprefix(path)
        if value is None or kind in (str, int, float, bool):
            return value
        if kind is Wrapped:
            return self._plain(value.given, code)
        if kind in (list, tuple):
            items = value
        elif kind in (set, frozenset):  # Their order differs from process to process.
            items = sorted(value, key=repr)
        elif kind is dict:
            items = value.items()
        elif kind is functools.partial:
            items = value.func, value.args, value.keywords
        elif kind in _OWN_CLASSES:
            items = [getattr(value, field.name) for field in fields(value)]
        else:
            return "object", self._once(content_hash, value)
        return kind.__name__, [self._plain(item, code) for item in items]

    def _file_hash(self, path: str, code: bytes) -> str:
        if (path, code) not in self._files:
            table = imported_by_file(path, code)
            texts = [code, *(each.code for each in table.values() if isinstance(each, Source))]
            # Where its modules are shows only when it is run. So no earlier run may stand for it.
            is_unknown = not self._files_have_run and any(b"sys.path" in text for text in texts)
            self._files[path, code] = content_hash(
                uuid.uuid4().hex if is_unknown else (code, table)
            )
        return self._files[path, code]

    def _once(self, hash_of: Callable[[Any], str], value: Any) -> str:
        if id(value) not in self._hashes:
            # Keeping the object alive prevents another object from getting the same id.
            self._hashes[id(value)] = value, hash_of(value)
        return self._hashes[id(value)][1]


def _instance_hash(instance: Instance) -> str:
    """Return a hash of an instance, without what cannot affect a run, such as its name."""
    data = instance_to_data(replace(instance, name="", notes=(), tolls=None)) | {"positions": None}
    network = instance.network
    code = [content_hash(network.latencies[link]) for link in network.table.custom]
    return fingerprint([data, code])
