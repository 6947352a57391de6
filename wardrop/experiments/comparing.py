"""Comparing several policies or round models on one instance, over several seeds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product, repeat
from typing import Any, Unpack

from agents.assignment import Assignment
from billboard.model.kinds import BuiltInPart
from billboard.model.lookup import FAMILY, NamedPart, PartLike, kind_of
from network.base.errors import InputError, RunError, users_frames
from wardrop.experiments.checking import check
from wardrop.experiments.comparison import Comparison, line_labels
from wardrop.experiments.runner.running import Execution, Run, run_specs
from wardrop.experiments.runner.worker import WorkerError
from wardrop.results.rows import Row, Seeds, figures, seed_list
from wardrop.simulation.result import Interrupted, Result
from wardrop.simulation.simulation import Simulation
from wardrop.spec.instances import InstanceLike
from wardrop.spec.options import Options
from wardrop.spec.run_spec import RunSpec
from wardrop.spec.signatures import Model, RunOptions, lists_options

Policies = Sequence[Assignment] | Mapping[str, Assignment]
Models = Sequence[Model] | Mapping[str, Model]

_RESULT = "the whole result"  # A row carries it under this key until it is taken out.


@lists_options
def compare(
    instance: InstanceLike,
    policies: Policies | None = None,
    *,
    models: Models | None = None,
    seeds: Seeds = 3,
    workers: int | None = None,
    executor: Any = None,
    run_timeout: float | None = None,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Run each policy under each round model with each seed. A run that fails is recorded.

    After Ctrl-C, the `result` of `wardrop.Interrupted` is the comparison of the finished runs.

    Args:
        policies: Names or functions, or {label: policy}, where a policy may also be a mix.
        models: Parts or lists of parts, or {label: those}. Each comes on top of the option
            `model`, and both replace a scenario's parts of the same kind. An empty list adds none.
        seeds: A list of seeds, or how many to take from `seed` on.
        workers: How many processes share the runs. By default, this one plays them all.
        executor: A Dask Client, a scheduler's address or an Executor, as for `sweep`.
        run_timeout: The real seconds after which a run is stopped, and counts as failed.
    """
    if "policy" in options and (policies is not None or models is None):
        raise InputError("A comparison takes its policies as a list, and no option `policy`.")
    execution = Execution(workers, executor, run_timeout)
    shared, common = RunSpec.of(instance, options), Options(model=options.get("model")).model
    return compare_on(shared, policies, common, models, seeds, execution)


def compare_on(
    shared: RunSpec,
    policies: Policies | None,
    common: Sequence[PartLike],
    models: Models | None,
    seeds: Seeds,
    execution: Execution,
) -> Comparison:
    """Return the comparison that `compare` describes.

    `shared` is what all runs have in common. `common` has those of its parts that the user gave.
    """
    seeds = seed_list(seeds, shared.options.seed)
    try:
        first = shared.with_options(seed=seeds[0])
        entrants = _entrants(first, policies, common, models, execution)
    except KeyboardInterrupt as error:  # The checks load the user's files, which may loop.
        nothing = Comparison(shared.instance.name, tuple(seeds), (), {}, shared.instance.notes)
        raise Interrupted(nothing, _still_loading(error)) from None
    runs = [
        (settings | {"seed": seed}, spec.with_options(seed=seed))
        for (settings, spec), seed in product(entrants, seeds)
    ]
    labels = line_labels([settings for settings, _ in runs])
    firsts: dict[str, tuple[int, Result]] = {}

    def keep_first_result(index: int, row: Row) -> None:
        """Take the result out of a row. It is large, so each line of the table keeps only one."""
        result, label = row.pop(_RESULT, None), labels[index]
        if result and (label not in firsts or index < firsts[label][0]):
            # A result that comes from a worker has left its spec behind.
            firsts[label] = index, replace(result, spec=result.spec or runs[index][1])

    def presented(rows: list[Row]) -> Comparison:
        results = {label: firsts[label][1] for label in dict.fromkeys(labels) if label in firsts}
        instance = shared.instance
        return Comparison(instance.name, tuple(seeds), tuple(rows), results, instance.notes)

    try:
        tolerate = RunError, WorkerError
        return presented(
            run_specs(runs, execution, play=_play, tolerate=tolerate, on_row=keep_first_result)
        )
    except Interrupted as interruption:
        raise Interrupted(presented(interruption.result), str(interruption)) from None


def _still_loading(error: KeyboardInterrupt) -> str:
    """Return a sentence on the line of the user's that Ctrl-C has interrupted, if there is one."""
    if not (frames := users_frames(error)):
        return ""
    return f"A file was still being loaded, at line {frames[-1].lineno} of {frames[-1].filename}."


def _play(spec: RunSpec) -> Row:
    result = Simulation.from_spec(spec).run()
    return figures(result) | {_RESULT: result}


def _entrants(
    shared: RunSpec,
    policies: Policies | None,
    common: Sequence[PartLike],
    models: Models | None,
    execution: Execution,
) -> list[Run]:
    """Return a run for each pair of a policy and a round model, after checking its input."""
    if policies is None and models is not None:
        policies = [shared.options.policy]

    def spec_for(policy: Assignment, model: Model) -> RunSpec:
        return shared.overridden_by(policy=policy, model=[*common, *Options(model=model).model])

    def policy_name(policy: Assignment) -> str:
        return " + ".join(sorted(set(check(spec_for(policy, ()), execution))))

    def model_name(model: Model) -> str:
        check(spec_for(next(iter(by_policy.values())), model), execution)
        return " + ".join(map(_part_name, Options(model=model).model)) or "barrier"

    by_policy = _labelled(policies, policy_name, "policies, such as ['greedy']")
    by_model = {"": ()} if models is None else _labelled(models, model_name, "round models")
    return [
        ({"policy": a} | ({} if models is None else {"model": b}), spec_for(policy, model))
        for (a, policy), (b, model) in product(by_policy.items(), by_model.items())
    ]


def _labelled(given: Any, name_of: Callable[[Any], str], what: str) -> dict[str, Any]:
    """Return the items of a list or a dict by their labels. A repeated label gets a number."""
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise InputError(f"Give a list of {what}, not {given!r:.60}.")
    labelled: dict[str, Any] = {}
    for name, item in given.items() if isinstance(given, Mapping) else zip(repeat(None), given):
        usual = name_of(item)  # This also checks the item.
        label = usual if name is None else str(name)
        labelled[f"{label}#{len(labelled) + 1}" if label in labelled else label] = item
    return labelled


def _part_name(part: Any) -> str:
    if isinstance(part, NamedPart):
        return FAMILY.label(part.kind)
    return str(part) if isinstance(part, str | BuiltInPart) else kind_of(part)
