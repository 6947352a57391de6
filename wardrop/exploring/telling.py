"""Describing schedules and an adversary's limits in English, for the report."""

from collections.abc import Sequence
from itertools import groupby

from billboard.model.script import LOSE, SKIP, Move
from wardrop.exploring.faults import Faults, Group, Moves, Powers
from wardrop.results.text import counted

_MAX_AGENTS_NAMED, _MAX_FAULTS_LISTED = 4, 16


def told(faults: Faults, names: Sequence[str]) -> str:
    """Return the schedule as a clause that can follow "if". `names` are the names of all agents.

    A schedule with many faults is only summarised.
    """
    count = sum(bool(move) for _, moves in faults.tracks for move in moves) + len(faults.outages)
    if count > _MAX_FAULTS_LISTED:
        groups = (agent for group, _ in faults.tracks for agent in group)
        agents = {*groups, *(outage.agent for outage in faults.outages)}
        who = _describe_agents(tuple(sorted(agents)), names)
        return (
            f"a{' repeating' * faults.repeated} schedule of {count:,} faults hits "
            f"{who} from round {faults.first_round:,} on"
        )
    clauses = [
        _describe_agents(group, names)
        + (" has " if len(group) in (1, len(names)) else " have ")
        + (
            _describe_pattern(moves, faults.at)
            if faults.repeated
            else _describe_events(moves, faults.at)
        )
        for group, moves in faults.tracks
    ]
    for outage in faults.outages:
        rounds = _describe_rounds(outage.at, outage.until - 1)
        clauses.append(f"{_describe_agents((outage.agent,), names)} is down {rounds}")
    return ", and ".join(clauses)


def allowed(powers: Powers) -> str:
    """Return the limits as a phrase, such as "delays of up to 2 rounds and at most 1 crash"."""
    limits = (
        (powers.max_delay, "delays of up to {}", "round", "rounds"),
        (powers.max_skips, "at most {} in a row", "skipped turn", "skipped turns"),
        (powers.max_losses, "at most {} in a row", "lost post", "lost posts"),
        (powers.crashes, "at most {}", "crash", "crashes"),
    )
    return listed([text.format(counted(most, *nouns)) for most, text, *nouns in limits if most])


def listed(items: Sequence[str]) -> str:
    """Return the items joined as in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _describe_agents(group: Group, names: Sequence[str]) -> str:
    """Return the names of a small group, or the size of a large one."""
    if len(group) == len(names):
        return "every agent" if len(names) > 1 else "the agent"
    if len(group) > _MAX_AGENTS_NAMED:
        return f"{len(group):,} of the {len(names):,} agents"
    who = listed([names[agent] for agent in group])
    return who if who.startswith("agent") else f"agent{'s' * (len(group) > 1)} {who}"


def _describe_pattern(moves: Moves, at: int) -> str:
    """Return a phrase for moves that repeat from round `at` on."""
    since = f" from round {at:,} on" if at else ""
    if len(moves) == 1:
        return f"{_describe_move(moves[0])} in every round{since}"
    if all(isinstance(move, int) for move in moves):
        return f"the delays {', '.join(map(str, moves))}, over and over{since}"
    return f"{', then '.join(map(_describe_move, moves))}, over and over{since}"


def _describe_events(moves: Moves, at: int) -> str:
    """Return a phrase for moves that are made once, the first of them in round `at`."""
    events = []
    for move, run in groupby(enumerate(moves, at), key=lambda pair: pair[1]):
        rounds = [round for round, _ in run]
        if move:
            events.append(f"{_describe_move(move)} {_describe_rounds(rounds[0], rounds[-1])}")
    return listed(events)


def _describe_rounds(first: int, last: int) -> str:
    return f"in round {first:,}" if first == last else f"in rounds {first:,} to {last:,}"


def _describe_move(move: Move) -> str:
    words: dict[Move, str] = {
        SKIP: "a skipped turn",
        LOSE: "a lost post",
        0: "a round with no fault",
    }
    return words.get(move, f"a delay of {move}")
