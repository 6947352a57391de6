"""The folder that keeps a grading: the finished runs, the ranking, and each student's feedback."""

import codecs
import json
from contextlib import suppress
from pathlib import Path
from typing import Self

from network.base.errors import InputError
from wardrop.experiments.grading.ranking import Grading, feedback, flat_columns
from wardrop.results.rows import Row
from wardrop.results.tables import as_csv
from wardrop.store.archive import short_hash
from wardrop.store.edits import EDITED, keep_copy, rewrite
from wardrop.store.outputs import is_ours, require_replaceable
from wardrop.store.sweep_log import LOG, SweepLog
from wardrop.store.writing import remove, write, writing

_RUNS, _FEEDBACK, _TOGETHER = "runs", "feedback", "together.html"
_CSV, _JSON = "ranking.csv", "ranking.json"
ENTRIES = _RUNS, _FEEDBACK, _CSV, _JSON, _TOGETHER, EDITED
"""The names of all that a grading writes into its folder."""


class GradingFolder:
    """Reads and writes the folder. Use it in a `with`, which locks out other gradings."""

    def __init__(self, path: Path) -> None:
        self.path = path
        taken = [name for name in ENTRIES if name not in (_RUNS, EDITED) and (path / name).exists()]
        if taken and not (path / _RUNS / LOG).exists():
            raise InputError(
                f"{path / taken[0]} belongs to no grading, and would be replaced. "
                "Choose another folder."
            )
        self._log = SweepLog(path / _RUNS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._log.__exit__()

    def replay_file(self, name: str, challenge: str) -> Path:
        return self.path / _FEEDBACK / name / f"{challenge}.html"

    def earlier(self, key: str, name: str, challenge: str) -> Row | None:
        """Return the row of a run that was played before, unless its replay has gone since."""
        row = self._log.done.get(key)
        if row is None or row["replay_hash"] is None:
            return row
        with suppress(OSError):
            if short_hash(self.replay_file(name, challenge).read_bytes()) == row["replay_hash"]:
                return row
        return None

    def add(self, key: str, settings: Row, row: Row, page: str | None) -> Row:
        """Store a run and the page of its replay, and return the row that was stored."""
        row = row | {"replay_hash": short_hash(page.encode()) if page else None}
        if page:
            _write_replay(self.replay_file(settings["name"], settings["challenge"]), page)
        self._log.add(key, settings, row)
        return row

    def write_together(self, page: str | None) -> Path | None:
        """Write the replay for the projector and return its path, or remove an earlier one."""
        file = self.path / _TOGETHER
        if page:
            _write_replay(file, page)
        elif is_ours(file, "replay"):
            remove(file)
        return file if page else None

    def write(self, grading: Grading) -> None:
        """Write the ranking and the feedback, and remove replays of runs that no longer fail."""
        for row in grading.ranking:
            files = [self.replay_file(row["name"], each["challenge"]) for each in row["challenges"]]
            # A student gets only their own folder, so its text names the replays without a path.
            beside = [
                each | {"replay": each["replay"] and file.name}
                for each, file in zip(row["challenges"], files, strict=True)
            ]
            text = feedback(row | {"challenges": beside}) + "\n"
            self._write_feedback(row["name"], text.encode())
            for each, file in zip(beside, files, strict=True):
                if not each["replay"] and is_ours(file, "replay"):
                    remove(file)
        rewrite(self.path / _JSON, json.dumps(grading.to_dict(), indent=1).encode())
        rewrite(self.path / _CSV, as_csv(flat_columns(grading.ranking)))

    def _write_feedback(self, name: str, text: bytes) -> None:
        """Write a student's feedback, and keep what the lecturer has added to the earlier one."""
        file, content = self.path / _FEEDBACK / name / "feedback.txt", text
        record = self.path / _RUNS / _FEEDBACK / f"{name}.txt"  # The text without additions.
        with writing(file):
            if file.is_file() and (found := file.read_bytes()) != text:
                if record.is_file() and _is_utf8(found):
                    content = _with_additions(found, record.read_bytes(), text)
                else:
                    keep_copy(file, found, self.path / EDITED / name)
        write(file, content)
        write(record, text)


def _write_replay(file: Path, page: str) -> None:
    require_replaceable(file, "replay")
    write(file, page.encode())


def _with_additions(found: bytes, earlier: bytes, new: bytes) -> bytes:
    """Return the `new` feedback with all that the lecturer has added to the `earlier` one.

    Text above and below it stays in place. If lines were changed or put in between, all of the
    lecturer's lines come after the new feedback.
    """
    found = found.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n")
    if earlier in found:
        return found.replace(earlier, new, 1)
    ours = {*earlier.splitlines(), *new.splitlines()} - {b""}
    added = b"\n".join(line for line in found.splitlines() if line not in ours).strip()
    return new + b"\n" + added + b"\n" if added else new


def _is_utf8(content: bytes) -> bool:
    return content.decode(errors="replace").encode() == content
