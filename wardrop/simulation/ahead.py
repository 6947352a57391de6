"""Filling the cache of compiled loops before workers start, so that they need not each compile."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numba

from agents.lookup import built_in_policies
from agents.view import Answer, View
from network.base import cache
from network.base.errors import WardropError
from wardrop.simulation.simulation import Simulation
from wardrop.spec.run_spec import RunSpec

_SMALL = "grid:size=3,agents=4"
_USERS = "users"


def compile_ahead(specs: Iterable[RunSpec]) -> None:
    """Compile the loops of the rounds, the measures and the built-in policies of these runs.

    It plays a small run in the place of each kind, once for each cache, and runs no code of the
    user's. A worker still compiles what only some runs need, so time limits must allow for that.
    """
    if numba.config.DISABLE_JIT or not (folder := cache.folder()):
        return
    kinds = {(name, spec.options.paths) for spec in specs for name in _policies(spec)}
    for name, paths in sorted(kinds, key=str):
        if not (done := folder / f"ahead-{name}-{paths}").exists():
            policy = _like_a_users if name == _USERS else name
            with warnings.catch_warnings(action="ignore"), suppress(WardropError, OSError):
                options: dict[str, Any] = {"policy": policy, "paths": paths, "rounds": 3}
                Simulation(_SMALL, **options).run()
                done.touch()


def _policies(spec: RunSpec) -> set[str]:
    """Return the names of the run's built-in policies, and _USERS if it has any other."""
    names = {label.partition(":")[0] for label in spec.policy_names().split(" + ")}
    return {name if name in built_in_policies() else _USERS for name in names}


def _like_a_users(view: View) -> Answer:
    return view.dag.shortest_path_flow(view.latency, view.demand)
