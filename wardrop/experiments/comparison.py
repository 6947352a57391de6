"""The outcome of a comparison, as a table and as text."""

import html
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from network.base.arrays import Floats
from network.base.errors import InputError, require_choice
from network.base.words import listed
from wardrop.results.columns import FIGURES
from wardrop.results.intervals import mean_and_margin, with_margin
from wardrop.results.rows import Row, columns_of_numbers, for_ranking
from wardrop.results.tables import as_columns, as_frame
from wardrop.results.text import aligned, counted, legible, printable
from wardrop.simulation.result import Result
from wardrop.spec.sources import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame

Lines = list[list[str]]


class _Column(NamedTuple):
    """How a column is printed: its heading, and the formats of its mean and of the margin."""

    heading: str
    style: str
    margin_style: str | None = None


_TO_THE_TARGET = {
    "met_since": _Column("rounds to target", ",.1f", ",.1f"),
    "met_posts": _Column("posts to target", ",.1f", ",.1f"),
    "met_time": _Column("time to target", ",.5g", ",.3g"),
}
_PLAYED = {
    "rounds": _Column("rounds", ",.0f"),
    "posts": _Column("posts", ",.0f"),
    "time": _Column("simulated time", ",.5g", ",.3g"),
}
_AT_THE_END = {
    "average_latency": _Column("average latency", ".6g", ".2g"),
    "gap": _Column("gap", ".1e"),
    "dag_gap": _Column("DAG gap", ".1e"),
    "regret": _Column("regret", ".3g"),
    "seconds": _Column("seconds", ".2f"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The runs of `compare`. It prints with a line for each policy and round model.

    Attributes:
        name, notes: The instance's name, and its notes on what was assumed when it was read.
        runs: A row of figures for each policy, round model and seed.
        results: For the label of each printed line, the first of its runs that did not fail.
    """

    name: str
    seeds: tuple[int, ...]
    runs: tuple[Row, ...]
    results: Mapping[str, Result]
    notes: tuple[str, ...] = ()

    def table(self) -> "DataFrame":
        """Return a row for each run."""
        return as_frame(as_columns(self.runs))

    def intervals(self, figure: str) -> tuple[list[str], Floats, Floats]:
        """Return the lines' labels, a column's means, and half the widths of their 95% intervals.

        Failed runs are left out. A run may also lack the figure: one that has not converged has
        no time to its target. The mean is then NaN, because the others alone would look too good.
        """
        require_choice("column of numbers", figure, columns_of_numbers(self.runs))
        found = []
        for runs in (lines := self._by_line()).values():
            values = [for_ranking(run, figure) for run in _not_failed(runs)]
            found.append(mean_and_margin([] if None in values else values))
        means, margins = np.array(found).T
        return list(lines), means, margins

    def report(self, file: PathLike) -> Path:
        """Write one HTML page that replays `results` side by side, and return its path."""
        from wardrop.display.replay.page import write_report

        if not self.results:
            raise InputError("Every run failed, so there is nothing to replay.")
        return write_report(list(self.results.values()), Path(file), labels=list(self.results))

    def __repr__(self) -> str:
        table = [printable(self._title()), aligned(self._lines(), left=2)] if self.runs else []
        remarks = "\n".join(map(printable, self._remarks()))
        return legible("\n\n".join(filter(None, (*table, remarks))))

    def _repr_html_(self) -> str:
        def tags(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        remarks = tags("p", list(self._remarks()))
        if not self.runs:
            return remarks
        headings, *lines = self._lines()
        head = f"{tags('caption', [self._title()])}<thead><tr>{tags('th', headings)}</tr></thead>"
        body = "".join(f"<tr>{tags('td', line)}</tr>" for line in lines)
        return f"<table>{head}<tbody>{body}</tbody></table>{remarks}"

    def _title(self) -> str:
        stop = next((result.stop for result in self.results.values()), None)
        name = f"{self.name}, to {stop.in_words()}" if stop else self.name
        if len(self.seeds) == 1:
            return f"{name}: seed {self.seeds[0]}"
        return f"{name}: means over {len(self.seeds):,} seeds, with 95% intervals"

    def _lines(self) -> Lines:
        """Return the cells of the printed table, with the headings first."""
        lines = self._by_line()
        columns = [
            [listed(_varied(self.runs)), *lines],
            ["verdict", *map(_verdicts, lines.values())],
            *(self._cells(figure, column) for figure, column in self._columns().items()),
        ]
        return [list(line) for line in zip(*columns, strict=True)]

    def _columns(self) -> dict[str, _Column]:
        """Return the columns of numbers that tell something about these runs."""
        if not (runs := _not_failed(self.runs)):
            return {}
        columns = dict(_TO_THE_TARGET) if any(run["converged"] for run in runs) else {}
        if not any(run["time"] for run in runs):
            columns.pop("met_time", None)
        if any(result.stop.play_on for result in self.results.values()):
            columns |= {k: v for k, v in _PLAYED.items() if len({run[k] for run in runs}) > 1}
        columns |= _AT_THE_END
        if not any(result.stop.paths == "fixed" for result in self.results.values()):
            del columns["dag_gap"]
        ours = (*FIGURES, "policy", "model", "seed")
        own = (key for key in columns_of_numbers(self.runs) if key not in ours and "[" not in key)
        return columns | {key: _Column(key, ".6g", ".2g") for key in own}

    def _by_line(self) -> dict[str, list[Row]]:
        lines: dict[str, list[Row]] = {}
        for label, run in zip(line_labels(self.runs), self.runs, strict=True):
            lines.setdefault(label, []).append(run)
        return lines

    def _cells(self, figure: str, column: _Column) -> list[str]:
        """Return a column's heading and cells. A margin is left out if the seeds agree."""
        _, means, margins = self.intervals(figure)
        is_shown = (margins > 1e-7 * np.abs(means)) & bool(column.margin_style)
        margins = np.where(is_shown, margins, np.nan)
        styles = column.style, column.margin_style or ""
        cells = (with_margin(*pair, *styles) for pair in zip(means, margins, strict=True))
        return [column.heading, *cells]

    def _remarks(self) -> Iterator[str]:
        yield from self.notes
        if not self.runs:
            yield "No run has finished."
        if capped := [run for run in self.runs if run["status"] == "capped"]:
            caps = {run["rounds"] for run in capped}
            by_rounds = len(caps) == 1 and all(r.stop.time is None for r in self.results.values())
            cap = f"the cap of {caps.pop():,} rounds" if by_rounds else "a cap"
            yield f"{counted(len(capped), 'run')} hit {cap} without converging."
        for label, runs in self._by_line().items():
            for status in ("failed", "stalled"):
                if troubled := [run for run in runs if run["status"] == status]:
                    count = f"{len(troubled)} of {len(runs)}"
                    seed, error = troubled[0]["seed"], troubled[0]["error"]
                    yield f"{label} {status} in {count} runs. Seed {seed}: {error}"


def line_labels(rows: Sequence[Row]) -> list[str]:
    """Return, for each row, the label of the line that it belongs to."""
    keys = _varied(rows) if rows else []
    return [", ".join(row[key] for key in keys) for row in rows]


def _varied(rows: Sequence[Row]) -> list[str]:
    """Return the settings that tell the lines apart."""
    if "model" not in rows[0]:
        return ["policy"]
    return ["policy"] * (len({row["policy"] for row in rows}) > 1) + ["model"]


def _not_failed(runs: Sequence[Row]) -> list[Row]:
    return [run for run in runs if run["status"] != "failed"]


def _verdicts(runs: Sequence[Row]) -> str:
    """Return the verdict of these runs, or how many have each verdict if they differ."""
    counts = Counter[str](run["verdict"] or run["status"] for run in runs)
    if len(counts) == 1:
        return next(iter(counts))
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
