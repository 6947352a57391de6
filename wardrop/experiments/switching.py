"""Who gains by switching? Two policies, as the share of the first goes from none to all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from agents.lookup import PolicyLike, label_of
from billboard.model.parts import Swap
from billboard.round import Round
from network.base.arrays import Floats, Mask
from network.base.errors import InputError, RunError, require_choice, require_count
from wardrop.experiments.checking import check
from wardrop.experiments.runner.running import Execution, run_specs
from wardrop.results.intervals import mean_and_margin, with_margin
from wardrop.results.rows import Row, Seeds, columns_of_numbers, own_columns, seed_list
from wardrop.results.tables import aligned, as_columns, as_frame
from wardrop.results.text import legible, printable
from wardrop.simulation.result import Interrupted
from wardrop.simulation.simulation import Simulation
from wardrop.spec.instances import InstanceLike
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.signatures import RunOptions, lists_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROUNDS = 200
_ONLY_LIKE_RUNS = "Means over runs compare only without targets and swaps. Give rounds or time."
FIGURES = (
    "gain",
    *(f"{s}_{f}" for f in ("latency", "change", "regret") for s in ("first", "second")),
)


@dataclass(frozen=True, repr=False)
class Switching:
    """The runs of `switching`. It prints a line for each share, with 95% intervals.

    Attributes:
        runs: A row for each share and seed. `gain` is the share of their latency that the agents
            who switched last have saved by it. Each side has its mean `latency`, its `regret`, and
            the `change` from what the same agents had when everyone used the other policy.
    """

    name: str
    first: str
    second: str
    runs: tuple[Row, ...]

    def table(self) -> Any:
        """Return a row for each run: a DataFrame, or without pandas a dict of lists."""
        return as_frame(as_columns(self.runs))

    def intervals(self, figure: str) -> tuple[Floats, Floats, Floats]:
        """Return the shares, a column's means, and half the widths of their 95% intervals."""
        require_choice("column of numbers", figure, columns_of_numbers(self.runs) or FIGURES)
        shares = np.unique([run["share"] for run in self.runs])
        found = [
            mean_and_margin(run.get(figure) for run in self.runs if run["share"] == share)
            for share in shares
        ]
        means, margins = np.array(found).reshape(-1, 2).T
        return shares, means, margins

    def plot(self) -> "Figure":
        """Return a figure of the gain, the changes and the regrets against the share."""
        from wardrop.display.figures.trials import switching_figure

        curves = {figure: self.intervals(figure) for figure in FIGURES}
        return switching_figure(self.name, self.first, self.second, curves)

    def __repr__(self) -> str:
        def cells(figure: str) -> Iterator[str]:
            styles = (".2%", ".2%") if figure == "gain" else (".4g", ".2g")
            for mean, margin in zip(*self.intervals(figure)[1:], strict=True):
                yield with_margin(mean, margin, *styles)

        shown = [figure for figure in FIGURES if not figure.endswith("change")]
        shares = [f"{share:.0%}" for share in self.intervals("gain")[0]]
        headings = ["share of first", *(figure.replace("_", " ") for figure in shown)]
        title = f"{self.name}: first is {self.first}, and second is {self.second}"
        remarks = [
            "The gain is the latency that the agents who switched last have saved themselves."
        ]
        if failed := [run for run in self.runs if run["status"] == "failed"]:
            where = f"At {failed[0]['share']:.0%} with seed {failed[0]['seed']}"
            count = f"{len(failed):,} of {len(self.runs):,}"
            remarks.append(printable(f"{count} runs failed. {where}: {failed[0]['error']}"))
        table = aligned([headings, *zip(shares, *map(cells, shown), strict=True)])
        return legible("\n\n".join((printable(title), table, "\n".join(remarks))))


@lists_options
def switching(
    instance: InstanceLike,
    first: PolicyLike,
    second: PolicyLike,
    *,
    steps: int = 4,
    seeds: Seeds = 5,
    workers: int | None = None,
    executor: Any = None,
    run_timeout: float | None = None,
    **options: Unpack[RunOptions],
) -> Switching:
    """Move the agents from `second` to `first` in so many `steps`, in an order drawn by each seed.

    All runs are equally long: 200 rounds, unless `rounds` or `time` is given. After Ctrl-C, the
    `result` of `wardrop.Interrupted` has the finished runs.

    Args:
        seeds: A list of seeds, or how many to take from `seed` on.
        workers: How many processes share the runs. By default, this one plays them all.
        executor: A Dask Client, a scheduler's address or an Executor, as for `sweep`.
        run_timeout: The real seconds after which a run is stopped. With it, a run that fails in
            any way costs only its row. Without it, the error is raised.
    """
    if "policy" in options:
        raise InputError("Give the two policies as `first` and `second`, and no option `policy`.")
    execution = Execution(workers, executor, run_timeout)
    return switching_on(RunSpec.of(instance, options), first, second, steps, seeds, execution)


def switching_on(
    shared: RunSpec,
    first: PolicyLike,
    second: PolicyLike,
    steps: int,
    seeds: Seeds,
    execution: Execution,
) -> Switching:
    """Do what `switching` does, where `shared` has what all runs have in common."""
    options, agents = shared.options, len(shared.instance)
    has_swaps = options.swaps or any(isinstance(each, Swap) for each in shared.contents())
    if options.names_a_target or has_swaps:
        raise InputError(_ONLY_LIKE_RUNS)
    if options.rounds is None and options.time is None:
        shared = shared.with_options(rounds=ROUNDS)
    for policy in (first, second):
        check(shared.with_options(policy=[(policy, None)]), execution)
    counts = np.unique(np.linspace(0, agents, require_count("steps", steps, 1, 1000) + 1).round())
    runs = []
    for seed in seed_list(seeds, options.seed):
        rank = np.random.default_rng(seed).permutation(agents)
        for step, count in enumerate(counts):
            sides = (first, rank < count), (second, rank >= count)
            mix = [(policy, np.flatnonzero(who)) for policy, who in sides if who.any()]
            settings = {"seed": seed, "step": step, "on_first": rank < count}
            runs.append((settings, shared.with_options(policy=mix, seed=seed)))

    def presented(played: list[Row]) -> Switching:
        by_place = {(run["seed"], run["step"]): run for run in played}
        rows = (_row(run, by_place, last_step=len(counts) - 1) for run in played)
        return Switching(shared.instance.name, label_of(first), label_of(second), tuple(rows))

    try:
        return presented(run_specs(runs, execution, play=_play, tolerate=()))
    except Interrupted as interruption:
        raise Interrupted(presented(interruption.result), str(interruption)) from None


def _play(spec: RunSpec) -> Row:
    """Play a run, and return its means by agent."""
    simulation = Simulation.from_spec(spec)
    policies = simulation.result().policies

    def refuse_swaps(round: Round) -> None:
        if round.policies != policies:
            raise InputError(
                f"A part swapped policies in round {round.number:,}. {_ONLY_LIKE_RUNS}"
            )

    simulation.observers.append(refuse_swaps)
    if (result := simulation.run()).stall:
        raise RunError(result.stall, result.rounds)
    return {
        "status": result.status,
        "error": "",
        "demand": result.instance.demand,
        "mean_latency": result.mean_latency,
        "regret": result.regret,
        "own_columns": own_columns(result),
    }


def _row(run: Row, by_place: Mapping[tuple[int, int], Row], last_step: int) -> Row:
    """Return the table row for a run. `by_place` has all finished runs, by seed and step.

    Trips differ in length, so agents are compared with themselves in another run of that seed. A
    figure is None if it needs a run that has failed or has not been played.
    """
    on_first = run["on_first"]

    def mean(of: Row | None, figure: str, who: Mask) -> float | None:
        if of is None or "failed" in (of["status"], run["status"]):
            return None
        values = of[figure][who]
        known = who.any() and np.isfinite(values).all()
        return float(np.average(values, weights=run["demand"][who])) if known else None

    def change(step: int, who: Mask) -> float | None:
        other = by_place.get((run["seed"], step))
        here, there = mean(run, "mean_latency", who), mean(other, "mean_latency", who)
        return here / there - 1 if there and here is not None else None

    before = by_place.get((run["seed"], run["step"] - 1))
    loss = change(before["step"], on_first & ~before["on_first"]) if before else None
    row = {"share": float(on_first.mean()), "seed": run["seed"]}
    row["gain"] = None if loss is None else -loss
    for side, who, step in (("first", on_first, 0), ("second", ~on_first, last_step)):
        row[f"{side}_latency"] = mean(run, "mean_latency", who)
        row[f"{side}_change"] = change(step, who)
        row[f"{side}_regret"] = mean(run, "regret", who)
    row |= {"status": run["status"], "error": run["error"]}
    return row | {
        name: cell for name, cell in run.get("own_columns", {}).items() if name not in row
    }
