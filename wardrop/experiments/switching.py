"""Who gains by switching? Two policies, as the share of the first goes from none to all."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.lookup import PolicyLike, resolve
from network.base.arrays import Floats, Mask
from network.base.errors import InputError, RunError, require_count
from network.instance import Instance
from wardrop.results.rows import Row, Seeds, seed_list
from wardrop.results.tables import aligned, as_columns, as_frame
from wardrop.results.text import legible, printable
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.sources import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ROUNDS = 200
FIGURES = (
    "gain",
    *(f"{s}_{f}" for f in ("latency", "change", "regret") for s in ("first", "second")),
)


@dataclass(frozen=True, repr=False)
class Switching:
    """It prints as one line for each share, with means and 95% intervals over the seeds.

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
        return as_frame(as_columns(self.runs))

    def intervals(self, figure: str) -> tuple[Floats, Floats, Floats]:
        """The shares, the means over the seeds, and half the width of Student's 95% interval."""
        from scipy.special import stdtrit

        shares = np.unique([run["share"] for run in self.runs])
        values = np.array([run[figure] for run in self.runs], dtype=float).reshape(-1, len(shares))
        if (seeds := len(values)) == 1:
            return shares, values[0], np.full(len(shares), np.nan)
        error = values.std(axis=0, ddof=1) / np.sqrt(seeds)
        return shares, values.mean(axis=0), stdtrit(seeds - 1, 0.975) * error

    def plot(self) -> "Figure":
        from wardrop.display.figures.trials import switching_figure

        curves = {figure: self.intervals(figure) for figure in FIGURES}
        return switching_figure(self.name, self.first, self.second, curves)

    def __repr__(self) -> str:
        def cells(figure: str) -> Iterator[str]:
            style = ".2%" if figure.endswith(("gain", "change")) else ".4g"
            for mean, half in zip(*self.intervals(figure)[1:], strict=True):
                spread = f" ± {half:{style.replace('4', '2')}}" * bool(np.isfinite(half))
                yield f"{mean:{style}}{spread}" if np.isfinite(mean) else "–"

        shown = [figure for figure in FIGURES if not figure.endswith("change")]
        shares = [f"{share:.0%}" for share in self.intervals("gain")[0]]
        headings = ["share of first", *(figure.replace("_", " ") for figure in shown)]
        title = f"{self.name}: first is {self.first}, and second is {self.second}"
        return "\n\n".join(
            (
                legible(printable(title)),
                aligned([headings, *zip(shares, *map(cells, shown), strict=True)]),
                "The gain is the latency that the agents who switched last have saved themselves.",
            )
        )


def switching(
    instance: Instance | PathLike,
    first: PolicyLike,
    second: PolicyLike,
    *,
    steps: int = 4,
    seeds: Seeds = 5,
    **options: Any,
) -> Switching:
    """Move the agents from `second` to `first` in so many `steps`, in an order drawn by each seed.

    Args:
        options: Those of `Simulation`. All runs are equally long: by default 200 rounds.
    """
    if "policy" in options:
        raise InputError("Give the two policies as `first` and `second`, and no option `policy`.")
    spec = RunSpec.of(instance, options)
    instance, options = spec.instance, vars(spec.options)
    return switch(instance, first, second, steps, seeds, options)


def switch(
    instance: Instance,
    first: PolicyLike,
    second: PolicyLike,
    steps: int,
    seeds: Seeds,
    options: Mapping[str, Any],
    show: Callable[[int, str], None] = lambda *_: None,
) -> Switching:
    """`show` is told, before each run, how many are done and which is next."""
    if any(
        options.get(name) not in (None, [], ()) for name in ("gap", "delta", "epsilon", "swaps")
    ):
        raise InputError(
            "Means over runs compare only without targets and swaps. Give rounds or time."
        )
    length = (
        {"rounds": ROUNDS} if options.get("rounds") is None and options.get("time") is None else {}
    )
    counts = np.unique(
        np.linspace(0, len(instance), require_count("steps", steps, 1, 1000) + 1).round()
    )
    labels, rows = (resolve(first)[1], resolve(second)[1]), list[Row]()
    for seed in seed_list(seeds, options.get("seed", 0)):
        rank = np.random.default_rng(seed).permutation(len(instance))
        sides, results = [rank < count for count in counts], list[Result]()
        for side in sides:
            show(len(rows) + len(results), f"seed {seed}, {side.mean():.0%}")
            policy = [
                (p, np.flatnonzero(who)) for p, who in ((first, side), (second, ~side)) if who.any()
            ]
            own = RunSpec.of(instance, {**options, **length, "policy": policy, "seed": seed})
            results.append(Simulation.from_spec(own.with_own_objects()).run())
            if results[-1].stall:
                raise RunError(results[-1].stall, results[-1].rounds)
        rows += [
            {"share": float(s.mean()), "seed": seed, **_row(k, sides, results)}
            for k, s in enumerate(sides)
        ]
    return Switching(instance.name, *labels, tuple(rows))


def _row(step: int, sides: Sequence[Mask], results: Sequence[Result]) -> Row:
    """Trips differ in length, so agents are compared with themselves in another run."""
    now, side, demand = results[step], sides[step], results[step].instance.demand

    def mean(values: Floats, who: Mask) -> float | None:
        known = who.any() and np.isfinite(values[who]).all()
        return float(np.average(values[who], weights=demand[who])) if known else None

    def change(other: Result, who: Mask) -> float | None:
        here, there = mean(now.mean_latency, who), mean(other.mean_latency, who)
        return here / there - 1 if there and here is not None else None

    loss = change(results[step - 1], side & ~sides[step - 1]) if step else None
    row = {"gain": None if loss is None else -loss}
    for name, who, other in (("first", side, results[0]), ("second", ~side, results[-1])):
        row[f"{name}_latency"] = mean(now.mean_latency, who)
        row[f"{name}_change"], row[f"{name}_regret"] = change(other, who), mean(now.regret, who)
    return row
