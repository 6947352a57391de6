"""A run that is called converged stays on its target when it is played on.

`python -m tests.test_converged_stays FIRST LAST` plays many more seeds. It counts the verdicts that
turn out false, and the runs that do settle but are denied the verdict.
"""

import sys
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

import wardrop
from tests.mixes.basic import Dice
from tests.mixes.full import BUILT_IN
from tests.slow import slow_after
from tests.test_mix_invariants import mix

TURNS = 300
BOLD = ["best-response", "hedge:rate=3", "replication:rate=2", "accelerated", "accelerated"]
NEAR_THE_START = ["parallel:links=2,demand=1,spacing=0.1,agents=4", "parallel:agents=6"]


def cautious(view):
    return 0.9 * view.flow + 0.1 * view.dag.shortest_path_flow(view.latency, view.demand)


def trial(seed):
    """A mix of all policies, parts and rules, with a target that it may or may not reach."""
    instance, options, _ = mix(seed)
    dice = Dice(-1 - seed)
    if dice.random() < 0.25:  # Like agents on like links often touch the equilibrium by chance.
        instance = wardrop.read(dice.one(*NEAR_THE_START))
        fitting = [part for part in options["model"] if "0->*" not in repr(part)]
        no_links = [part for part in fitting if not {"link", "links"} & set(dir(part))]
        options |= {"model": [p for p in no_links if not hasattr(p, "groups")], "swaps": []}
        options["policy"] = dice.one(*BOLD, cautious)
    elif dice.random() < 0.6:  # One policy alone reaches a target more often than a mix does.
        options["policy"] = dice.one(*BUILT_IN, *BOLD, cautious)
    target = dice.one({"gap": 0.05}, {"gap": 1e-2}, {"gap": 1e-3}, {"gap": 1e-6}, {"delta": 0.05})
    options = {
        name: value for name, value in options.items() if name not in ("gap", "delta", "time")
    }
    cap = TURNS * (
        len(instance) if any(hasattr(p, "posts_per_round") for p in options["model"]) else 1
    )
    return instance, options | target | {"rounds": cap}


def played_on(seed):
    """The result of a trial, and whether it misses its target when played for twice as long again.

    The second value is None if the run is off its target, or cannot go on. A verdict is false if
    the run then misses its target in most rounds, or by a factor of ten in any round.
    """
    instance, options = trial(seed)
    engine = "tasks" if "dawdling" in repr(options) else "lockstep"
    simulation = wardrop.Simulation(instance, engine=engine, **options)
    try:
        result = simulation.run()
    except wardrop.RunError as error:
        return error.result, None
    if result.met_since is None:
        return result, None
    stop, met, gaps = result.stop, [], []
    with suppress(wardrop.RunError):
        for _ in range(2 * result.rounds + 50):
            after = simulation.step().after
            met.append(stop.is_met(after))
            gaps.append(after.dag_gap if options["paths"] == "fixed" else after.gap)
    if not met:
        return result, None
    limit = stop.delta + stop.epsilon if stop.gap is None else stop.gap
    return result, {"false": np.mean(met) < 0.5 or max(gaps) > 10 * limit, "always": all(met)}


@pytest.mark.parametrize("first", slow_after(2, range(5000, 5200, 20)))
def test_no_run_that_is_called_converged_leaves_its_target(first):
    converged = {}
    for seed in range(first, first + 20):
        result, later = played_on(seed)
        if result.converged and later:
            converged[seed] = later["false"]
    assert len(converged) >= 3
    assert [seed for seed, is_false in converged.items() if is_false] == []


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        result, later = played_on(seed)
        counts[result.verdict] += 1
        if later and result.converged and later["false"]:
            counts["false"] += 1
            print(seed, "is called converged, but leaves its target", flush=True)
        elif later and not result.converged and result.met_since is not None and later["always"]:
            is_late = result.met_since > result.rounds / 2
            counts["denied, and arrived late" if is_late else "denied"] += 1
            print(seed, "settles in round", result.met_since, "of", result.rounds, flush=True)
    print(dict(counts))
