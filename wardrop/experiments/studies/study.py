"""The class that describes a study, and saves its table and its figure."""

import importlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from wardrop.results.rows import Row
from wardrop.results.tables import as_columns, as_csv
from wardrop.store.writing import replacing

_QUICK_SEEDS = 2

SET_UP = "Agents keep to fixed paths, as in the paper."
"""How every study differs from a run with the defaults."""


@dataclass(frozen=True)
class Study:
    """An experiment. Its figure and its finding are made from its table alone.

    Attributes:
        measure: Takes the seeds and whether to run only a few small cases, and returns the rows.
        draw: Draws the rows into an empty figure.
        conclude: Takes the rows, and returns what they show in a few sentences.
        seeds: How many seeds a full run of the study takes, or 0 if nothing in it is random.
        seeded: What a seed decides, for the figure's caption.
    """

    title: str
    measure: Callable[[range, bool], Iterable[Row]]
    draw: Callable[[Figure, Sequence[Row]], None]
    conclude: Callable[[Sequence[Row]], str]
    seeds: int = 7
    seeded: str = "the network and the sampling"

    def rows(self, seed: int, quick: bool) -> list[Row]:
        """Run the study with the seeds from `seed` on, and return the rows of its table."""
        count = min(self.seeds, _QUICK_SEEDS) if quick else self.seeds
        return list(self.measure(range(seed, seed + count), quick))

    def finding(self, rows: Sequence[Row]) -> str:
        """Return what the rows show, with the number of runs that hit their cap, if any did."""
        capped = [row["capped"] for row in rows if "capped" in row]
        note = f" {sum(capped)} of {len(capped)} runs hit their cap." if any(capped) else ""
        return self.conclude(rows) + note

    def figure(self, rows: Sequence[Row]) -> Figure:
        """Return the figure for these rows, with its title and caption."""
        figure = Figure(figsize=(10, 4.2), layout="constrained")
        self.draw(figure, rows)
        caption = "Nothing here is random, so there are no intervals."
        if self.seeds:
            count = len({row["seed"] for row in rows} - {None})
            caption = (
                f"Medians of {count} seeds, with lines over their whole range. "
                f"A seed decides {self.seeded}."
            )
        figure.suptitle(self.title, fontweight="bold")
        figure.supxlabel(f"{caption} {SET_UP}", fontsize="small", color="0.35")
        return figure

    def save(self, rows: Sequence[Row], table: Path, picture: Path) -> None:
        """Write the rows as CSV to `table`, and the figure as PNG to `picture`."""
        with replacing(table) as file:
            file.write(as_csv(as_columns(rows)))
        with replacing(picture) as file:
            self.figure(rows).savefig(file, format="png", dpi=110)


def named(name: str) -> Study:
    """Import the module of the study with this name, and return its `STUDY`."""
    study: Study = importlib.import_module(f"wardrop.experiments.studies.{name}").STUDY
    return study
