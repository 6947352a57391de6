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
from wardrop.results.tables import as_columns, as_frame
from wardrop.results.text import aligned, legible, printable
from wardrop.simulation.result import Interrupted
from wardrop.simulation.simulation import Simulation
from wardrop.spec.instances import InstanceLike
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.signatures import RunOptions, lists_options

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

ROUNDS = 200
_NO_TARGETS_OR_SWAPS = (
    "Means over runs can be compared only without targets and swaps. Give rounds or time."
)
FIGURES = (
    "gain",
    *(f"{s}_{f}" for f in ("latency", "change", "regret") for s in ("first", "second")),
)


@dataclass(frozen=True, repr=False)
class Switching:
    """The result of `switching`. It prints a line for each share, with 95% intervals.

    Attributes:
        name: The name of the instance.
        first, second: The names of the two policies.
        runs: A row for each share and seed. `gain` is the share of their latency that the agents
            who switched in this step have saved. `first_latency` and `first_regret` are means over
            the agents on the first policy. `first_change` is the relative change of their latency
            from the run in which everyone has the second policy. Likewise for `second_…`.
    """

    name: str
    first: str
    second: str
    runs: tuple[Row, ...]

    def table(self) -> "DataFrame":
        """Return a row for each run."""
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
    """Return how agents fare as more and more of them change from policy `second` to `first`.

    There is one run for each share and seed, and the seed decides in which order the agents switch.
    All runs are equally long: 200 rounds, unless `rounds` or `time` is given. After Ctrl-C, the
    `result` of `wardrop.Interrupted` has the finished runs.

    Args:
        steps: In how many steps the share of agents on `first` rises from none to all.
        seeds: A list of seeds, or how many to take from `seed` on.
        workers: How many processes share the runs. By default, this one plays them all.
        executor: A Dask Client, a scheduler's address or an Executor, as for `sweep`.
        run_timeout: The real seconds after which a run is stopped. With it, any run that fails
            becomes a failed row. Without it, the error is raised.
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
    """Return the result of `switching`, given a spec with the settings that all runs share."""
    options, agents = shared.asked, len(shared.instance)
    has_swaps = options.swaps or any(isinstance(each, Swap) for each in shared.contents())
    if (options.names_a_target and not options.play_on) or has_swaps:
        raise InputError(_NO_TARGETS_OR_SWAPS)
    if options.rounds is None and options.time is None:
        shared = shared.with_options(rounds=ROUNDS, play_on=True)
    for policy in (first, second):
        check(shared.with_options(policy=[(policy, None)]), execution)
    counts = np.unique(np.linspace(0, agents, require_count("steps", steps, 1, 1000) + 1).round())
    runs = []
    for seed in seed_list(seeds, options.seed):
        rank = np.random.default_rng(seed).permutation(agents)
        for step, count in enumerate(counts):
            groups = (first, rank < count), (second, rank >= count)
            mix = [(policy, np.flatnonzero(who)) for policy, who in groups if who.any()]
            settings = {"seed": seed, "step": step, "on_first": rank < count}
            runs.append((settings, shared.with_options(policy=mix, seed=seed)))

    def as_result(played: list[Row]) -> Switching:
        by_seed_and_step = {(run["seed"], run["step"]): run for run in played}
        rows = (_row(run, by_seed_and_step, last_step=len(counts) - 1) for run in played)
        return Switching(shared.instance.name, label_of(first), label_of(second), tuple(rows))

    try:
        return as_result(run_specs(runs, execution, play=_play, tolerate=()))
    except Interrupted as interruption:
        raise Interrupted(as_result(interruption.result), str(interruption)) from None


def _play(spec: RunSpec) -> Row:
    """Play a run, and return its means by agent."""
    simulation = Simulation.from_spec(spec)
    policies = simulation.result().policies

    def refuse_swaps(round: Round) -> None:
        if round.policies != policies:
            raise InputError(
                f"A part swapped policies in round {round.number:,}. {_NO_TARGETS_OR_SWAPS}"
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


def _row(run: Row, by_seed_and_step: Mapping[tuple[int, int], Row], last_step: int) -> Row:
    """Return the table row for a run, given all finished runs by their seed and step.

    Trips differ in length, so agents are compared with themselves in another run of that seed. A
    figure is None if it needs a run that has failed or has not been played.
    """
    on_first = run["on_first"]

    def mean(source: Row | None, figure: str, who: Mask) -> float | None:
        """Return a figure's mean over these agents in the run `source`, weighted by demand."""
        if source is None or "failed" in (source["status"], run["status"]):
            return None
        values = source[figure][who]
        known = who.any() and np.isfinite(values).all()
        return float(np.average(values, weights=run["demand"][who])) if known else None

    def change(step: int, who: Mask) -> float | None:
        """Return these agents' relative change in latency, from the run of `step` to this one."""
        other = by_seed_and_step.get((run["seed"], step))
        here, there = mean(run, "mean_latency", who), mean(other, "mean_latency", who)
        return here / there - 1 if there and here is not None else None

    before = by_seed_and_step.get((run["seed"], run["step"] - 1))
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
