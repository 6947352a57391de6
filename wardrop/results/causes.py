"""Why a run has not converged. A cause is given only where the run shows it."""

from collections.abc import Iterator

import numpy as np

from network.base.arrays import Floats
from wardrop.results.outcome import Outcome
from wardrop.results.text import counted

_REPLICATION_AT_PAPER_RATE = {"replication", "replication:rate=paper"}
_NEGLIGIBLE = 1e-9  # A share of the demand, or of the latency, that is too small to matter.


def why_not(run: Outcome) -> Iterator[str]:
    """Yield the paragraphs that explain why a completed run has not converged."""
    if run.converged or run.status != "completed" or not run.rounds:
        return
    if not run.unanswered and (post := _post_that_could_undo_the_target(run)):
        yield (
            "Why: the flow meets the target, but the post that agent "
            f"{run.instance.names[post[0]]} began in round {post[1]:,} is still in flight, and "
            "could undo that. "
            + (_starvation(run) or "Let the run go on until it lands, or give --hold.")
        )
        return
    yield f"Why: {_cause(run)}"
    if _misses_only_own_target(run):
        return
    stop, (low, high) = run.stop, run.expensive_share
    if stop.gap is None and low <= stop.epsilon < high:
        yield "The expensive share may be below ε already, but its bounds cannot prove that."
    elif stop.gap is None and high <= stop.epsilon and run.met_since is None:
        yield (
            "Little flow is above its agent's own average, but shorter paths would still save "
            f"{getattr(run, stop.gap_name):.0%} of the latency."
        )


def _post_that_could_undo_the_target(run: Outcome) -> tuple[int, int] | None:
    """Return the oldest post in flight, if the target is met now and was not when it was begun."""
    stop, post = run.stop, run.oldest_post
    if post is None or stop.hold is not None:
        return None
    if stop.has_target:
        return post if run.met_since is not None and run.met_since > post[1] else None
    gaps = run.history[stop.gap_name][run.history["round"] >= post[1]]
    meets = gaps <= stop.delta + stop.epsilon
    return (
        post if meets[-1] and run.expensive_share[1] <= stop.epsilon and not meets.all() else None
    )


def _starvation(run: Outcome) -> str:
    """Return sentences that name the starved agents and the remedy, or none if there are none."""
    if not (starved := [run.instance.names[agent] for agent in _starved(run)]):
        return ""
    names = ", ".join(starved[:4]) + ", …" * (len(starved) > 4)
    return (
        f"{counted(len(starved), 'agent is', 'agents are')} starved ({names}). Agents with no "
        "think time post again and again, so the clock stands still and no other post arrives. "
        "Give every agent a think time."
    )


def _misses_only_own_target(run: Outcome) -> bool:
    """Return whether the run has a target of the user's, and its figures meet any built-in ones.

    The gap and the potential then say nothing about what is missing.
    """
    stop = run.stop
    gap, share = getattr(run, stop.gap_name), run.expensive_share[1]
    misses_gap = stop.gap is not None and gap > stop.gap
    misses_share = share > stop.epsilon or (stop.strict and gap > stop.delta + stop.epsilon)
    return stop.target is not None and not misses_gap and not (stop.on_share and misses_share)


def _cause(run: Outcome) -> str:
    """Return the words after "Why:". The most specific causes are tested first."""
    stop, tally, by_gap = run.stop, run.tally, not _misses_only_own_target(run)
    more = "more --rounds" if run.rounds >= stop.rounds else "more --time"
    # The trend is judged on the last quarter of the rounds since anything was last changed.
    changed = max((at + 1 for at in run.events if at < run.rounds), default=0)
    rows = int((run.history["round"] >= changed).sum())
    recent = run.history["potential"][-min(rows, max(rows // 4, 5)) :]
    steps = np.diff(recent)
    rises, falls = float(steps[steps > 0].sum()), -float(steps[steps < 0].sum())
    gap = run.history[stop.gap_name][-len(recent) :]
    span = run.rounds - int(run.history["round"][-len(recent)])
    if run.unanswered:
        return "some agents do not answer, and their flow stays where it is."
    if not run.posts and tally.silent.any() and not tally.lost.any():
        return "nothing was posted: the policy always returned None. Does it lack a `return`?"
    swings = rises > max(0.3 * falls, 1e-12 * run.potential) if by_gap else _swings(run, span)
    if run.met_since is not None and not swings:
        return f"it has met the target since round {run.met_since:,}, but not yet for long enough."
    if by_gap and _share_of_excess(run, run.down) > 0.8:
        return "agents that are down leave their flow where it is, and most of the gap is theirs."
    if starvation := _starvation(run):
        return starvation
    if by_gap and _share_of_excess(run, tally.posts == 0) > 0.8:
        count = int((tally.posts == 0).sum())
        return f"no post of {counted(count, 'agent')} has reached the billboard."
    if len(steps) and run.history["posts"][-len(recent)] == run.posts:
        return f"no post has landed in the last {span:,} rounds."
    if not len(steps):
        return f"it ended right after a scheduled change, and needs {more}."
    if not by_gap:
        if _is_at_rest(run, span):
            return "the flow no longer moves. It has come to rest where it misses the target."
        if swings:
            return f"the flow swings back and forth. If the swings are dying down, it needs {more}."
        return f"the flow is still moving, so it may need {more}."
    if (_is_at_rest(run, span) or (swings and not falls)) and _is_misled(run, span):
        return "the agents are not shown the true billboard, and settle by what they see."
    if _is_at_rest(run, span) and not 1e-14 < gap[-1] < gap[0] * (1 - 1e-6):
        if run.average_latency <= _NEGLIGIBLE * run.history["average_latency"].max():
            return (
                "the flow no longer moves. Its latency is next to 0, and the gap, which is a share "
                "of that latency, says little."
            )
        return (
            "the flow no longer moves. The policy has come to rest at a flow that misses the "
            "target, perhaps at another kind of equilibrium. --target can stop a run at one."
        )
    if swings and not falls:
        return "the potential keeps rising, so the policy is leading away from the equilibrium."
    if swings:
        return "the potential goes up as well as down, so the flow oscillates. Try smaller steps."
    slow = gap[-1] >= gap[0] * (1 - 1e-3) ** span
    if slow and set(run.policies) <= _REPLICATION_AT_PAPER_RATE and falls:
        return (
            "the gap falls by under 0.1% a round. The paper's rate for replication is 1 over the "
            "steepest slope that any path could ever have. "
            f"Try --policy replication:rate=relative, or {more}."
        )
    if falls > 1e-12 * run.potential or gap[-1] < gap[0] * (1 - 1e-6):
        replicating = any(name in _REPLICATION_AT_PAPER_RATE for name in run.policies)
        bolder = "replication:rate=relative" if replicating else "balancing:step=8"
        return (
            f"the potential is still falling, so it needs {more}, or larger steps "
            f"({bolder}, or --policy accelerated)."
        )
    return (
        "the potential has stopped falling, but the flow still moves. If it swings between states "
        "that are equally bad, smaller steps calm it."
    )


def _is_misled(run: Outcome, span: int) -> bool:
    """Return whether agents were shown other values in a recorded round of the last `span`."""
    recent = (frame for frame in run.recording["frames"] if frame["round"] >= run.rounds - span)
    return any(np.any(frame.get("groups")) for frame in recent)


def _recent_flows(run: Outcome, span: int) -> list[Floats]:
    """Return the flows before and after each recorded round of the last `span`, in order."""
    frames = run.recording["frames"]
    recent = [frame for frame in frames if frame["round"] >= run.rounds - span] or frames[-1:]
    return [flow for frame in recent for flow in frame["flow"]]


def _swings(run: Outcome, span: int) -> bool:
    """Return whether the flow has mostly gone back and forth in the last `span` rounds."""
    flows = [*_recent_flows(run, span), run.flow]
    moved, net = np.abs(np.diff(flows, axis=0)).sum(), np.abs(flows[-1] - flows[0]).sum()
    return bool(moved > 2 * net) and not _is_at_rest(run, span)


def _is_at_rest(run: Outcome, span: int) -> bool:
    """Return whether the flow has not moved in the recorded rounds of the last `span`."""
    moves = [np.abs(flow - run.flow).max() for flow in _recent_flows(run, span)]
    return bool(moves) and max(moves) <= _NEGLIGIBLE * run.instance.total_demand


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
    least = last.least_under(last.latency, within_dags=run.stop.paths == "fixed")
    excess = demand * (last.agent_cost - least).clip(0)
    return float(excess[agents].sum() / excess.sum()) if excess.any() else 0.0
