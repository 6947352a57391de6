"""Telling which policies have not answered, and where they are waiting or working."""

from agents.runtime.waits import Wait
from network.base.errors import is_interruption, users_frames
from sim import Rounds, State

# A suspended policy is reported as not answering once the others could have had this many turns.
_LONG_TURNS = 20


def suspended_calls(rounds: Rounds) -> dict[int, tuple[int, Wait]]:
    """Return each agent whose policy is suspended, with the round of that call and its wait."""
    table, waits = rounds.state.board.table, rounds.engine.waits()
    began = table.records["read_round"]
    return {k: (int(began[k]), waits[k]) for k in sorted(table.unanswered()) if k in waits}


def long_unanswered(rounds: Rounds) -> dict[str, str]:
    """Describe the calls that have been suspended for half of the run, or for many turns."""
    now, names = rounds.snapshot.number, rounds.snapshot.instance.names
    long = min(now / 2, _LONG_TURNS * rounds.state.model.rounds_per_turn())
    return {
        names[agent]: f"{wait} (in a call from round {began:,})"
        for agent, (began, wait) in suspended_calls(rounds).items()
        if now - began >= long
    }


def where_interrupted(state: State) -> str:
    """Return a sentence that names the policy and the line that Ctrl-C interrupted, or ""."""
    board, now = state.board, state.board.published
    errors = board.posts.errors if state.schedule and hasattr(board, "posts") else {}
    for agent, error in errors.items():
        if is_interruption(error):
            who = f"Agent {now.instance.names[agent]} (policy {state.roster.names[agent]})"
            frames = users_frames(error)
            at = f", at line {frames[-1].lineno} of {frames[-1].filename}" if frames else ""
            return f"{who} was still at work in round {now.number:,}{at}."
    return ""
