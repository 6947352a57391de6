"""Solving an instance to a given gap, and what is reported of the result."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from network.base.arrays import Floats, Ints, frozen
from network.base.compiled import compiled
from network.base.compiling import interruptible, work_clock
from network.base.errors import (
    InputError,
    WardropError,
    require_choice,
    require_count,
    require_number,
)
from network.closing import open_given
from network.dag import Dags
from network.flows import passes
from network.growth import PathChoice
from network.instance import Instance
from network.routes import fixed_dags
from network.shortest import shortest_latencies
from network.solver.descent import Descent

# If the gap is below this and has stopped falling, rounding prevents further progress.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """An equilibrium or an optimum, in the instance's own units.

    Attributes:
        instance: What was solved. For an optimum, it is the instance under marginal costs.
        flow, latency: The flow on each link, and the link's real latency at that flow.
        tolls: Each link's flow times its slope. With its tolls, an optimum is an equilibrium.
        potential: The potential Φ. For an optimum it is that of the marginal costs, which equals
            the total latency.
        total_latency, average_latency: The sum and the mean of the real latency of all traffic.
        gap: The share of all cost that would be saved if every commodity had its shortest path.
        dag_gap: With fixed paths, the same for the shortest path within each commodity's DAG.
        converged: Whether the gap asked for was reached; with fixed paths, by `dag_gap`.
        seconds: The time taken, without compiling.
    """

    instance: Instance
    flow: Floats
    latency: Floats
    tolls: Floats
    potential: float
    total_latency: float
    average_latency: float
    gap: float
    dag_gap: float | None
    converged: bool
    iterations: int
    seconds: float

    def __repr__(self) -> str:
        kind = "optimum" if self.instance.network.marginal else "equilibrium"
        gap = f"gap {self.gap:.2g}" if self.dag_gap is None else f"DAG gap {self.dag_gap:.2g}"
        return (
            f"<Solution, {kind} of {self.instance.name!r}: average latency "
            f"{self.average_latency:.6g}, {gap}{'' if self.converged else ', not converged'}>"
        )


@interruptible()
def solve(
    instance: Instance,
    *,
    gap: float = 1e-10,
    optimum: bool = False,
    paths: PathChoice = "grow",
    max_iterations: int = 1000,
) -> Solution:
    """Return the Wardrop equilibrium or, with `optimum`, the flow of least total latency.

    Args:
        gap: The relative gap at which to stop.
        paths: "grow" allows every path of the network, and "fixed" only those in the DAG that
            each commodity has in the paper's model. A DAG that the user gave always applies.
        max_iterations: When to give up, and return a solution that has not `converged`.
    """
    require_number("gap", gap)
    require_choice("paths", paths, get_args(PathChoice))
    require_count("max_iterations", max_iterations, 1)
    began = work_clock()
    if optimum and not instance.network.marginal:
        instance = instance.marginal()
    given = _given_dags(instance)
    confined = (np.arange(len(instance)), fixed_dags(instance)) if paths == "fixed" else given
    descent, reached = Descent(instance, *confined), np.inf
    for iterations in range(1, max_iterations + 1):
        estimate = descent.iterate()
        # The true gap needs a search from every origin, so it is computed mainly near the end.
        if estimate <= 100 * gap or iterations % 10 == 0 or iterations == max_iterations:
            before, reached = reached, _gap(instance, descent.flow, *confined)
            if reached <= gap or before <= reached <= _ROUNDING:
                break
    flow, network = descent.flow, instance.network
    _require_finite(instance, flow)
    latency, slope = network.true_table.evaluate(flow)
    total = float((flow * latency).sum())
    return Solution(
        instance=instance,
        flow=flow,
        latency=frozen(latency),
        tolls=frozen(flow * np.where(flow > 0, slope, 0.0)),
        potential=network.table.potential(flow),
        total_latency=total,
        average_latency=total / instance.total_demand,
        gap=_gap(instance, flow, *given) if paths == "fixed" else reached,
        dag_gap=reached if paths == "fixed" else None,
        converged=reached <= gap,
        iterations=iterations,
        seconds=work_clock() - began,
    )


def price_of_anarchy(instance: Instance) -> float:
    """Return the total latency at the equilibrium, divided by that at the optimum."""
    if instance.network.marginal:
        instance = replace(instance, network=replace(instance.network, marginal=False))
    selfish, best = solve(instance), solve(instance, optimum=True)
    for solution in (selfish, best):
        if not solution.converged:
            raise WardropError(f"The solver stopped at gap {solution.gap:.2g}, short of 1e-10.")
    return selfish.total_latency / best.total_latency if best.total_latency else 1.0


def _given_dags(instance: Instance) -> tuple[Ints, Dags]:
    """Return the commodities whose DAGs the user gave, and those DAGs."""
    dags = open_given(instance).values()
    start = np.cumsum([0, *(len(dag.link) for dag in dags)], dtype=np.int64)
    table = np.concatenate([np.empty((3, 0), dtype=np.int32), *dags], axis=1)
    return np.array(list(instance.given), dtype=np.int64), Dags(start, *table)


def _gap(instance: Instance, flow: Floats, confined: Ints, dags: Dags) -> float:
    """Return the relative gap of a flow, if commodity confined[k] may use only dags[k]."""
    network = instance.network
    cost, least = frozen(network.table.evaluate(flow)[0]), np.empty(len(instance))
    if len(confined) < len(instance):
        least = shortest_latencies(network.topology, cost, instance.origins, instance.sink)
    if len(confined):
        least[confined] = _least_within(dags.start, dags.tail, dags.head, dags.gather(cost))
    with np.errstate(over="ignore", invalid="ignore"):
        total = float((flow * cost).sum())
        return max(1 - float((instance.demand * least).sum()) / total, 0.0) if total else 0.0


@compiled
def _least_within(start: Ints, tail: Ints, head: Ints, cost: Floats) -> Floats:
    """Return the cost of the shortest path in each DAG, given a cost for each edge."""
    least = np.empty(len(start) - 1)
    for k in range(len(least)):
        a, b = start[k], start[k + 1]
        least[k] = passes.least_to_sink(tail[a:b], head[a:b], cost[a:b])[0]
    return least


def _require_finite(instance: Instance, flow: Floats) -> None:
    """Raise an InputError if a link's cost at this flow is negative or too large."""
    cost = instance.network.table.evaluate(flow)[0]
    if not (usable := (cost >= 0) & (cost < 1e280 / np.maximum(flow, 1))).all():
        link = int(usable.argmin())
        raise InputError(
            f"The latency of link {instance.network.link_names[link]} is {cost[link]:g} at flow "
            f"{flow[link]:g}: negative, or too large to compute with."
        )
