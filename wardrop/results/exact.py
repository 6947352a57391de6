"""The exact average latency, which a summary shows beside that of a run that falls short."""

from contextlib import suppress
from weakref import WeakKeyDictionary

from network.base.errors import InputError
from network.instance import Instance

# The solver's time grows with origins × links. At this size, it takes about a second.
_QUICK = 1_500_000
_MOST_ITERATIONS = 100

_known = WeakKeyDictionary[Instance, float | None]()


def exact_latency(instance: Instance) -> float | None:
    """Return the average latency at the equilibrium, or None if that is not quick to find.

    For an instance under marginal costs, it is that of the optimum.
    """
    if instance not in _known:
        _known[instance] = _solved(instance) if _is_quick(instance) else None
    return _known[instance]


def _is_quick(instance: Instance) -> bool:
    """Return whether the instance is small, and has no Python function that could be slow."""
    network = instance.network
    origins = len(instance.origins.node) + len(instance.given)
    return origins * len(network.tail) <= _QUICK and not network.true_table.custom


def _solved(instance: Instance) -> float | None:
    from network.solver import solve

    with suppress(InputError):  # A latency may overflow at flows that the run itself never had.
        solution = solve(instance, max_iterations=_MOST_ITERATIONS)
        return solution.average_latency if solution.converged else None
    return None
