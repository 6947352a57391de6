"""Writes the summary of a run, which `wardrop run` prints and `Result.summary` returns."""

import textwrap
from collections.abc import Iterator

import numpy as np

from agents.runtime.waits import tells_of_a_timer, who_waits
from wardrop.results.causes import why_not
from wardrop.results.exact import exact_latency
from wardrop.results.outcome import Outcome
from wardrop.results.round_model import round_model
from wardrop.results.stop import DEFAULT_GAP
from wardrop.results.text import counted, legible, printable

_WIDTH = 88
_PATHS = {"grow": "growing", "fixed": "fixed", "all": "all"}
_NOTIONS = {
    "average": "over its agent's average",
    "own": "over its agent's average, relative to that",
    "shortest": "over the shortest path",
}


def summarise(run: Outcome) -> str:
    """Return the summary: a headline, the main figures, a table by policy, and remarks."""
    blocks = [_headline(run), _figures(run), _by_policy(run)]
    remarks = [*why_not(run), *_about_paths(run), *_about_agents(run), *run.instance.notes]
    blocks += [textwrap.wrap(legible(text), _WIDTH, break_on_hyphens=False) for text in remarks]
    return legible("\n\n".join("\n".join(map(printable, block)) for block in blocks if block))


def _headline(run: Outcome) -> list[str]:
    """Return the lines that say what was run, how it ended, and under which round model."""
    instance, stop, used = run.instance, run.stop, sorted(set(run.policy_history["policy"]))
    rounds, target = counted(run.rounds, "round"), stop.in_words()
    if run.status == "stalled":
        ending = f"Stalled after {rounds}: {run.verdict}"
    elif run.status in ("interrupted", "failed", "running"):
        ending = f"{run.status.capitalize()} after {rounds}: {run.verdict} so far"
    elif run.converged:
        when = run.rounds if run.met_since is None else run.met_since
        ending = f"Converged to {target} in round {when:,}"
        if when < run.rounds:
            ending += f", and held it to round {run.rounds:,}"
    elif stop.time is not None and run.rounds < stop.rounds:
        ending = f"Did not converge to {target} in {stop.time:,g} simulated seconds"
        ending += f" and {rounds}: {run.verdict}"
    else:
        ending = f"Did not converge to {target} in {rounds}: {run.verdict}"
    model = round_model(run.model, run.part_options, run.rules)
    return [
        f"{instance.name}: {counted(len(instance), 'agent')} on "
        f"{counted(len(run.flow), 'link')}, {used[0] if len(used) == 1 else 'mixed policies'}, "
        f"{_PATHS[stop.paths]} paths" + (", marginal costs" if instance.network.marginal else ""),
        f"{ending} ({run.seconds:.2f} s).",
        *textwrap.wrap(f"Round model: {model}", _WIDTH, break_on_hyphens=False),
    ]


def _figures(run: Outcome) -> list[str]:
    """Return a line for each main figure, with its name, value and meaning."""
    first, (low, high) = run.history, (f"{share:.2%}" for share in run.expensive_share)
    rows = [
        (
            "average latency",
            f"{run.average_latency:.6g}",
            f"at the start {first['average_latency'][0]:.6g}",
        ),
        ("potential Φ", f"{run.potential:.9g}", "the equilibrium is where this is least"),
        ("gap", f"{run.gap:.3g}", "share of the latency that shortest paths would save"),
    ]
    if run.stop.paths == "fixed":
        rows.append(("DAG gap", f"{run.dag_gap:.3g}", "the same, on the paths that agents may use"))
    if run.stop.on_share:
        meaning = f"more than δ = {run.stop.delta:g} {_NOTIONS[run.stop.notion]}"
        rows.append(("expensive flow", high if low == high else f"{low}–{high}", meaning))
    if (tolls := run.instance.tolls) is not None:
        toll = float(run.flow @ tolls) / run.instance.total_demand
        rows[1:1] = [
            ("  travel time", f"{run.average_latency - toll:.6g}", "the latency without the tolls"),
            ("  toll", f"{toll:.6g}", "paid on average"),
        ]
    if run.gap > DEFAULT_GAP and (exact := exact_latency(run.instance)) is not None:
        rows.insert(1, ("  exact", f"{exact:.6g}", _how_far(run, exact)))
    if run.time:
        waited = float(run.tally.waited.mean()) / run.time
        rows.append(("simulated time", f"{run.time:,.6g} s", f"{waited:.0%} spent at the barrier"))
    if run.posts and (unseen := float(run.tally.stale_posts.sum()) / run.posts) > 0:
        rows.append(
            ("staleness", f"{unseen:,.3g} posts", "that an agent has not seen when its own lands")
        )
    for name, last in run.own_measures.items():
        rows.append(
            (name, "–" if last is None else f"{last:.6g}", f"at the start {first[name][0]:.6g}")
        )
    width = max(len(value) for _, value, _ in rows)
    return [f"  {legible(name):<16} {value:<{width}}   {meaning}" for name, value, meaning in rows]


def _how_far(run: Outcome, exact: float) -> str:
    """Return words that compare the run's average latency with the exact one."""
    where = f"at the {'optimum' if run.instance.network.marginal else 'equilibrium'}"
    if not exact or f"{exact:.6g}" == f"{run.average_latency:.6g}":
        return where
    percent = 100 * (run.average_latency / exact - 1)
    size = np.format_float_positional(abs(percent), 2, fractional=False, trim="-")
    return f"{where}; this run is {size}% {'above' if percent > 0 else 'below'} it"


def _by_policy(run: Outcome) -> list[str]:
    """Return the lines of a table that compares the policies, or none if there is only one."""
    table = run.policy_history
    rows = np.flatnonzero(table["round"] == run.rounds)
    if len(rows) < 2:
        return []
    width = max(16, *(len(name) for name in table["policy"][rows]))
    return [
        f"  {'policy':<{width}} {'agents':>7} {'average latency':>16} {'gap':>9} {'regret':>9}"
    ] + [
        f"  {table['policy'][k]:<{width}} {table['agents'][k]:>7,} "
        + (
            f"{table['average_latency'][k]:>16.6g} {table['gap'][k]:>9.3g} "
            f"{table['regret'][k]:>9.3g}"
        ).replace("nan", "  –")
        for k in rows
    ]


def _about_paths(run: Outcome) -> Iterator[str]:
    """Yield remarks on shorter paths that the agents do not or cannot use."""
    if run.stop.has_only_own_target:  # These remarks are about reaching a Wardrop equilibrium.
        return
    if run.converged and run.stop.gap is None and run.dag_gap > run.stop.delta + run.stop.epsilon:
        yield (
            f"Yet shorter paths would save {run.dag_gap:.0%} of the latency. A δ-ε-equilibrium "
            "compares flow only with its agent's own average, so flow that crowds onto slow "
            "paths passes too. --notion shortest and --gap are stricter."
        )
    if run.stop.paths == "fixed" and run.gap - run.dag_gap > max(0.1 * run.gap, 1e-9):
        yield (
            "The fixed DAGs leave out shorter paths, and keep this run from the true equilibrium: "
            f"the gap is {run.gap:.3g} in the whole network and {run.dag_gap:.3g} within them. "
            "With --paths grow, agents add the paths that they lack."
        )


def _about_agents(run: Outcome) -> Iterator[str]:
    """Yield remarks on stalls, closed links, crashes, lost posts and stragglers."""
    tally, stop = run.tally, run.stop
    if run.stall:
        yield f"{run.stall} {_advice_on_stall(run)}"
    elif (
        run.status == "completed"
        and run.time < (stop.time or 0) * (1 - 1e-9)
        and run.rounds < stop.rounds
    ):
        yield "The simulated clock stood still, so the run was ended. Give the model a think-time."
    if closed := sorted(run.instance.network.closed):
        yield f"Closed: {', '.join(run.instance.network.link_names[link] for link in closed)}."
    if never := [
        at for at in run.events if at >= run.rounds and run.status not in ("running", "stalled")
    ]:
        yield f"The run ended before the swap, crash, recovery or change of round {never[0]:,}."
    if run.crashed:
        yield f"Crashed: {counted(run.crashed, 'agent')} did not recover."
    if run.frozen:
        name, why = next(iter(run.frozen.items()))
        yield f"Frozen: {counted(len(run.frozen), 'agent')}. Agent {name} failed {why}."
    if run.unanswered:
        waits = who_waits(run.unanswered.items())
        may_end = any(map(tells_of_a_timer, run.unanswered.values()))
        doubt = "" if may_end else " None of them is asleep, so this may be a deadlock."
        yield f"No answer from {counted(len(run.unanswered), 'agent')}: {waits}.{doubt}"
    if lost := int(tally.lost.sum()):
        yield f"Lost: {lost:,} of {counted(lost + int(tally.posts.sum()), 'post')}."
    if (late := int(np.count_nonzero(tally.missed))) and not run.relaxed:
        worst, names = int(tally.missed.argmax()), run.instance.names
        yield (
            f"Stragglers: {counted(late, 'agent')} missed a deadline. Agent {names[worst]} missed "
            f"the most, {counted(int(tally.missed[worst]), 'round')}"
            + ("." if tally.posts[worst] else ", and never posted.")
        )


def _advice_on_stall(run: Outcome) -> str:
    """Return advice that would let a stalled run go on."""
    if len(run.missing) == len(run.instance):
        return "No agent is left to post. It can go on only if one recovers, under a deadline."
    if "bounded-staleness" in run.model:
        quorum = " The quorum must be one that the others can meet." * ("quorum" in run.model)
        recovery = " If it is to recover, a deadline lets the rounds pass until then."
        return (
            "Under bounded staleness the others may not get far ahead of an agent that is down. "
            "They could go on if the crash were detected, or with no bound (asynchronous)."
            + recovery * any(at > run.rounds for at in run.events)
            + quorum
        )
    return "A deadline, or a quorum that the others can meet, would let it go on."
