"""`wardrop sweep`."""

import logging
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from network.base.errors import InputError, WardropError, require_choice
from network.base.spec import number_or_word
from wardrop.cli.options import Json, Plot, RunFlags, RunTimeout, flag, switch, with_flags
from wardrop.cli.terminal import output_aside, say, say_saved, until_ctrl_c
from wardrop.cli.writable import require_writable
from wardrop.display.progress import waiting

# The columns that are printed after the settings, each with its number format.
_SHOWN = {
    "verdict": "",
    "met_since": ",",
    "rounds": ",",
    "average_latency": ".6g",
    "gap": ".2e",
    "seconds": ".2f",
}
_NOT_NUMBERS = ("status", "verdict", "error", "mean_flows")
_MAX_LINES = 200


@with_flags
def sweep(
    flags: RunFlags,
    sets: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=V1,V2", help="A scenario key and its values."),
    ] = None,
    seeds: Annotated[int, flag("N", "How many seeds, from --seed on. By default 1.")] = 1,
    out: Annotated[Path | None, flag("DIR", "Keep the table here, and skip what is done.")] = None,
    workers: Annotated[int | None, flag("N", "Processes; by default one for each core.")] = None,
    scheduler: Annotated[str | None, flag("ADDRESS", "Use this Dask cluster.")] = None,
    run_timeout: RunTimeout = None,
    plot: Plot = None,
    column: Annotated[str, flag("NAME", "The column to plot, by default rounds.")] = "rounds",
    intervals: Annotated[
        bool, switch("--intervals", "Plot means with 95% intervals, not medians.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Run every combination of some settings, on many cores or a cluster."""
    from wardrop.experiments.runner.running import Execution
    from wardrop.experiments.sweeps.grid import expand
    from wardrop.experiments.sweeps.sweeping import distinct_notes, play
    from wardrop.results.columns import FIGURES, by_name
    from wardrop.results.rows import as_json_text

    require_writable(out=out, plot=plot)
    execution = Execution(workers, scheduler, run_timeout)
    grid: dict[str, list[Any]] = {}
    for text in sets or ():
        key, equals, values = text.partition("=")
        if not (key.strip() and equals):
            raise InputError(f"Write --set KEY=V1,V2, as in --set delay=0,2, not {text!r}.")
        grid.setdefault(key.strip(), []).extend(_values(values))

    def skipping(count: int) -> None:
        if count:
            say(f"Skipping {count:,} of {len(runs):,} runs, which are done.")

    # Wardrop reports a lost connection to the scheduler itself, so Dask's tracebacks are hidden.
    logging.getLogger("distributed.client").disabled = bool(scheduler)
    with output_aside(), waiting("Loading"):
        runs = expand(flags.scenario(), grid, seeds, {}, execution)
        if plot:
            numbers = (name for name in FIGURES if name not in _NOT_NUMBERS)
            measures = by_name("measures", runs[0].spec.options.measures)
            require_choice("column", column.partition("[")[0], [*numbers, *measures])
    for note in distinct_notes(runs):
        say(note)

    def played() -> list[dict[str, Any]]:
        try:
            return play(runs, out, execution, skipping)
        except (KeyboardInterrupt, WardropError) as error:
            if out and not isinstance(error, InputError):
                say_saved(out, " The same command goes on from the runs that are finished.")
            raise

    rows, interrupted = until_ctrl_c(played)
    if as_json:
        print(as_json_text({"runs": rows}))
    elif rows:
        print(_as_text(rows, list(runs[0].settings), everything=not out))
    if interrupted:
        raise typer.Exit(130)
    if out:
        say_saved(out)
    if all(row["status"] == "failed" for row in rows):
        raise typer.Exit(1)
    if plot:
        from wardrop.display.figures.axes import for_a_file
        from wardrop.display.figures.trials import SWEEP_SIZE, plot_sweep, save_plot
        from wardrop.results.tables import as_columns

        ax = plot_sweep(as_columns(rows), column, ax=for_a_file(SWEEP_SIZE), intervals=intervals)
        save_plot(ax.figure, plot)
        say(f"Plot: {plot.resolve()}")


def _values(text: str) -> list[Any]:
    """Return the values in the text after `--set KEY=`: numbers, words and TOML values.

    Commas separate them, except inside a TOML value, or between options as in
    `grid:size=4,agents=9`.
    """
    import tomllib

    pieces, values = text.split(",")[::-1], list[Any]()
    while pieces:
        item = pieces.pop().strip()
        if not item:
            raise InputError(f"A value is missing in {text!r}.")
        while item[0] in "\"'[{":
            try:
                values.append(tomllib.loads(f"value = {item}")["value"])
                break
            except (ValueError, RecursionError):
                if not pieces:
                    raise InputError(f"{item!r:.80} is not a whole TOML value.") from None
                item += f",{pieces.pop()}"
        else:
            while ":" in item and pieces and "=" in pieces[-1].partition(":")[0]:
                item += f",{pieces.pop().strip()}"
            values.append(number_or_word(item))
    return values


def _as_text(rows: list[dict[str, Any]], keys: list[str], everything: bool) -> str:
    """Return the table to print, with the runs counted by verdict, and the commonest errors.

    `keys` are the columns of the settings. A long table is shortened unless `everything` is true.
    """
    from wardrop.results.rows import for_ranking
    from wardrop.results.text import aligned, printable

    rows = [
        row
        | {"verdict": row["verdict"] or row["status"], "met_since": for_ranking(row, "met_since")}
        for row in rows
    ]
    styles, shown = dict.fromkeys(keys, "") | _SHOWN, rows if everything else rows[:_MAX_LINES]
    if all(row["met_since"] is None for row in rows):
        del styles["met_since"]
    cells = [
        ["–" if row[k] is None else format(row[k], styles[k]) for k in styles] for row in shown
    ]
    counts = Counter(row["verdict"] for row in rows)
    remarks = [f"Runs: {', '.join(f'{count:,} {verdict}' for verdict, count in counts.items())}."]
    if len(shown) < len(rows):
        remarks.append(f"The first {len(shown)} are shown.")
    errors = Counter(f"{row['status']}: {row['error']}" for row in rows if row["error"])
    remarks += [printable(f"{count:,} {error}") for error, count in errors.most_common(5)]
    return "\n".join([aligned([list(styles), *cells], left=len(keys) + 1), "", *remarks])
