"""The exact solver's public functions, which take an instance or its name or file."""

from network import solver
from network.growth import PathChoice
from network.instance import Instance
from wardrop.spec.instances import as_instance
from wardrop.spec.sources import PathLike, is_scenario


def solve(
    instance: Instance | PathLike,
    *,
    gap: float = 1e-10,
    optimum: bool | None = None,
    paths: PathChoice = "grow",
    max_iterations: int = 1000,
) -> solver.Solution:
    """Return the Wardrop equilibrium or, with `optimum`, the flow of least total latency.

    With paths="fixed", each commodity keeps to the DAG that it has in the paper's model.
    Of a scenario's settings, only `optimum` counts here, as the default.
    """
    if optimum is None and not isinstance(instance, Instance) and is_scenario(instance):
        from wardrop.spec.scenario import Scenario

        scenario = Scenario.read(instance)
        instance, optimum = scenario.build_instance(), scenario.options()["optimum"]
    return solver.solve(
        as_instance(instance),
        gap=gap,
        optimum=bool(optimum),
        paths=paths,
        max_iterations=max_iterations,
    )


def price_of_anarchy(instance: Instance | PathLike) -> float:
    """Return the total latency at the equilibrium, divided by that at the optimum."""
    return solver.price_of_anarchy(as_instance(instance))
