"""Schedules and the powers of an adversary, in words."""

from collections.abc import Sequence
from itertools import groupby

from billboard.model.script import LOSE, SKIP, Move
from wardrop.exploring.faults import Faults, Group, Moves, Powers
from wardrop.results.text import counted

_MOST_NAMED, _MOST_TOLD = 4, 16


def told(faults: Faults, names: Sequence[str]) -> str:
    """A clause that can follow "if"."""
    count = sum(bool(move) for _, moves in faults.tracks for move in moves) + len(faults.outages)
    if count > _MOST_TOLD:
        groups = (agent for group, _ in faults.tracks for agent in group)
        agents = {*groups, *(outage.agent for outage in faults.outages)}
        return (
            f"a{' repeating' * faults.repeated} schedule of {count:,} faults hits "
            f"{_who(tuple(sorted(agents)), names)} from round {faults.first_round:,} on"
        )
    clauses = [
        f"{_who(group, names)} {'has' if len(group) in (1, len(names)) else 'have'} "
        + (_pattern(moves, faults.at) if faults.repeated else _events(moves, faults.at))
        for group, moves in faults.tracks
    ]
    for outage in faults.outages:
        rounds = _in(outage.at, outage.until - 1)
        clauses.append(f"{_who((outage.agent,), names)} is down {rounds}")
    return ", and ".join(clauses)


def allowed(powers: Powers) -> str:
    limits = (
        (powers.max_delay, "delays of up to {}", "round", "rounds"),
        (powers.max_skips, "at most {} in a row", "skipped turn", "skipped turns"),
        (powers.max_losses, "at most {} in a row", "lost post", "lost posts"),
        (powers.crashes, "at most {}", "crash", "crashes"),
    )
    return listed([text.format(counted(most, *nouns)) for most, text, *nouns in limits if most])


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _who(group: Group, names: Sequence[str]) -> str:
    if len(group) == len(names):
        return "every agent" if len(names) > 1 else "the agent"
    if len(group) > _MOST_NAMED:
        return f"{len(group):,} of the {len(names):,} agents"
    who = listed([names[agent] for agent in group])
    return who if who.startswith("agent") else f"agent{'s' * (len(group) > 1)} {who}"


def _pattern(moves: Moves, at: int) -> str:
    since = f" from round {at:,} on" if at else ""
    if len(moves) == 1:
        return f"{_move(moves[0])} in every round{since}"
    if all(isinstance(move, int) for move in moves):
        return f"the delays {', '.join(map(str, moves))}, over and over{since}"
    return f"{', then '.join(map(_move, moves))}, over and over{since}"


def _events(moves: Moves, at: int) -> str:
    events = []
    for move, run in groupby(enumerate(moves, at), key=lambda pair: pair[1]):
        rounds = [round for round, _ in run]
        events += [f"{_move(move)} {_in(rounds[0], rounds[-1])}"] if move else []
    return listed(events)


def _in(first: int, last: int) -> str:
    return f"in round {first:,}" if first == last else f"in rounds {first:,} to {last:,}"


def _move(move: Move) -> str:
    words: dict[Move, str] = {SKIP: "a skipped turn", LOSE: "a lost post", 0: "a plain round"}
    return words.get(move, f"a delay of {move}")
