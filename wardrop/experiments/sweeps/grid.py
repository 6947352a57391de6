"""Turning a grid of settings into a list of checked runs, each with its key for the log."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from billboard.modules import Modules
from network.base import limits
from network.base.errors import InputError
from network.instance import Instance
from wardrop.experiments.checking import check
from wardrop.experiments.runner.running import Execution
from wardrop.experiments.sweeps.axes import Grid, axes_of
from wardrop.experiments.sweeps.keys import Hasher
from wardrop.results.columns import by_name
from wardrop.results.rows import MOST_RUNS, Row, Seeds, seed_list, series_columns
from wardrop.spec.options import OPTIONS, STORED, Options, scenario_key
from wardrop.spec.overriding import BY_KIND
from wardrop.spec.pickling import with_modules
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.scenario import Scenario


class SweepRun(NamedTuple):
    """One run of a sweep: its key in the log, the settings that its row shows, and its spec."""

    key: str
    settings: Row
    spec: RunSpec


def expand(
    source: Scenario | Instance,
    grid: Grid,
    seeds: Seeds,
    options: Mapping[str, Any],
    execution: Execution,
) -> list[SweepRun]:
    """Return the runs of a grid, with the seed varying fastest. `options` hold for all of them."""
    axes, builder = axes_of(grid), _SpecBuilder(source)
    hasher = Hasher(files_have_run=execution.run_timeout is None)
    if seed_axis := next((axis for axis in axes if axis.key == "seed"), None):
        if not isinstance(seeds, int) or seeds != 1:
            raise InputError("Give the seeds in the grid or as `seeds`, not both.")
        axes, seeds = [axis for axis in axes if axis is not seed_axis], seed_axis.values
    if isinstance(source, Instance) and any(a.key.partition(".")[0] == "instance" for a in axes):
        raise InputError("To vary the instance, give it by its name or file, not as an Instance.")
    base = source if isinstance(source, Scenario) else Scenario.on(source.name)
    defaults = {name for name in OPTIONS if name in options and options[name] is None}
    base = _changed(base, dict.fromkeys(map(scenario_key, defaults)))
    base = base.overridden_by({k: v for k, v in options.items() if k not in defaults})
    seeds = seed_list(seeds, Options.of(base.options()).seed)
    count = math.prod(len(axis.values) for axis in axes) * len(seeds)
    limits.check("runs in the sweep", count, MOST_RUNS)

    runs = []
    for point in product(*([(axis, k) for k in range(len(axis.values))] for axis in axes)):
        cells = {axis.column: axis.cells[k] for axis, k in point}
        try:
            scenario = _changed(base, {axis.key: axis.values[k] for axis, k in point})
            # Checking runs the files. Only then can the modules in folders that they add be found.
            check(spec := builder.spec(scenario, seeds[0]), execution)
            key = hasher.run_hash(spec := builder.with_modules(spec))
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

    def __init__(self, source: Scenario | Instance) -> None:
        self._given = source if isinstance(source, Instance) else None
        self._instances: dict[str, Instance] = {}
        self._code: dict[str, bytes] = {}
        self._modules: dict[tuple[str, ...], Modules | None] = {}

    def spec(self, scenario: Scenario, seed: int) -> RunSpec:
        """Return the run of a scenario with this seed, carrying the files that it names."""
        if (table := repr(scenario.instance.model_dump())) not in self._instances:
            self._instances[table] = self._given or scenario.build_instance()
        options = Options.of(scenario.options() | {"seed": seed})
        spec = RunSpec(self._instances[table], options, code=self._code)
        self._code |= spec.with_code().code
        return replace(spec, code={p: self._code[p] for p in spec.code_files() if p in self._code})

    def with_modules(self, spec: RunSpec) -> RunSpec:
        """Return a spec that also carries the modules which its files import."""
        if (paths := tuple(spec.code)) not in self._modules:
            self._modules[paths] = with_modules(spec).modules
        return replace(spec, modules=self._modules[paths])


def _changed(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """Return the scenario with a value for each option or dotted key. Parts replace their kind."""
    options = {key: value for key, value in changes.items() if _is_python_form(key, value)}
    for name in BY_KIND:
        if name not in options and changes.get(name) is not None:
            options[name] = scenario.updated({name: changes[name]}).asked()[name]
    edits = {key: value for key, value in changes.items() if key not in options}
    scenario = scenario.overridden_by(options)
    return scenario.updated(edits) if edits else scenario


def _is_python_form(key: str, value: Any) -> bool:
    """Return whether a value is written as `wardrop.run` takes it, and not as a TOML table."""
    if key in ("measures", "series") or (key in OPTIONS and key not in STORED):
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
