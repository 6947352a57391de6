"""With NUMBA_DISABLE_JIT=1, runs give the same bits as they do compiled."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

import wardrop
from tests.mixes.basic import mix

POLICIES = [
    *("accelerated", "balancing", "balancing:elasticity=unknown", "best-response", "greedy"),
    *("hedge", "hedge:rate=1e6,decay=0.3", "mincost", "replication:rate=relative"),
    "successive-averages",
]
GRID = "grid:size=3,agents=4,power=2.5"
# Latencies of zero, of infinite slope, that overflow on the way, and that are equal at the start.
AWKWARD = [
    [(0, 1, "0"), (0, 1, "0"), (1, 2, "0"), (0, 2, "x^0.5")],
    [(0, 1, "exp(300x)"), (0, 2, "1e-200x"), (1, 2, "x^40"), (0, 2, "1e100")],
    [(0, 2, "x"), (0, 2, "x")],
]


def run(instance, **options):
    result = wardrop.run(instance, **options)
    flows = map(result.snapshot.flow_of, range(len(result.instance)))
    columns = [result.history[name] for name in result.history if name != "seconds"]
    return [np.asarray(values).tobytes() for values in (*flows, *columns)]


def solve(instance, **options):
    solution = wardrop.solve(instance, **options)
    return solution.flow.tobytes(), repr(solution.gap), solution.iterations


def results():
    awkward = [wardrop.Instance.from_links(links, [(0, 2, 2.0)]) for links in AWKWARD]
    for policy in POLICIES:
        faults = [wardrop.Noise(0.1), wardrop.RandomActivation(0.8), wardrop.LostPosts(0.2)]
        yield policy, run(GRID, policy=policy, rounds=10, paths="grow", model=faults)
        yield (
            f"{policy}, lockstep",
            run(GRID, policy=policy, rounds=10, paths="fixed", engine="lockstep"),
        )
        for k, instance in enumerate(awkward):
            yield (
                f"{policy}, awkward {k}",
                run(instance, policy=policy, rounds=10, on_error="freeze"),
            )
    groups = [wardrop.Replicas(2, 1), wardrop.Delay(1, agents=[0]), wardrop.ThinkTime(1, "pareto")]
    yield "in groups", run(GRID, policy="hedge", rounds=10, paths="grow", model=groups)
    for seed in range(30):
        instance, options = mix(seed)
        yield f"mix {seed}", run(instance, **options)
        yield f"solving mix {seed}", solve(instance, optimum=seed % 2 == 1)
    for k, instance in enumerate([*awkward, "grid:size=4,agents=12,load=4"]):
        yield f"solving {k}", solve(instance)
    yield "solving within DAGs", solve(GRID, paths="fixed")
    yield "many paths", run("layered:layers=22", policy="replication", rounds=0, delta=1e-3)
    view = wardrop.testing.view("layered")
    yield "a path", list(view.dag.sample_path(view.flow, view.rng))


def test_plain_and_compiled_loops_agree_bit_for_bit(tmp_path):
    command = [
        sys.executable,
        "-W",
        "error",
        "-m",
        "tests.network.test_uncompiled",
        tmp_path / "plain",
    ]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    with subprocess.Popen(command, env=environment, cwd=Path(__file__).parents[2]) as child:
        expected = dict(results())
    assert child.returncode == 0
    plain = pickle.loads((tmp_path / "plain").read_bytes())
    assert [case for case in expected if plain[case] != expected[case]] == []


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(dict(results())))
