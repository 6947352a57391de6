"""What must hold for every mix of policies, parts and barrier rules.

`python -m tests.test_mix_invariants FIRST LAST` checks many more seeds, and lists those that fail.
"""

import sys
import tempfile
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import wardrop
from tests.mixes import basic, full
from tests.mixes.basic import Dice
from tests.mixes.full import digest, played
from tests.slow import slow_after

SEEDS = range(1000, 1060)
ROUNDS = 24


def liar(plan, snapshot):
    plan.show(load=snapshot.flow * plan.rng.uniform(0.5, 2, len(snapshot.flow)), agents=0.5)


def mix(seed):
    """A full mix, with groups, and with think times whose sums rounding sets apart."""
    instance, options = full.mix(seed)
    dice = Dice(seed)
    tenths = [
        wardrop.ThinkTime(dice.one(0.1, 0.3, 0.4), agents=dice.one(None, [0], [1])) for _ in "ab"
    ]
    groups, at = dice.one(2, [[0]], len(instance)), dice.below(12)
    partition = wardrop.Partition(groups, at, dice.one(None, at + 5))
    replicas = wardrop.Replicas(groups, dice.below(4), at=dice.one(None, at))
    more = tenths[: dice.below(3)] + dice.one([], [], [partition], [replicas], [liar])
    return instance, options | {"model": options["model"] + more}, dice


def with_functions(options, change):
    """The options with `change(function)` for each policy and part that is a function."""

    def changed(value):
        return change(value) if hasattr(value, "__code__") else value

    return options | {
        "policy": {agent: changed(policy) for agent, policy in options["policy"].items()},
        "swaps": [replace(swap, policy=changed(swap.policy)) for swap in options["swaps"]],
        "model": [part for part in map(changed, options["model"]) if part],
    }


def by_file(options):
    return with_functions(options, lambda f: f"{f.__code__.co_filename}:{f.__name__}")


def step_to(simulation, round):
    with suppress(wardrop.RunError):
        while simulation.snapshot.number < round and not simulation.finished:
            simulation.step()


def finished(simulation):
    try:
        return simulation.run()
    except wardrop.RunError as error:
        return error.result


def a_stop_and_resume_changes_nothing(seed, folder):
    instance, options, dice = mix(seed)
    options = by_file(options)
    played(instance, options | {"rounds": dice.below(ROUNDS), "out": folder})
    try:
        resumed = wardrop.resume(folder, rounds=ROUNDS)
    except wardrop.RunError as error:
        resumed = error.result
    assert digest(resumed) == digest(played(instance, options))


def a_fork_goes_on_like_the_original(seed, _):
    instance, options, dice = mix(seed)
    simulation = wardrop.Simulation(instance, **options)
    step_to(simulation, dice.below(ROUNDS))
    while simulation.is_awaiting_a_policy:  # A suspended call cannot be copied.
        if simulation.finished or simulation.result().status == "failed":
            simulation = wardrop.Simulation(instance, **options)
        else:
            step_to(simulation, simulation.snapshot.number + 1)
    fork = simulation.fork()
    assert digest(finished(fork)) == digest(finished(simulation))


def the_saved_scenario_repeats_apply_and_end(seed, folder):
    instance, options, dice = mix(seed)
    simulation = wardrop.Simulation(instance, **by_file(options))
    others = [part for part in mix(seed + 1)[1]["model"] if hasattr(part, "until")]
    for round in sorted(dice.one(0, dice.below(16)) for _ in range(4)):
        step_to(simulation, round)
        # A round that fails is not repeated by a scenario, and leaves its mark in the memories.
        if simulation.finished or simulation.result().status == "failed":
            break
        # A part may be over already, or name a link that this instance lacks.
        with suppress(wardrop.InputError):
            if dice.random() < 0.5 and (in_force := simulation.in_force()):
                simulation.end(dice.one(*in_force)[0])
            elif others:
                simulation.apply(dice.one(*others))
    (result := finished(simulation)).save(folder)
    again = played(folder / "scenario.toml", {})
    assert digest(again)[:8] + digest(again)[9:] == digest(result)[:8] + digest(result)[9:]
    assert (again.verdict, again.met_since) == (result.verdict, result.met_since)


def a_built_in_policy_fails_alike_on_both_engines(seed, _):
    instance, options, dice = mix(seed)
    options = with_functions(options, lambda f: "replication" if f is basic.dawdling else f)
    # The paper's rate cannot be found once a latency is infinitely steep.
    options["model"].append(wardrop.LatencyChange(dice.below(8), 0, "1 + x^0.5"))
    options["policy"] |= {0: "replication", len(instance) - 1: "replication"}
    options["on_error"] = dice.one("freeze", "freeze", "stop")
    tasks, lockstep = (played(instance, options | {"engine": e}) for e in ("tasks", "lockstep"))
    assert (digest(lockstep), lockstep.frozen) == (digest(tasks), tasks.frozen)


def the_unit_of_time_does_not_matter(seed, _):
    instance, options, dice = mix(seed)
    in_seconds = {basic.dawdling: "greedy", full.spiteful: None, full.impatient: None}
    options = with_functions(options, lambda f: in_seconds.get(f, f))

    def in_units(unit):
        model = [
            replace(part, seconds=part.seconds * unit) if hasattr(part, "seconds") else part
            for part in options["model"]
        ]
        limit = {"time": options["time"] * unit} if "time" in options else {}
        result = played(instance, options | limit | {"model": model})
        counts = result.tally.posts, result.tally.lost, result.tally.missed
        return result.status, np.concatenate([*counts, result.flow, result.history["time"] / unit])

    (status, numbers), (usual_status, usual) = in_units(dice.one(10, 1 / 3, 1e-9, 1e7)), in_units(1)
    assert (status, numbers) == (usual_status, pytest.approx(usual, rel=1e-9))


INVARIANTS = [
    a_stop_and_resume_changes_nothing,
    a_fork_goes_on_like_the_original,
    the_saved_scenario_repeats_apply_and_end,
    a_built_in_policy_fails_alike_on_both_engines,
    the_unit_of_time_does_not_matter,
]


@pytest.mark.filterwarnings("ignore:.*(checkpoint|used up its time)")
@pytest.mark.parametrize("invariant", INVARIANTS)
@pytest.mark.parametrize("seed", slow_after(12, SEEDS))
def test_an_invariant_holds(invariant, seed, tmp_path):
    invariant(seed, tmp_path)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*(checkpoint|used up its time)")
    for seed in range(*map(int, sys.argv[1:])):
        for invariant in INVARIANTS:
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    invariant(seed, Path(scratch))
                except Exception as error:
                    print(seed, invariant.__name__, f"{error!r:.200}", flush=True)
