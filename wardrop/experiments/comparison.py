"""Several policies or round models on one instance, over several seeds."""

import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product, repeat
from pathlib import Path
from statistics import median, median_low
from typing import Any

from agents.assignment import Assignment
from agents.lookup import PolicyLike
from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import resolve_part
from network.base.errors import InputError, RunError
from network.instance import Instance
from wardrop.results.columns import FIGURES
from wardrop.results.rows import Row, Seeds, failure, figures, seed_list
from wardrop.results.tables import aligned, as_columns, as_frame
from wardrop.results.text import legible, printable
from wardrop.simulation.assembly import model_and_roster
from wardrop.simulation.result import Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.options import Options
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.sources import PathLike

Policies = Sequence[PolicyLike] | Mapping[str, Assignment]

Models = Sequence[Any] | Mapping[str, Any]

_SETTINGS = ("policy", "model", "seed")
# The medians that are printed, with their headings and formats.
_SHOWN = {
    "posts": ("posts", ",.0f"),
    "time": ("simulated time", ",.5g"),
    "average_latency": ("average latency", ".6g"),
    "gap": ("gap", ".2e"),
    "dag_gap": ("DAG gap", ".2e"),
    "regret": ("regret", ".3g"),
    "seconds": ("seconds", ".2f"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """It prints as one line for each policy and round model, with medians over the seeds.

    Attributes:
        runs: The figures of each policy, model and seed.
        results: By line, its first run that did not fail.
        notes: The instance's.
    """

    name: str
    seeds: tuple[int, ...]
    runs: tuple[Row, ...]
    results: Mapping[str, Result]
    notes: tuple[str, ...] = ()

    def table(self) -> Any:
        """A row for each policy and seed: a DataFrame, or without pandas a dict of lists."""
        return as_frame(as_columns(self.runs))

    def report(self, file: PathLike) -> Path:
        """Write one HTML page that replays `results` side by side."""
        from wardrop.display.replay.page import write_report

        if not self.results:
            raise InputError("Every run failed, so there is nothing to replay.")
        return write_report(list(self.results.values()), Path(file), labels=list(self.results))

    def __repr__(self) -> str:
        title, remarks = printable(self._title()), "\n".join(map(printable, self._remarks()))
        table = aligned([self._headings(), *self._lines()])
        return legible("\n\n".join(filter(None, (title, table, remarks))))

    def _repr_html_(self) -> str:
        def tags(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        body = "".join(f"<tr>{tags('td', line)}</tr>" for line in self._lines())
        return (
            f"<table>{tags('caption', [self._title()])}"
            f"<thead><tr>{tags('th', self._headings())}</tr></thead><tbody>{body}</tbody></table>"
            + tags("p", list(self._remarks()))
        )

    def _title(self) -> str:
        many = len(self.seeds) > 1
        which = f"medians over {len(self.seeds):,} seeds" if many else f"seed {self.seeds[0]}"
        return f"{self.name}: {which}"

    def _headings(self) -> list[str]:
        first = " and ".join(_varied(self.runs))
        return [first, "converged", "rounds", *(heading for heading, _ in self._shown().values())]

    def _shown(self) -> dict[str, tuple[str, str]]:
        timed = any(run["time"] for run in self.runs)
        own = (
            key
            for run in self.runs
            for key in run
            if key not in (*FIGURES, *_SETTINGS) and "[" not in key
        )
        usual = {key: look for key, look in _SHOWN.items() if key != "time" or timed}
        return usual | {key: (key, ".6g") for key in own}

    def _by_line(self) -> dict[str, list[Row]]:
        groups: dict[str, list[Row]] = {}
        keys = _varied(self.runs)
        for run in self.runs:
            groups.setdefault(", ".join(run[key] for key in keys), []).append(run)
        return groups

    def _lines(self) -> Iterator[list[str]]:
        for label, runs in self._by_line().items():
            if not (ended := [run for run in runs if run["status"] != "failed"]):
                yield [label, "failed", *"–" * (len(self._shown()) + 1)]
                continue
            mark = "*" * any(run["status"] in ("capped", "stalled") for run in ended)
            yield [
                label,
                f"{sum(run['converged'] for run in runs)} of {len(runs)}",
                f"{mark}{median_low(run['rounds'] for run in ended):,}",
                *(_median(ended, key, style) for key, (_, style) in self._shown().items()),
            ]

    def _remarks(self) -> Iterator[str]:
        yield from self.notes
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


def compare(
    instance: Instance | PathLike,
    policies: Policies | None = None,
    *,
    models: Models | None = None,
    seeds: Seeds = 3,
    **options: Any,
) -> Comparison:
    """Run each policy under each round model with each seed. A run that fails is recorded.

    Args:
        policies: Names or functions, or {label: policy}, where a policy may also be a mix.
        models: Parts or lists of parts, or {label: those}. Each comes on top of the option
            `model`, and an empty list stands for the plain barrier.
        seeds: A list of seeds, or how many to take from `seed` on.
        options: Those of `Simulation`.
    """
    if "policy" in options and (policies is not None or models is None):
        raise InputError("A comparison takes its policies as a list, and no option `policy`.")
    spec = RunSpec.of(instance, options)
    instance, options = spec.instance, vars(spec.options)
    return race(instance, policies, models, seeds, options)


def race(
    instance: Instance,
    policies: Any,
    models: Models | None,
    seeds: Seeds,
    options: Mapping[str, Any],
    show: Callable[[int, str], None] = lambda *_: None,
) -> Comparison:
    """`show` is told, before each run, how many are done and which is next."""
    shared = Options.of(options)
    seeds = seed_list(seeds, shared.seed)
    if policies is None and models is not None:
        policies = [shared.policy]

    def policy_name(policy: Assignment) -> str:
        roster = model_and_roster(instance, replace(shared, policy=policy, seed=seeds[0]))[1]
        return " + ".join(sorted(set(roster.names)))

    def model_name(model: Any) -> str:
        parts = Options(model=model).model
        model_and_roster(instance, replace(shared, policy=first_policy, model=parts))
        return " + ".join(map(_part_name, parts)) or "barrier"

    # Naming each one also finds bad input, before any time is spent on rounds.
    by_policy = _labelled(policies, policy_name, "policies, such as ['greedy']")
    first_policy = next(iter(by_policy.values()))
    by_model = {"": ()} if models is None else _labelled(models, model_name, "round models")
    entrants = [
        (
            {"policy": a} | ({} if models is None else {"model": b}),
            {"policy": policy, "model": [*shared.model, *Options(model=model).model]},
        )
        for (a, policy), (b, model) in product(by_policy.items(), by_model.items())
    ]
    keys = _varied([settings for settings, _ in entrants])
    runs: list[Row] = []
    results: dict[str, Result] = {}
    for (settings, own), seed in product(entrants, seeds):
        label = ", ".join(settings[key] for key in keys)
        show(len(runs), f"{printable(label)}, seed {seed}")
        try:
            result = Simulation.from_spec(
                RunSpec.of(instance, {**options, **own, "seed": seed}).with_own_objects()
            ).run()
        except RunError as error:
            runs.append({**settings, "seed": seed, **failure(error)})
        else:
            runs.append({**settings, "seed": seed, **figures(result)})
            results.setdefault(label, result)
    return Comparison(instance.name, tuple(seeds), tuple(runs), results, instance.notes)


def _labelled(given: Any, name_of: Callable[[Any], str], what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise InputError(f"Give a list of {what}, not {given!r:.60}.")
    labelled: dict[str, Any] = {}
    for name, item in given.items() if isinstance(given, Mapping) else zip(repeat(None), given):
        usual = name_of(item)
        label = usual if name is None else str(name)
        labelled[f"{label}#{len(labelled) + 1}" if label in labelled else label] = item
    return labelled


def _median(runs: Sequence[Row], key: str, style: str) -> str:
    values = [run[key] for run in runs if run.get(key) is not None]
    return format(median(values), style) if values else "–"


def _part_name(part: Any) -> str:
    return str(part) if isinstance(part, str | BuiltInPart) else resolve_part(part)[1]


def _varied(rows: Sequence[Row]) -> list[str]:
    """The settings that tell the lines apart."""
    if "model" not in rows[0]:
        return ["policy"]
    return ["policy"] * (len({row["policy"] for row in rows}) > 1) + ["model"]
