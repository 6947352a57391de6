"""The folder of a sweep: a log that gains a line with each run, and a table made from it."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from network.base.errors import InputError
from wardrop.results.rows import SERIES_ROUNDS, Row, as_json_text
from wardrop.results.tables import as_columns, as_csv
from wardrop.store.archive import require_format
from wardrop.store.edits import rewrite
from wardrop.store.folder import Lock
from wardrop.store.migrations import current_figures
from wardrop.store.writing import replacing, writing
from wardrop.version import __version__

VERSION = 2

LOG, TABLE = "sweep.jsonl", "sweep.csv"


class SweepLog:
    """The open log of a sweep, which locks its folder until its `with` block ends.

    Lines are added but never changed or removed, so a sweep cannot destroy the results of another.

    Attributes:
        done: By key, the figures of the runs that were in the log when it was opened, without
            those that failed.
    """

    def __init__(self, folder: Path) -> None:
        self.done: dict[str, Row] = {}
        self._path = folder / LOG
        with ExitStack() as held:
            held.enter_context(Lock(folder))
            if not self._path.exists():
                self._begin()
            has_partial_line = self._read()
            with writing(self._path):
                self._file = held.enter_context(self._path.open("ab", buffering=0))
            self._append(b"\n" * has_partial_line)
            self._held = held.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def add(self, key: str, settings: Mapping[str, Any], figures: Row) -> None:
        """Append the line for one run, and wait until it is on the disk."""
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
        """Replace sweep.csv with these rows, without the columns that hold arrays."""
        # A series, or a list as long as the network, is too much for a spreadsheet's cell.
        long = {k for row in rows for k, cell in row.items() if isinstance(cell, np.ndarray)}
        long.add("mean_flows")
        columns = {k: v for k, v in as_columns(rows).items() if k not in long}
        rewrite(self._path.with_name(TABLE), as_csv(columns))

    def _begin(self) -> None:
        """Create the log with its first line. Refuse a folder that has only a sweep.csv."""
        if (table := self._path.with_name(TABLE)).exists():
            raise InputError(f"{table} has no {LOG} beside it. Choose another folder.")
        with replacing(self._path) as file:
            file.write(f"{json.dumps({'format': 'wardrop-sweep', 'version': VERSION})}\n".encode())

    def _read(self) -> bool:
        """Fill `done` from the log, and return whether the last line lacks its newline.

        That happens if a sweep was killed while writing. A line that cannot be read is skipped, so
        its run will be repeated.
        """
        with self._path.open("rb") as file:
            for entry, figures in _runs_in(self._path, file):
                if figures["status"] != "failed":
                    self.done[entry["key"]] = figures
            file.seek(-1, os.SEEK_END)
            return file.read() != b"\n"

    def _append(self, data: bytes) -> None:
        """Write all of `data` to the end of the log, and flush it to the disk."""
        with writing(self._path):
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())


def logged_rows(folder: Path) -> list[Row]:
    """Return a row for each run in a sweep's log. Of a run that was repeated, the last counts."""
    with (path := folder / LOG).open("rb") as file:
        runs = _runs_in(path, file)
        return list({entry["key"]: entry["settings"] | row for entry, row in runs}.values())


def _runs_in(path: Path, lines: Iterator[bytes]) -> Iterator[tuple[dict[str, Any], Row]]:
    """Yield each line of a log that can be read, with its figures."""
    require_format(path, _parsed(next(lines, b"")), "sweep", VERSION)
    for entry in map(_parsed, lines):
        with suppress(KeyError, TypeError, ValueError):
            figures = current_figures(entry["figures"])
            for name in entry.get("arrays", ()):
                kind = int if name == SERIES_ROUNDS else float
                figures[name] = np.array(figures[name], dtype=kind)
            is_whole = isinstance(entry["key"], str) and isinstance(entry["settings"], dict)
            if is_whole and figures["status"] is not None:
                yield entry, figures


def _parsed(line: bytes) -> dict[str, Any]:
    """Return the JSON object in a line, or an empty dictionary if the line holds none."""
    with suppress(ValueError, RecursionError):
        if isinstance(entry := json.loads(line), dict):
            return entry
    return {}
