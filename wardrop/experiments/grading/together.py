"""One run in which several students' policies share a network, as a replay for the projector."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from agents.lookup import resolve
from agents.view import Policy, View
from billboard.modules import Modules
from billboard.plugins import UserFiles
from network.base.errors import WardropError
from network.instance import Instance, from_commodities
from wardrop.display.replay.page import replay
from wardrop.experiments.grading.guards import guard_this_process, seed_global_generators
from wardrop.experiments.grading.reasons import shortened
from wardrop.experiments.grading.submissions import Submission
from wardrop.experiments.runner.running import Execution, run_specs
from wardrop.results.rows import Row
from wardrop.results.text import counted
from wardrop.simulation.simulation import Simulation
from wardrop.spec.options import Options
from wardrop.spec.run_spec import RunSpec

_ROUNDS = 40
_MOST_CURVES = 8  # The legend has no room for a whole class, so the other students share a curve.


def replay_together(
    submissions: Sequence[Submission], challenge: RunSpec, run_timeout: float | None, scratch: str
) -> str:
    """Return the page of a replay on a challenge's network, in the paper's rounds.

    A policy that raises an error is frozen. If the whole run fails, a WardropError says why.
    """
    names, given = [submission.name for submission in submissions], challenge.options
    # The replay follows an agent of each student, and all agents if there are few.
    followed = max(len(names), min(len(challenge.instance), _MOST_CURVES))
    options = Options(
        policy=[submission.policy for submission in submissions],
        paths=given.paths,
        optimum=given.optimum,
        rounds=_ROUNDS,
        on_error="freeze",
        watch=list(range(followed)),
    )
    code = {submission.file.name: submission.code for submission in submissions}
    spec = RunSpec(_shared_by(names, challenge.instance), options, code=code, modules=Modules())
    execution = Execution(1, run_timeout=run_timeout and min(run_timeout * len(names), 1e6))
    (row,) = run_specs([({}, spec)], execution, play=partial(_play, names=names, scratch=scratch))
    if "page" not in row:
        raise WardropError(shortened(row["error"]))
    return str(row["page"])


def _shared_by(names: Sequence[str], instance: Instance) -> Instance:
    """Return the instance with agents that are named after the students in turn.

    If there are fewer agents than students, each commodity is split into equal parts.
    """
    parts = math.ceil(len(names) / len(instance))
    commodities = []
    for agent in range(parts * len(instance)):
        whole = instance.commodity(agent // parts)
        start = whole.start and {link: flow / parts for link, flow in whole.start.items()}
        name = f"{names[agent % len(names)]}: {instance.names[agent // parts]}"
        commodities.append(replace(whole, name=name, demand=whole.demand / parts, start=start))
    return from_commodities(instance.network, commodities, name="The class on one network")


def _play(spec: RunSpec, names: Sequence[str], scratch: str) -> Row:
    """Play the shared run in a worker, and return a row with its replay under "page"."""
    guard_this_process(scratch)
    seed_global_generators(spec.options.seed)
    with UserFiles(spec.code).in_use():
        policies = [resolve(each)[0] for each in spec.options.policy]
    agents_by_label: dict[str, list[int]] = {}
    for agent in range(len(spec.instance)):
        student = agent % len(names)
        label = names[student] if student < _MOST_CURVES else "all others"
        agents_by_label.setdefault(label, []).append(agent)
    assignment = [(_in_turn(policies, label), who) for label, who in agents_by_label.items()]
    result = Simulation.from_spec(spec.with_options(policy=assignment)).run()
    return {"page": replay([result], [counted(len(names), "policy", "policies")])}


def _in_turn(policies: Sequence[Policy], label: str) -> Policy:
    """Return a policy that calls the policy of each agent's student, and is named `label`.

    A replay draws one curve for each policy, so the students under one label share a curve.
    """

    def policy(view: View) -> Any:
        return policies[view.agent % len(policies)](view)

    policy.__name__ = label
    return policy
