"""Turning a grid of settings into a list of checked runs, each with its key for the log.

The keys of a grid, such as "model.delay.rounds", name places in a scenario's nested tables. So the
options of the sweep are first arranged as such tables, which may contain the user's Python objects.
Each combination of the grid's values then changes a copy of them. If no key of the grid points into
an option, the run gets that option exactly as the user gave it.
"""

import functools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from network.base import limits
from network.base.errors import InputError
from network.instance import Instance
from wardrop.experiments.checking import check
from wardrop.experiments.runner.running import Execution
from wardrop.experiments.sweeps.axes import Grid, axes_of
from wardrop.experiments.sweeps.keys import Hasher, instance_hash, run_hash
from wardrop.results.columns import by_name
from wardrop.results.rows import Row, Seeds, seed_list, series_columns
from wardrop.spec.options import OPTIONS, SIMPLE, STORED, Options, scenario_key
from wardrop.spec.overriding import BY_KIND, overridden
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario
from wardrop.spec.scenario.edits import edited
from wardrop.spec.scenario.keywords import as_change, as_keywords
from wardrop.spec.scenario.sections import InstanceSection


class SweepRun(NamedTuple):
    """One run of a sweep: its key in the log, the settings that its row shows, and its spec."""

    key: str
    settings: Row
    spec: RunSpec


@dataclass(frozen=True)
class _Settings:
    """A run's settings while the values of the grid are being put in.

    Attributes:
        tables: All settings, as the nested tables of a scenario.
        as_given: The options that are still as the user gave them in Python. They override
            `tables`.
    """

    tables: dict[str, Any]
    as_given: dict[str, Any]

    def options(self) -> Options:
        """Return the options for a run with these settings."""
        return Options.of(as_keywords(self.tables) | self.as_given)

    def changed(self, changes: Mapping[str, Any]) -> "_Settings":
        """Return a copy with these changes. Each key is an option's name or a dotted key."""
        in_python = {key: value for key, value in changes.items() if _is_python_form(key, value)}
        edits = {key: value for key, value in changes.items() if key not in in_python}
        # Once a dotted key has changed something inside an option, only the tables are up to date.
        outdated = {key.partition(".")[0] for key in edits}
        as_given = {k: v for k, v in (self.as_given | in_python).items() if k not in outdated}
        edits |= dict(as_change(key, value) for key, value in in_python.items() if key in STORED)
        return _Settings(edited(self.tables, edits), as_given)


def expand(
    source: Scenario | Instance,
    grid: Grid,
    seeds: Seeds,
    options: Mapping[str, Any],
    execution: Execution,
) -> list[SweepRun]:
    """Return the runs of a grid, with the seed varying fastest. `options` hold for all of them."""
    axes, builder = axes_of(grid), _SpecBuilder(source, execution)
    if seed_axis := next((axis for axis in axes if axis.key == "seed"), None):
        if not isinstance(seeds, int) or seeds != 1:
            raise InputError("Give the seeds in the grid or as `seeds`, not both.")
        axes, seeds = [axis for axis in axes if axis is not seed_axis], seed_axis.values
    if isinstance(source, Instance) and any(a.key.partition(".")[0] == "instance" for a in axes):
        raise InputError("To vary the instance, give it by its name or file, not as an Instance.")
    base = builder.changed(_Settings(builder.scenario.data(), {}), _as_changes(options))
    seeds = seed_list(seeds, base.options().seed)
    count = math.prod(len(axis.values) for axis in axes) * len(seeds)
    limits.check("runs in the sweep", count, limits.SWEEP_RUNS)

    runs = []
    for point in product(*([(axis, k) for k in range(len(axis.values))] for axis in axes)):
        cells = {axis.column: axis.cells[k] for axis, k in point}
        try:
            settings = builder.changed(base, {axis.key: axis.values[k] for axis, k in point})
            spec, key = builder.spec_and_hash(settings, seeds[0])
            _require_free_columns(spec.options, cells)
        except InputError as error:
            where = ", ".join(f"{column} = {cell}" for column, cell in cells.items())
            raise InputError(f"With {where}: {error}" if where else error) from error.__cause__
        runs += [
            SweepRun(f"{key}-{seed}", cells | {"seed": seed}, spec.with_options(seed=seed))
            for seed in seeds
        ]
    return runs


class _SpecBuilder:
    """Builds the specs of one sweep. Its runs share equal instances and equal Python files."""

    def __init__(self, source: Scenario | Instance, execution: Execution) -> None:
        self.scenario = source if isinstance(source, Scenario) else Scenario.on(source.name)
        self._given = source if isinstance(source, Instance) else None
        self._execution, self._hasher = execution, Hasher()
        self._instance_for = functools.cache(self._build_instance)
        self._code: dict[str, bytes] = {}

    def changed(self, before: _Settings, changes: Mapping[str, Any]) -> _Settings:
        """Return the checked settings after these changes. Parts replace those of their kind."""
        parts = {
            name: self._parts(before, name, value)
            for name, value in changes.items()
            if name in BY_KIND and value is not None
        }
        after = before.changed({**changes, **parts})
        self._as_scenario(after)
        return after

    def _parts(self, before: _Settings, name: str, value: Any) -> Any:
        """Return the value of an option that lists parts, together with the parts that stay."""
        if _is_python_form(name, value):
            return overridden(before.options(), {name: value})[name]
        self._as_scenario(alone := before.changed({name: value}))
        given = getattr(alone.options(), name)
        parts = overridden(before.options(), {name: given})[name]
        # The tables are part of a run's key in the log, so they stay as written if they can.
        return value if len(parts) == len(given) else parts

    def spec_and_hash(self, settings: _Settings, seed: int) -> tuple[RunSpec, str]:
        """Return the checked spec of a run, and a hash of all its settings except the seed."""
        scenario = self._as_scenario(settings)
        section = json.dumps(scenario.instance.model_dump())
        instance, digest = self._instance_for(section)
        spec = RunSpec(instance, replace(settings.options(), seed=seed), code=self._code)
        self._code |= spec.with_code().code
        spec = replace(spec, code={p: self._code[p] for p in spec.code_files() if p in self._code})
        interval = check(spec, self._execution).measure_every
        # A part in a user's file may change the default of `measure_every`. With a time limit, only
        # workers run such files, so the default is not known here.
        is_known = self._execution.run_timeout is None or not spec.code
        return spec, run_hash(scenario, spec, digest, interval if is_known else None)

    def _as_scenario(self, settings: _Settings) -> Scenario:
        """Return the settings as a scenario for hashing, after checking their keys and types."""
        return Scenario.validated(self._hasher.as_text(settings.tables))

    def _build_instance(self, section: str) -> tuple[Instance, str]:
        """Return the instance and its hash.

        `section` is the scenario's instance table as JSON, so that the result can be cached.
        """
        table = InstanceSection(**json.loads(section)).from_file(self.scenario.instance.file)
        instance = self._given or table.build(self.scenario.version)
        return instance, instance_hash(instance)


def _as_changes(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of `run` by their keys in a scenario. None stands for the default."""
    checked = Options.of({k: v for k, v in options.items() if v is not None or k not in OPTIONS})
    changes = {}
    for name, value in options.items():
        if name in SIMPLE or name == "target":
            changes[scenario_key(name)] = None if value is None else getattr(checked, name)
        else:
            changes[name] = value
    return changes


def _is_python_form(key: str, value: Any) -> bool:
    """Return whether a value is written as `wardrop.run` takes it, and not as a TOML table."""
    if key in ("measures", "series", "shuffle", "observers", "watch"):
        return True
    if key not in ("policy", "swaps", *BY_KIND) or value is None:
        return False
    items = value if isinstance(value, list) and value else [value]
    return not all(isinstance(item, dict) and (key != "policy" or "use" in item) for item in items)


def _require_free_columns(options: Options, cells: Row) -> None:
    """Raise an InputError if a measure or a series has the same name as a key of the grid."""
    measures = by_name("measures", options.measures)
    series = series_columns(by_name("series", options.series), measures).values()
    for noun, columns in (("measure", measures), ("series", series)):
        if taken := [column for column in columns if column in cells]:
            raise InputError(f"The {noun} {taken[0]!r} has the name of a key of the grid.")
