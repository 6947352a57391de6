"""From a grid of values to the runs that it stands for, each one checked and given a key."""

import functools
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from network.base import limits
from network.base.errors import InputError, require_choice
from network.instance import Instance
from wardrop.experiments.sweeps.functions import Functions, pickled, revealed
from wardrop.experiments.sweeps.jobs import Job, packed
from wardrop.results.columns import FIGURES, by_name, functions
from wardrop.results.history import usual_interval
from wardrop.results.rows import Row, Seeds, seed_list
from wardrop.simulation.assembly import model_and_roster
from wardrop.spec.options import Options
from wardrop.spec.scenario import Scenario
from wardrop.spec.scenario.keywords import as_change
from wardrop.spec.scenario.sections import InstanceSection, StopSection
from wardrop.spec.stopping import stop_rule
from wardrop.store.archive import fingerprint
from wardrop.store.instance_data import instance_to_data

Grid = Mapping[str, Iterable[Any]]

_SHORT = {"delay": "model.delay.rounds"} | {key: f"stop.{key}" for key in StopSection.model_fields}


@dataclass(frozen=True)
class Run:
    """`key` is a hash of all that decides the figures, and `settings` are its first columns.

    It `is_strict` if its stop asks more than that of the first release did.
    """

    key: str
    settings: Row
    job: Job
    notes: tuple[str, ...]
    is_strict: bool


def distinct_notes(runs: Iterable[Run]) -> list[str]:
    """What was assumed or left out in reading the runs' instances."""
    return list(dict.fromkeys(note for run in runs for note in run.notes))


def expand(
    base: Scenario, given: Instance | None, grid: Grid, seeds: Seeds, options: Mapping[str, Any]
) -> list[Run]:
    """The runs, with the seed varying fastest. `given` takes the place of `base`'s instance."""
    sent = Functions()
    axes = _axes(grid)
    base = base.with_options({name: _hidden(name, value, sent) for name, value in options.items()})
    if "seed" in axes:
        if not isinstance(seeds, int) or seeds != 1:
            raise InputError("Give the seeds in the grid or as `seeds`, not both.")
        seeds = axes.pop("seed")
    seeds = seed_list(seeds, base.options()["seed"])
    count = math.prod(map(len, axes.values())) * len(seeds)
    limits.check("runs in the sweep", count, limits.SWEEP_RUNS)
    if given is not None and any(key.partition(".")[0] == "instance" for key in axes):
        raise InputError("To vary the instance, give it by its name or file, not as an Instance.")

    cargo, runs = _Cargo(given, sent), []
    for values in product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        settings = {_column(key): _cell(value) for key, value in chosen.items()}
        try:
            scenario = base.updated(
                dict(_change(k, _hidden(k, v, sent)) for k, v in chosen.items())
            )
            mark, job, notes = cargo.load(scenario.anchored(Path.cwd()), seeds[0], settings)
        except InputError as error:
            where = ", ".join(f"{key} = {value}" for key, value in settings.items())
            raise InputError(f"With {where}: {error}" if where else error) from error.__cause__
        own = Options.of(scenario.options())
        stop = stop_rule(own)
        strict = (stop.on_share and stop.strict) or bool(own.model)
        runs += [Run(f"{mark}-{s}", settings | {"seed": s}, job(s), notes, strict) for s in seeds]
    return runs


class _Cargo:
    """What workers are sent. Each file is read once, and equal instances are kept once."""

    def __init__(self, given: Instance | None, sent: Functions) -> None:
        self._given, self._pickles = given, sent.pickles
        custom = given.network.table.custom if given else {}
        self._latencies = {link: pickled(given.network.latencies[link]) for link in custom if given}
        self._instances: dict[str, dict[str, Any]] = {}
        self._instance = functools.lru_cache(16)(self._build)
        self._file = functools.cache(packed)

    def load(
        self, scenario: Scenario, seed: int, columns: Iterable[str]
    ) -> tuple[str, Callable[[int], Job], tuple[str, ...]]:
        """The hash of a scenario without its seed, its job for any seed, and its notes."""
        section = scenario.instance
        instance, instance_mark = self._instance(json.dumps(section.model_dump()), section.file)
        paths = scenario.code_files()
        # A function may stand wherever agents are chosen, so its name is looked for everywhere.
        text = json.dumps(scenario.model_dump(exclude={"instance"}))
        sent = {path: data for path, data in self._pickles.items() if Path(path).stem in text}
        options = Options.of(revealed(scenario.options(), sent) | {"seed": seed})
        model, _ = model_and_roster(instance, options)
        if options.series:
            raise InputError("A sweep keeps one row of each run, and no series. Use `measures`.")
        if taken := functions("measures", options.measures).keys() & set(columns):
            raise InputError(f"The measure {taken.pop()!r} has the name of a key of the grid.")
        files = {path: self._file(path) for path in paths if path not in sent}
        # Files count by their content, so that they can move. Defaults are left out, and the
        # version is fixed, so that a later Wardrop with more keys finds the same hashes.
        marks = {path: f"{fingerprint(text.hex())}.py" for path, (_, text) in files.items()}
        rest = scenario.with_code_files(lambda path: marks.get(path, path)).model_dump(
            exclude_defaults=True, exclude={"instance", "seed", "made_with"}
        ) | {"version": 1}
        if rest.get("measure_every") == usual_interval(model):
            del rest["measure_every"]
        data, cargo = scenario.updated({"instance": "sent"}).data(), self._instances[instance_mark]
        mark = fingerprint([rest, instance_mark])[:32]
        return (
            mark,
            lambda seed: Job(data, seed, cargo, files, sent, self._latencies),
            instance.notes,
        )

    def _build(self, keys: str, file: str) -> tuple[Instance, str]:
        instance = self._given or InstanceSection(**json.loads(keys)).from_file(file).build()
        data = instance_to_data(instance) | {"name": "", "notes": (), "positions": None}
        code = [pickle.hex() for pickle in self._latencies.values()]
        self._instances.setdefault(mark := fingerprint([data, code] if code else data), data)
        return instance, mark


def _hidden(key: str, value: Any, sent: Functions) -> Any:
    """Measures are named before their functions are hidden."""
    return sent.hidden(by_name(key, value) if key == "measures" else value)


def _axes(grid: Grid) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping) or not all(isinstance(key, str) for key in grid):
        raise InputError(f"A grid is {{key: values}}, as in {{'delay': [0, 2]}}, not {grid!r:.60}.")
    axes: dict[str, list[Any]] = {}
    for key, values in grid.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise InputError(f"The values of {key} must be a list, not {values!r:.60}.")
        if "." not in key:
            require_choice("key", key, [*_SHORT, *Scenario.model_fields])
        if same := [k for k in axes if _SHORT.get(k, k) == _SHORT.get(key, key)]:
            raise InputError(f"{same[0]} and {key} are the same key.")
        axes[key] = list(islice(values, limits.SWEEP_RUNS + 1))
        if not 0 < len(axes[key]) <= limits.SWEEP_RUNS:
            raise InputError(f"{key} must have from 1 to {limits.SWEEP_RUNS:,} values.")
    return axes


def _change(key: str, value: Any) -> tuple[str, Any]:
    """A policy, swaps and a model may be written as in a scenario, or as for `Simulation`."""
    tables = value if isinstance(value, list) and value else [value]
    as_in_a_scenario = all(isinstance(table, dict) for table in tables)
    if key == "policy" and as_in_a_scenario:
        as_in_a_scenario = all("use" in table for table in tables)
    if (
        key in ("policy", "swaps", "model", "interventions")
        and value is not None
        and not as_in_a_scenario
    ):
        return as_change(key, value)
    return _SHORT.get(key, key), value


def _column(key: str) -> str:
    """The target `gap` must not be taken for the gap that was reached."""
    return _SHORT.get(key, key) if key in FIGURES else key


def _cell(value: Any) -> Any:
    """A value as one cell of a table, and of JSON."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | str | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    # A function goes by its name, also inside a list or a part. Its address would tell nothing.
    text = getattr(value, "__name__", None) or str(value).removeprefix("functools.")
    return re.sub(r"<(?:function )?(?:\S*\.)?(\S+?)(?: object)? at 0x\w+>", r"\1", text)
