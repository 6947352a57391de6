"""The outcome of a comparison, as a table and as text."""

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median, median_low
from typing import Any

import numpy as np

from network.base.arrays import Floats
from network.base.errors import InputError, require_choice
from wardrop.results.columns import FIGURES
from wardrop.results.intervals import mean_and_margin, with_margin
from wardrop.results.rows import Row, columns_of_numbers
from wardrop.results.tables import aligned, as_columns, as_frame
from wardrop.results.text import legible, printable
from wardrop.simulation.result import Result
from wardrop.spec.sources import PathLike

Lines = list[list[str]]

# The columns whose medians are printed, with their headings and formats.
_MEDIANS = {
    "posts": ("posts", ",.0f"),
    "time": ("simulated time", ",.5g"),
    "average_latency": ("average latency", ".6g"),
    "gap": ("gap", ".2e"),
    "dag_gap": ("DAG gap", ".2e"),
    "regret": ("regret", ".3g"),
    "seconds": ("seconds", ".2f"),
}
# The columns whose means are printed, with their headings and the formats of mean and margin.
_TO_THE_TARGET = {
    "met_since": ("rounds to target", ",.1f", ",.1f"),
    "met_posts": ("posts to target", ",.1f", ",.1f"),
    "met_time": ("time to target", ",.5g", ",.3g"),
}
_AT_THE_END = {"average_latency": ("average latency", ".6g", ".2g"), "gap": ("gap", ".3g", ".2g")}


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

    def table(self) -> Any:
        """Return a row for each run: a DataFrame, or without pandas a dict of lists."""
        return as_frame(as_columns(self.runs))

    def intervals(self, figure: str) -> tuple[list[str], Floats, Floats]:
        """Return the lines' labels, a column's means, and half the widths of their 95% intervals.

        Failed runs are left out. A run may also lack the figure: one that missed its target has
        no `met_time`. The mean is then NaN, because the other runs alone would look too good.
        """
        require_choice("column of numbers", figure, columns_of_numbers(self.runs))
        found = []
        for runs in (lines := self._by_line()).values():
            values = [run.get(figure) for run in _not_failed(runs)]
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
        blocks = [f"{printable(title)}\n\n{aligned(lines)}" for title, lines in self._tables()]
        remarks = "\n".join(map(printable, self._remarks()))
        return legible("\n\n".join(filter(None, (*blocks, remarks))))

    def _repr_html_(self) -> str:
        def tags(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        def table(title: str, lines: Lines) -> str:
            body = "".join(f"<tr>{tags('td', line)}</tr>" for line in lines[1:])
            head = f"<thead><tr>{tags('th', lines[0])}</tr></thead>"
            return f"<table>{tags('caption', [title])}{head}<tbody>{body}</tbody></table>"

        return "".join(table(*each) for each in self._tables()) + tags("p", list(self._remarks()))

    def _tables(self) -> Iterator[tuple[str, Lines]]:
        """Yield the title of each printed table, and its lines with the headings first."""
        if not self.runs:
            return
        first, many = " and ".join(_varied(self.runs)), len(self.seeds) > 1
        which = f"over {len(self.seeds):,} seeds" if many else f"seed {self.seeds[0]}"
        medians = self._with_own_measures(_MEDIANS, ".6g")
        means = _TO_THE_TARGET | (
            self._with_own_measures(_AT_THE_END, ".6g", ".2g") if many else {}
        )
        if not any(run["time"] for run in self.runs):
            del medians["time"], means["met_time"]
        if all(run["met_since"] is None for run in self.runs):
            means = {key: look for key, look in means.items() if key not in _TO_THE_TARGET}
        if means and self.results:
            columns = [self._mean_cells(key, *look) for key, look in means.items()]
            lines = [list(line) for line in zip([first, *self._by_line()], *columns, strict=True)]
            what = f"means {which}, with 95% intervals" if many else f"{which}, until the target"
            yield f"{self.name}: {what}", lines
        headings = [first, "converged", "rounds", *(look[0] for look in medians.values())]
        yield f"{self.name}: {'medians ' * many}{which}", [headings, *self._median_lines(medians)]

    def _with_own_measures(self, usual: Mapping[str, Any], *styles: str) -> dict[str, Any]:
        """Return the usual columns, followed by the user's own measures in these formats."""
        ours = (*FIGURES, "policy", "model", "seed")
        own = (key for key in columns_of_numbers(self.runs) if key not in ours and "[" not in key)
        return {**usual, **{key: (key, *styles) for key in own}}

    def _by_line(self) -> dict[str, list[Row]]:
        lines: dict[str, list[Row]] = {}
        for label, run in zip(line_labels(self.runs), self.runs, strict=True):
            lines.setdefault(label, []).append(run)
        return lines

    def _median_lines(self, shown: Mapping[str, tuple[str, str]]) -> Iterator[list[str]]:
        for label, runs in self._by_line().items():
            if not (ended := _not_failed(runs)):
                yield [label, "failed", *"–" * (len(shown) + 1)]
                continue
            mark = "*" * any(run["status"] in ("capped", "stalled") for run in ended)
            yield [
                label,
                f"{sum(run['converged'] for run in runs)} of {len(runs)}",
                f"{mark}{median_low(run['rounds'] for run in ended):,}",
                *(_median(ended, key, style) for key, (_, style) in shown.items()),
            ]

    def _mean_cells(self, figure: str, heading: str, *styles: str) -> list[str]:
        _, means, margins = self.intervals(figure)
        cells = (with_margin(a, b, *styles) for a, b in zip(means, margins, strict=True))
        return [heading, *cells]

    def _remarks(self) -> Iterator[str]:
        yield from self.notes
        if not self.runs:
            yield "No run has finished."
        if capped := [run for run in self.runs if run["status"] == "capped"]:
            caps = {run["rounds"] for run in capped}
            cap = f"the cap of {caps.pop():,} rounds" if len(caps) == 1 else "their cap"
            yield f"* Some runs hit {cap} short of the target."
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


def _median(runs: Sequence[Row], key: str, style: str) -> str:
    values = [run[key] for run in runs if run.get(key) is not None]
    return format(median(values), style) if values else "–"
