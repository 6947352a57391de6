"""Putting a run's verdict into words, with its cause where the run shows one."""

from collections.abc import Iterator

import numpy as np

from network.base.words import listed
from wardrop.results.outcome import Outcome
from wardrop.results.text import counted
from wardrop.results.verdict import ROUNDING

_REPLICATION_AT_PAPER_RATE = {"replication", "replication:rate=paper"}
_MOST_OF_THE_GAP = 0.8


def reason(run: Outcome) -> str:
    """Return a sentence that begins with the verdict, and says what it means for this run."""
    stop = run.stop
    if run.stall:
        meaning = "the barrier waits for ever"
    elif run.verdict == "converged":
        since = "" if run.met_since is None else f" from round {run.met_since:,} on"
        meaning = f"it has met its target{since}"
    elif run.verdict == "stuck":
        meaning = "the flow no longer moves, and is off its target"
    elif run.verdict == "oscillating":
        meaning = "the flow keeps moving, and gets no closer to its target"
    elif run.met_since is not None:
        needed = f"the {counted(stop.hold, 'round')} asked for" if stop.hold else "long enough"
        meaning = f"it has met its target since round {run.met_since:,}, but not yet for {needed}"
    elif _has_improved(run):
        meaning = "it is still getting closer to its target"
    else:
        meaning = "it is too early to tell where the flow is going"
    return f"{run.verdict.capitalize()}: {meaning}."


def cause(run: Outcome) -> str:
    """Return a sentence on what in the agents or the round model holds the run back, or "".

    The most specific causes are tested first.
    """
    tally, is_about_the_gap = run.tally, run.stop.target is None and run.met_since is None
    if run.unanswered:
        return "Some agents do not answer, and their flow stays where it is."
    if not run.posts and tally.silent.any() and not tally.lost.any():
        return "Nothing was posted: the policy always returned None. Does it lack a `return`?"
    if is_about_the_gap and _share_of_excess(run, run.down) > _MOST_OF_THE_GAP:
        return "Agents that are down leave their flow where it is, and most of the gap is theirs."
    if starved := [run.instance.names[agent] for agent in _starved(run)]:
        names = listed(starved, most=4)
        return (
            f"{counted(len(starved), 'agent is', 'agents are')} starved ({names}). Agents with no "
            "think time post again and again, so the clock stands still and no other post arrives. "
            "Give every agent a think time."
        )
    post, since = run.oldest_post, run.met_since
    if post and run.stop.hold is None and since is not None and post[1] < (since + run.rounds) / 2:
        return (
            f"The post that agent {run.instance.names[post[0]]} began in round {post[1]:,} is "
            "still in flight, and could move the flow off its target. Let the run go on until it "
            "lands, or give --hold."
        )
    if is_about_the_gap and _share_of_excess(run, tally.posts == 0) > _MOST_OF_THE_GAP:
        count = int((tally.posts == 0).sum())
        return f"No post of {counted(count, 'agent')} has reached the billboard."
    if run.verdict == "stuck" and run.has_groups:
        return "The agents are not shown the true billboard, and settle by what they see."
    return ""


def why_not(run: Outcome) -> Iterator[str]:
    """Yield the paragraphs that explain why a completed run has not converged, with advice."""
    if run.converged or run.status != "completed" or not run.rounds:
        return
    yield f"{reason(run)} {cause(run) or _advice(run)}"
    stop, (low, high) = run.stop, run.expensive_share
    if not stop.on_share or low > stop.epsilon:
        return
    if high > stop.epsilon:
        yield "The expensive share may be below ε already, but its bounds cannot prove that."
    elif stop.strict and (gap := getattr(run, stop.gap_name)) > stop.delta + stop.epsilon:
        yield (
            "Little flow is above its agent's own average, but shorter paths would still save "
            f"{gap:.0%} of the latency."
        )


def _advice(run: Outcome) -> str:
    """Return what to try if nothing but the policy or the length of the run is to blame."""
    stop, policies = run.stop, set(run.policies)
    more = "more --rounds" if run.rounds >= stop.rounds else "more --time"
    if run.verdict == "oscillating" and "noise" in run.model:
        return "Noise keeps it moving. Try smaller steps, or a wider --gap."
    if run.verdict == "oscillating":
        return "Try smaller steps."
    if run.verdict == "stuck" and stop.target is not None:
        return ""
    if run.verdict == "stuck" and getattr(run, stop.gap_name) < ROUNDING:
        return "A gap as small as this is only rounding. Give a wider --gap."
    if run.verdict == "stuck" and run.average_latency <= 1e-9 * run.history["average_latency"][0]:
        return "Its latency is next to 0, so the gap, which is a share of that, says little."
    if run.verdict == "stuck":
        return "If it rests at another kind of equilibrium, --target can stop a run there."
    has_small_steps = _has_improved(run) and not policies & {"accelerated", "best-response"}
    if run.met_since is not None or stop.target is not None or not has_small_steps:
        return f"It needs {more}."
    if policies <= _REPLICATION_AT_PAPER_RATE:
        return (
            "The paper's rate for replication is 1 over the steepest slope that any path could "
            f"ever have. Try {more}, --policy replication:rate=relative or --policy accelerated."
        )
    return f"It needs {more}, or a quicker policy, such as accelerated."


def _has_improved(run: Outcome) -> bool:
    """Return whether the gap or the potential has fallen since halfway from the last event."""
    history, changed = run.history, max((at + 1 for at in run.events if at < run.rounds), default=0)
    if run.stop.target is not None:  # Neither need fall on the way to a target of the user's.
        return run.rounds > changed
    halfway = history["round"].searchsorted((changed + run.rounds) // 2)
    return any(history[k][-1] < history[k][halfway] for k in (run.stop.gap_name, "potential"))


def _starved(run: Outcome) -> list[int]:
    """Return the agents whose posts have been on their way ever since the clock stopped."""
    history, tally = run.history, run.tally
    stopped = int(np.argmax(history["time"] == history["time"][-1]))
    rounds, posts = run.rounds - history["round"][stopped], run.posts - history["posts"][stopped]
    fair_share = posts / len(run.instance)
    if not run.relaxed or not fair_share >= 4:  # Fewer posts may coincide by chance.
        return []
    left_behind = tally.posts < tally.posts.max() - fair_share / 2
    agents: list[int] = np.flatnonzero(left_behind & (tally.missed >= 0.9 * rounds)).tolist()
    return agents


def _share_of_excess(run: Outcome, agents: np.ndarray) -> float:
    """Return the share of the gap that is due to the agents in this mask."""
    if not agents.any():
        return 0.0
    last, demand = run.snapshot, run.instance.demand
    least = last.least_under(last.latency, within_dags=run.stop.paths != "grow")
    excess = demand * (last.agent_cost - least).clip(0)
    return float(excess[agents].sum() / excess.sum()) if excess.any() else 0.0
