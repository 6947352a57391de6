"""`wardrop solve`."""

import json
from typing import Annotated, cast

from network.growth import PathChoice
from wardrop.cli.options import InstanceFlags, Json, flag, switch, with_flags
from wardrop.cli.terminal import say
from wardrop.display.progress import waiting


@with_flags
def solve(
    flags: InstanceFlags,
    gap: Annotated[float, flag("G", "Stop at this gap, by default 1e-10.")] = 1e-10,
    optimum: Annotated[bool, switch("--optimum", "Find the least total latency.")] = False,
    paths: Annotated[str, flag("fixed|grow", "Use only the agents' DAGs, or all paths.")] = "grow",
    as_json: Json = False,
) -> None:
    """Compute the exact equilibrium or optimum, with no agents and no rounds."""
    from network import solver
    from wardrop.results.text import counted, printable

    with waiting("Solving"):
        scenario = flags.scenario()
        instance, optimum = scenario.build_instance(), optimum or scenario.options()["optimum"]
        paths = cast(PathChoice, paths)  # The solver checks the word.
        found = solver.solve(instance, gap=gap, optimum=optimum, paths=paths)
        selfish = solver.solve(instance, gap=gap, paths=paths) if optimum else found
    figures = {
        "potential": found.potential,
        "average_latency": found.average_latency,
        "total_latency": found.total_latency,
        "gap": found.gap,
    }
    if found.dag_gap is not None:
        figures["dag_gap"] = found.dag_gap
    if optimum:
        least = found.total_latency
        figures["price_of_anarchy"] = selfish.total_latency / least if least else 1.0
    for note in instance.notes:
        say(note)
    if as_json:
        head = {"agents": len(instance), "iterations": found.iterations}
        links = {"flows": found.flow.tolist()} | (
            {"tolls": found.tolls.tolist()} if optimum else {}
        )
        tail = {"seconds": found.seconds}
        print(json.dumps(head | {"converged": found.converged} | figures | links | tail))
        return
    print(
        f"{printable(instance.name)}: {'found' if found.converged else 'did not reach'} the "
        f"{'optimum' if optimum else 'equilibrium'} in "
        f"{counted(found.iterations, 'iteration')} ({found.seconds:.2f} s).\n"
    )
    for name, value in figures.items():
        digits = 2 if name.endswith("gap") else 12
        print(f"  {name.replace('_', ' ').replace('dag', 'DAG'):<17} {value:.{digits}g}")
