"""Builds the billboard, the round model, the policies and the engine for a run."""

import functools
import warnings

import numpy as np

from agents.builtin import BuiltIn
from agents.memory import Memory
from agents.paths import Paths
from agents.roster import Roster
from agents.runtime.lockstep import Lockstep, refuse_async
from agents.runtime.tasks import Tasks
from billboard.board import Billboard
from billboard.model.parts import Swap
from billboard.model.round_model import RoundModel
from billboard.snapshot import Snapshot
from network.base.errors import InputError
from network.base.words import listed
from network.dag import Dags
from network.instance import Instance
from network.routes import starting_flow
from network.shortest import LastSearch
from sim import Rounds, State
from wardrop.spec.options import Options

_KEEP_EMPTY_EDGES_EMPTY = ("replication", "balancing", "greedy", "mincost", "hedge")


def assemble(instance: Instance, options: Options) -> Rounds:
    """Return the rounds of a run, with the starting flow published and no round played."""
    instance = instance.marginal() if options.optimum else instance
    model, roster = model_and_roster(instance, options)
    paths = Paths.of(instance, options.paths)
    roster.memory = Memory(dags := paths.first)
    _warn_if_slow(roster, dags)
    flow, last_search = starting_flow(instance, dags), LastSearch() if paths.any_grow else None
    _warn_of_empty_edges(instance, roster, dags)
    first = Snapshot.of(instance, dags, flow, number=0, last_search=last_search)
    state = State(Billboard(first, options.seed), model, roster, paths)
    tasks = functools.partial(Tasks, timeout=options.timeout, shuffle=options.shuffle)
    return Rounds(state, Lockstep if options.engine == "lockstep" else tasks)


def model_and_roster(instance: Instance, options: Options) -> tuple[RoundModel, Roster]:
    """Return the run's parts and policies, or raise an InputError if one cannot be used.

    No DAG is built, so this is also a cheap way to check the options.
    """
    if odd := [swap for swap in options.swaps if not isinstance(swap, Swap)]:
        raise InputError(f"Swaps are a list of Swap(at, policy, agents), not {odd[0]!r}.")
    model = RoundModel(instance, options.seed)
    for given in options.model:
        model.add(model.prepare(given))
    admit = refuse_async if options.engine == "lockstep" else None
    roster = Roster(instance, options.policy, options.seed, options.on_error, admit)
    for since, given in (*((None, swap) for swap in options.swaps), *options.interventions):
        model.add(model.prepare(given, since))
    for installed in model.parts:
        if isinstance(installed.part, Swap):  # A mistake in its policy must not wait until mid-run.
            roster.number(installed.part.policy)
    return model, roster


def _warn_of_empty_edges(instance: Instance, roster: Roster, dags: Dags) -> None:
    """Warn if a user's starting flow leaves edges empty that the agent's policy will never use."""
    confined = [
        instance.names[agent]
        for agent, start in instance.starts.items()
        if len(start) < len(dags[agent])
        and roster.names[agent].partition(":")[0] in _KEEP_EMPTY_EDGES_EMPTY
    ]
    if confined:
        warnings.warn(
            f"The starting flow of {listed(confined, most=5)} leaves edges empty. "
            f"The policies {listed(_KEEP_EMPTY_EDGES_EMPTY)} never move flow to an empty edge.",
            stacklevel=4,
        )


def _warn_if_slow(roster: Roster, dags: Dags) -> None:
    """Warn if a policy whose time is quadratic in the size of a DAG is given very large DAGs."""
    edges, nodes = np.diff(dags.start).astype(float), dags.head[dags.start[1:] - 1]
    for number, policy, agents in roster.groups:
        steps = float(edges[agents] @ nodes[agents])
        if isinstance(policy, BuiltIn) and policy.quadratic and steps > 2e9:
            warnings.warn(
                f"A round of {roster.labels[number]} may take minutes or more here, as it visits "
                f"many paths of DAGs with up to {edges[agents].max():,.0f} edges. replication and "
                "accelerated take time in proportion to the edges.",
                stacklevel=4,
            )
