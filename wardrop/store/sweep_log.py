"""The folder of a sweep: a log that gains a line with each run, and a table made from it."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from network.base.errors import InputError
from wardrop.results.columns import FIGURES
from wardrop.results.rows import SERIES_ROUNDS, Row, as_json_text
from wardrop.results.tables import as_columns, as_csv
from wardrop.store.archive import require_format
from wardrop.store.folder import Lock
from wardrop.store.writing import replacing, writing
from wardrop.version import __version__

VERSION = 2
"""Version 2 adds `arrays` to a line. An earlier log keeps its number as it grows, for the releases
that wrote it pass over that key."""

LOG, TABLE = "sweep.jsonl", "sweep.csv"


class SweepLog:
    """Use it in a `with`. Lines are only ever added, so no sweep can lose the work of another.

    Attributes:
        done: The figures of the runs that came to their end, by their keys.
    """

    def __init__(self, folder: Path) -> None:
        self.done: dict[str, Row] = {}
        self._path = folder / LOG
        with ExitStack() as held:
            held.enter_context(Lock(folder))
            if not self._path.exists():
                self._begin()
            torn = self._read()
            with writing(self._path):
                self._file = held.enter_context(self._path.open("ab", buffering=0))
            self._append(b"\n" * torn)
            self._held = held.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def add(self, key: str, settings: Mapping[str, Any], figures: Row) -> None:
        entry: dict[str, Any] = {
            "key": key,
            "wardrop": __version__,
            "settings": settings,
            "figures": figures,
        }
        if arrays := [name for name, cell in figures.items() if isinstance(cell, np.ndarray)]:
            entry["arrays"] = arrays
        self._append(f"{as_json_text(entry)}\n".encode())

    def write_table(self, rows: Sequence[Row]) -> None:
        with replacing(self._path.with_name(TABLE)) as file:
            # A series, or a list as long as the network, is too much for a spreadsheet's cell.
            long = {k for row in rows for k, cell in row.items() if isinstance(cell, np.ndarray)}
            long.add("mean_flows")
            file.write(as_csv({k: v for k, v in as_columns(rows).items() if k not in long}))

    def _begin(self) -> None:
        if (table := self._path.with_name(TABLE)).exists():
            raise InputError(f"{table} has no {LOG} beside it. Choose another folder.")
        with replacing(self._path) as file:
            file.write(f"{json.dumps({'format': 'wardrop-sweep', 'version': VERSION})}\n".encode())

    def _read(self) -> bool:
        """Say whether the last line has no end. A line that cannot be read costs only its run."""
        with self._path.open("rb") as file:
            require_format(self._path, _parsed(line := file.readline()), "sweep", VERSION)
            for line in file:
                entry = _parsed(line)
                with suppress(KeyError, TypeError, ValueError):
                    figures = _figures(entry)
                    if figures["status"] not in ("failed", None):
                        self.done[entry["key"]] = figures
        return not line.endswith(b"\n")

    def _append(self, data: bytes) -> None:
        with writing(self._path):
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())


def _figures(entry: Mapping[str, Any]) -> Row:
    """Return the row in a line of the log. Columns that its release did not have are empty."""
    figures: Row = dict.fromkeys(FIGURES) | entry["figures"]
    for name in entry.get("arrays", ()):
        figures[name] = np.array(figures[name], dtype=int if name == SERIES_ROUNDS else float)
    if figures["met_posts"] is None and figures["met_since"] == figures["rounds"]:
        figures |= {"met_time": figures["time"], "met_posts": figures["posts"]}
    return figures


def _parsed(line: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(entry := json.loads(line), dict):
            return entry
    return {}
